"""Internal: figures, tables and HTML pages for every kind of result."""
