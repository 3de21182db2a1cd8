"""What a solution of the limit keeps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SavedDensities:
    bins: int = 1
    density_at: tuple[float, ...] = ()
    joint: bool = True  # the density of the first and last variables
    walls: bool = True  # the mass in their boundary layers
