"""Internal: result files, checkpoints, progress, and work spread over devices and clusters."""
