"""Internal: models, problems, their equations and their time line."""
