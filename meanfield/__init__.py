"""Internal: the finite-volume solver of the mean-field limit."""
