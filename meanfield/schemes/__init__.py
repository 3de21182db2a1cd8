"""The finite-volume schemes."""
