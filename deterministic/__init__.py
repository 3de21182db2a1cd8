"""The noise-free cell and network."""
