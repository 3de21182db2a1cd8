"""The steps from time 0 to the final time, counted in integers.

Steps lie on multiples of dt, starting again at each breakpoint of the protocol. A saved
time between two of them is reached by a partial step on a copy, so saving never changes a path.
"""

from collections.abc import Collection, Iterator
from typing import Any, TypeAlias

import numpy as np

from ..formula.arithmetic import Array
from ..problem import whole_steps
from ..problem.protocol import Protocol
from ..problem.timeline import whole_steps_of_each

Segments: TypeAlias = Array  # of SEGMENT
Position: TypeAlias = tuple[int, int]  # a segment, and the steps of it that have been taken
UNSAVED = -1

# `count` steps of some length, after which the state may be saved.
SEGMENT = np.dtype(
    [
        ("piece", np.int64),
        ("start", float),  # of the piece
        ("stop", float),
        ("first", np.int64),
        ("count", np.int64),
        ("length", float),
        ("save", np.int64),  # the number of a saved time, or UNSAVED
        ("partial", bool),
        ("jumps", float),  # the time of a jump in the state, which is made before saving; or NaN
    ]
)


def one_segment(first: int, count: int, dt: float) -> Segments:
    """Of a run in which nothing changes."""
    return np.array([(0, 0, 0, first, count, dt, UNSAVED, False, np.nan)], SEGMENT)


def even_times(end: float, interval: float) -> Array:
    """The multiples of an interval before an end, and that end."""
    steps, rest = whole_steps(end, interval)
    return np.append(interval * np.arange(steps + (rest > 0)), end)


def schedule(protocol: Protocol, times: Array, dt: float) -> Segments:
    """From the first to the last of the times at which the state is saved."""
    (begin, end), ends = times[[0, -1]].tolist(), np.array(protocol.breakpoints)
    ends = np.concatenate([[begin], ends[(ends > begin) & (ends < end)], [end]])
    jumping = [time for time in protocol.jumps if time > begin or not begin]

    def segments(piece: Array, first: Any, count: Any, **fields: Any) -> Array:
        """[segment, field], in floats, which hold all counts exactly."""
        own = {"length": dt, "save": UNSAVED, "partial": 0, "jumps": np.nan} | fields
        columns = piece, ends[piece], ends[piece + 1], first, count, *own.values()
        return np.column_stack(np.broadcast_arrays(*columns))

    saves = np.flatnonzero((times > begin) & ~np.isin(times, jumping))
    piece = np.searchsorted(ends, times[saves]) - 1
    steps, rest = whole_steps_of_each(times[saves] - ends[piece], dt)
    done = np.roll(steps, 1) * (np.diff(piece, prepend=-1) == 0)
    whole = segments(piece, done, steps - done, save=np.where(rest > 0, UNSAVED, saves))
    own = np.flatnonzero(rest)
    partial = segments(piece[own], steps[own], 1, length=rest[own], save=saves[own], partial=1)

    done = np.zeros(len(ends) - 1, np.int64)
    np.maximum.at(done, piece, steps)
    jumps = np.isin(ends[1:], jumping)
    piece = np.flatnonzero((ends[1:] < end) | jumps)
    stops, done, jumps = ends[piece + 1], done[piece], jumps[piece]
    steps, rest = whole_steps_of_each(stops - ends[piece], dt)
    last = np.searchsorted(times, stops)
    last = np.where(jumps & (times[last] == stops), last, UNSAVED)
    table = np.concatenate(
        [
            segments(np.zeros(1, int), 0, 0, save=0, jumps=0 if 0 in jumping else np.nan),
            np.insert(whole, own + 1, partial, axis=0),
            segments(piece, done, steps - done),
            segments(piece, steps, rest > 0, length=rest),
            segments(piece, steps, 0, save=last, jumps=np.where(jumps, stops, np.nan)),
        ]
    )
    column = dict(zip(SEGMENT.names or (), table.T, strict=True))
    kept = np.flatnonzero((column["count"] > 0) | (column["save"] >= 0) | (column["jumps"] >= 0))
    kept, found = kept[np.argsort(column["piece"][kept], stable=True)], np.empty(len(kept), SEGMENT)
    for name, values in column.items():
        found[name] = values[kept]
    return found


def blocks(
    segments: Segments,
    start: Position,
    most_steps: int,
    most_saves: int,
    pauses: Collection[int] = (),
) -> Iterator[tuple[Segments, Position]]:
    """The segments from a position on, in blocks that a kernel takes in one call. Each comes with
    the position after it. A block may begin with a jump, and ends at any saved time
    whose number is among the `pauses`."""
    counts, saved = segments["count"], segments["save"] != UNSAVED
    steps, saves = counts.cumsum(), saved.cumsum()
    paused = 1 + np.flatnonzero(np.isin(segments["save"], list(pauses)))
    breaks = np.union1d(np.flatnonzero(segments["jumps"] >= 0), [*paused, len(segments)])
    index, done = start
    while index < len(segments):
        stop = min(
            int(breaks[breaks.searchsorted(index, "right")]),
            int(steps.searchsorted(steps[index] - counts[index] + done + most_steps, "right")),
            int(saves.searchsorted(saves[index] - saved[index] + most_saves)) + 1,
        )
        block = segments[index : max(stop, index + 1)].copy()
        block["first"][0] += done
        block["count"][0] -= done
        if stop > index:
            index, done = stop, 0
        else:
            block["count"], block["save"], done = most_steps, UNSAVED, done + most_steps
        yield block, (index, done)
