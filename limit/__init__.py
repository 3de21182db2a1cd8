"""The mean-field limit by either engine, with its errors."""
