"""Internal: errors, limits, the version, and reading numbers and text."""
