"""Internal: cycles, verdicts, entrainment and sweeps."""
