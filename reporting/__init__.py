"""Figures, tables and pages for every kind of result."""
