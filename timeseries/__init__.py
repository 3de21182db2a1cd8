"""Cycles, periods and trends of a series, wherever it came from."""
