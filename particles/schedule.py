"""The steps from time 0 to the final time, counted in integers.

Steps lie on multiples of dt, starting again at each breakpoint of the protocol. A saved
time between two of them is reached by a partial step on a copy, so saving never changes a path.
"""

from dataclasses import dataclass

import numpy as np

from ..formula.arithmetic import Array
from ..problem import whole_steps
from ..problem.protocol import Piece, Protocol


@dataclass(frozen=True, slots=True)
class Segment:
    """`count` steps of some length, after which the state may be saved."""

    piece: int
    span: Piece
    first: int
    count: int
    length: float
    save: int | None = None
    partial: bool = False
    dilutes: float | None = None  # the time of a change of volume, which is made before saving


def even_times(end: float, interval: float) -> Array:
    """The multiples of an interval before an end, and that end."""
    steps, rest = whole_steps(end, interval)
    return np.append(interval * np.arange(steps + (rest > 0)), end)


def schedule(protocol: Protocol, times: Array, dt: float) -> list[Segment]:
    """Up to the last of the times at which the state is saved."""
    end, diluting = float(times[-1]), protocol.dilutions
    ends = [*(time for time in protocol.breakpoints if time < end), end]
    cuts = np.searchsorted(times, ends, side="right").tolist()
    segments = [Segment(0, Piece(*ends[:2]), 0, 0, dt, 0, dilutes=0.0 if 0 in diluting else None)]
    for piece, span in enumerate(map(Piece, ends, ends[1:])):
        done, saves, dilutes = 0, [*range(cuts[piece], cuts[piece + 1])], span.stop in diluting
        last = saves.pop() if dilutes and saves and times[saves[-1]] == span.stop else None
        for save in saves:
            steps, rest = whole_steps(float(times[save]) - span.start, dt)
            segments.append(Segment(piece, span, done, steps - done, dt, None if rest else save))
            if rest:
                segments.append(Segment(piece, span, steps, 1, rest, save, partial=True))
            done = steps
        if span.stop < end or dilutes:
            steps, rest = whole_steps(span.stop - span.start, dt)
            segments.append(Segment(piece, span, done, steps - done, dt))
            segments.append(Segment(piece, span, steps, int(rest > 0), rest))
        if dilutes:
            segments.append(Segment(piece, span, steps, 0, dt, last, dilutes=span.stop))
    return [s for s in segments if s.count or s.save is not None or s.dilutes is not None]
