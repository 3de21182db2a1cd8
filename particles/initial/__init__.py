"""How the neurons start."""
