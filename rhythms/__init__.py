"""The rhythm of a network: its verdict, its period and its entrainment."""
