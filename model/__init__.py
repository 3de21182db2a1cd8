"""Internal: equations, parameters, box and walls, initial law and time line."""
