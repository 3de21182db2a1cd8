"""Internal: the public functions, which refuse bad input before they import an engine."""
