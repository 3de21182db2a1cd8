"""Internal: turns plain arithmetic into vectorised CPU code and Triton source."""
