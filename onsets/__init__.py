"""Where the stationary state of the limit loses its stability."""
