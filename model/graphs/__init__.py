"""Which cells are coupled: graphs that are drawn, read from files, or given in Python."""
