"""Whether neurons with fixed inputs have forgotten a disturbance, and how long a response lasts.

Neurons with a spread forget by parting in phase, which no single eigenvalue describes. So the onset
is read from the response of their means, over a time that this memory sets.
"""

from ..formula.arithmetic import Array
from ..problem import System
from ..problem.conservation import frozen_axes

MEMORIES = 2.5  # that a response is followed for
LONGEST = 3000  # crossing times, for which a memory is followed
_FORGOTTEN = 0.01  # of the greatest response


def has_continuum(system: System) -> bool:
    """Whether its neurons differ for good, in a parameter or in a variable that never changes."""
    return bool(system.traits) or any(system.variables[k].is_spread for k in frozen_axes(system))


def is_forgotten(sizes: Array, noise: float = 0.0) -> bool:
    """Of a response's sizes so far. An oscillation passes 0, so the last fifth must be small."""
    return len(sizes) > 8 and bool(
        sizes[len(sizes) * 4 // 5 :].max() < _FORGOTTEN * sizes.max() + noise
    )
