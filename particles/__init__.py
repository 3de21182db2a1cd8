"""Internal: ensembles of finite networks."""
