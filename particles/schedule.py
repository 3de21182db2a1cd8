"""The steps from time 0 to the final time, counted in integers.

Steps lie on multiples of dt, starting again at each switch of the light or a parameter. A saved
time between two of them is reached by a partial step on a copy, so saving never changes a path.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ..problem.dependents import volume_changes
from ..problem.problem import Problem
from ..problem.system import system_of
from ..problem.timeline import saved_times, whole_steps


@dataclass(frozen=True, slots=True)
class Segment:
    """`count` steps of some length, after which the state may be saved."""

    piece: int
    span: tuple[float, float]  # of the piece
    first: int
    count: int
    length: float
    save: int | None = None
    partial: bool = False
    dilutes: float | None = None  # the time of a change of volume, which is made before saving


def schedule(problem: Problem, dt: float) -> list[Segment]:
    times, ends = saved_times(problem), system_of(problem).protocol.breakpoints
    cuts = np.searchsorted(times, ends, side="right").tolist()
    diluting = volume_changes(problem)
    moves = [Segment(0, (ends[0], ends[1]), 0, 0, dt, 0, dilutes=0.0 if 0 in diluting else None)]
    for piece, span in enumerate(itertools.pairwise(ends)):
        done, saves, dilutes = 0, [*range(cuts[piece], cuts[piece + 1])], span[1] in diluting
        last = saves.pop() if dilutes and saves and times[saves[-1]] == span[1] else None
        for save in saves:
            steps, rest = whole_steps(float(times[save]) - span[0], dt)
            moves.append(Segment(piece, span, done, steps - done, dt, None if rest else save))
            if rest:
                moves.append(Segment(piece, span, steps, 1, rest, save, partial=True))
            done = steps
        if span[1] < problem.t_final or dilutes:
            steps, rest = whole_steps(span[1] - span[0], dt)
            moves.append(Segment(piece, span, done, steps - done, dt))
            moves.append(Segment(piece, span, steps, int(rest > 0), rest))
        if dilutes:
            moves.append(Segment(piece, span, steps, 0, dt, last, dilutes=span[1]))
    return [move for move in moves if move.count or (move.save, move.dilutes) != (None, None)]
