"""Who hears whom: graphs that are drawn, read from files, or given in Python."""
