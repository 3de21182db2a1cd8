"""The error of a step size, and the search for an accurate one."""
