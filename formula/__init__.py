"""Internal: arithmetic as data, which can be parsed, traced, stored and evaluated."""
