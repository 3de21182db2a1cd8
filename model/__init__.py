"""Internal: equations, parameters, box and walls, initial law, time grid, config files."""
