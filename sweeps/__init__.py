"""The rhythm over a range of one parameter, or over a map of two."""
