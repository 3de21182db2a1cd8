"""The random numbers that every backend reproduces."""
