"""Internal: the flags that commands share, and how results and errors are printed."""
