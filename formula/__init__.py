"""Internal: arithmetic as data, which can be traced, stored and evaluated."""
