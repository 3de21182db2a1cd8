"""One try at a point: a recording, the one that it is checked against, and their verdict."""

import functools
from typing import Any, TypeAlias

from ..problem import Problem, is_lit
from ..rhythms.measures import DAMPED, UNDECIDED, Rhythm
from ..rhythms.network import all_checked, rhythms_of
from ..rhythms.saved_moments import SavedMoments

MOST_REFINEMENTS = 2  # of the steps or cells
_COARSE = 0.003  # of the swing: what the gaps between saved times may hide
Values: TypeAlias = dict[str, Any]  # by their names in the result


class Attempt:
    """A recording, and one with other steps or cells. `factor` times their gap is its error."""

    is_resolved = True  # by its quadrature nodes

    def __init__(
        self, recording: SavedMoments, other: SavedMoments, factor: float, walls: Values
    ) -> None:
        self.recording, self.walls, self._other, self._factor = recording, walls, other, factor
        self._each = rhythms_of(recording)
        self.judged = self._each[0]  # the whole, before the error of steps or cells

    @functools.cached_property
    def rhythms(self) -> list[Rhythm]:
        """Of the whole and the populations, with all errors."""
        return self.widened([each.rhythm for each in self._each])

    def widened(self, found: list[Rhythm]) -> list[Rhythm]:
        """With the error that this pair of recordings shows."""
        pair = [self._each, rhythms_of(self._other)]
        return all_checked(found, pair, self._factor, self._other.day)

    def imprecise(self, tol: float) -> bool:
        """Undecided extremes depend on the moment, and so do not call for a finer run."""
        before, after = self.judged.rhythm.verdict, self.rhythms[0]
        return after.verdict != before or (before != UNDECIDED and after["discretisation"] > tol)

    def too_coarse(self, tol: float) -> bool:
        found, trajectory = self.judged.rhythm, self.judged.trajectory
        if found.doubt or found.verdict == DAMPED or self.judged.cycles is None:
            return bool(found.doubt)
        swing = found["peak"] - found["trough"]
        allowed = min(tol / 4, _COARSE * swing) + trajectory.noise() + trajectory.floor
        return trajectory.coarseness > allowed


def is_settled(problem: Problem, found: Rhythm, tol: float) -> bool:
    if is_lit(problem) and found.entrainment == UNDECIDED:
        return False
    return found.verdict != UNDECIDED and found.remaining <= tol / 4
