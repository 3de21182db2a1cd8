"""Find the times at which a formula of the time switches, or changes sharply.

Spans of time are halved until interval arithmetic shows that nothing happens in them.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..base import limits
from ..formula.arithmetic import Array, Value
from ..formula.intervals import Enclosure
from ..model.scope import TIME

_PARTS, _BRIEFEST = 16, 1e-10  # into which a span is cut; and of its time, a pulse that is lost
_EARLIEST = 1e-9  # of the end: before it, the briefest pulse gets no briefer
_FIRST_SPANS, _LEVELS, _MOST_HALVINGS = 256, 32, 36  # a sharp change is cut into so many levels
_SHARP = 16  # times shorter than usual are the spans of a sharp change
_DIGITS = 12


class Spans(NamedTuple):
    """Stretches of time, which may overlap. Each has its own values of the other inputs."""

    start: Array
    stop: Array
    values: Mapping[str, Array]

    def where(self, kept: Value) -> "Spans":
        return Spans(
            self.start[kept], self.stop[kept], {k: v[kept] for k, v in self.values.items()}
        )

    def cut(self, parts: int) -> "Spans":
        edges = self.start[:, None] + np.outer(self.stop - self.start, np.arange(parts + 1) / parts)
        edges[:, -1] = self.stop
        values = {name: each.repeat(parts) for name, each in self.values.items()}
        return Spans(edges[:, :-1].ravel(), edges[:, 1:].ravel(), values)

    def cut_at(self, times: Array) -> "Spans":
        """At those of some sorted times that lie within each."""
        first, last = times.searchsorted(self.start, "right"), times.searchsorted(self.stop)
        counts = (last - first).clip(0) + 1
        own = self.where(np.arange(len(counts)).repeat(counts))
        place = np.arange(counts.sum()) - (counts.cumsum() - counts - first).repeat(counts)
        edges = np.concatenate([[-np.inf], times, [np.inf]])
        start, stop = np.maximum(own.start, edges[place]), np.minimum(own.stop, edges[place + 1])
        return Spans(start, stop, own.values)

    def inside(self) -> "Spans":
        """Without their very ends, at which a formula may have switched."""
        margin = np.minimum(_BRIEFEST * self.stop, (self.stop - self.start) / 4)
        return Spans(self.start + margin, self.stop - margin, self.values)

    def bounds(self, formulas: Enclosure) -> Array:
        """[(low, high), formula, span]"""
        points = {name: (each, each) for name, each in self.values.items()}
        found = formulas.bounds(points | {TIME: (self.start, self.stop)})
        ends = np.broadcast_arrays(self.start, *itertools.chain(*zip(*found, strict=True)))[1:]
        return np.array(ends, float).reshape(2, len(found), len(self.start))

    def at(self, formulas: Enclosure, times: Array) -> Array:
        """[formula, span]"""
        return np.asarray(Spans(times, times, self.values).bounds(formulas)[0])

    def widths(self, formulas: Enclosure) -> Array:
        """[formula, span]: by how much each may vary. What has no value does not vary."""
        low, high = self.bounds(formulas)
        return np.asarray(np.subtract(high, low, out=np.zeros_like(low), where=low < high))


def tidied(times: Array) -> Array:
    """Without the last digits, which arithmetic leaves in times such as 0.1 + 24·k."""
    return np.array([float(f"{time:.{_DIGITS}g}") for time in times.tolist()])


def _parts(count: int) -> int:
    """Into which so many spans are cut. A few take no longer to look at than a thousand."""
    return max(_PARTS, 1024 // max(count, 1))


def flips(switches: Enclosure, spans: Spans) -> Array | None:
    """The sorted times from which any of some whole-valued formulas has a new value. None if they
    are too many, or cannot be told apart."""
    found, floor = [np.zeros(0)], _EARLIEST * min(spans.stop.max(initial=0), 1.0)
    while len((spans := spans.where(spans.widths(switches).any(axis=0))).start):
        if len(spans.start) > limits.SWITCHES // 4:
            return None
        brief = spans.stop - spans.start <= _BRIEFEST * np.maximum(spans.stop, floor)
        if brief.any():
            found.append(_first_change(switches, spans.where(brief), floor))
        spans = spans.where(~brief).cut(_parts(len(brief)))
    return np.unique(np.concatenate(found))


def _first_change(switches: Enclosure, spans: Spans, floor: float) -> Array:
    """To the last bit, so that a condition holds at the time that is given for it."""

    def differs(own: Spans, before: Array) -> Array:
        now = own.at(switches, own.stop)
        return np.asarray(((now < before) | (now > before)).any(axis=0))

    before = spans.at(switches, spans.start)
    spans, before = spans.where(kept := differs(spans, before)), before[:, kept]
    parts = _parts(len(spans.start))
    while (spans.stop - spans.start > np.spacing(np.maximum(spans.stop, floor))).any():
        changed = differs(spans := spans.cut(parts), before.repeat(parts, 1)).reshape(-1, parts)
        spans = spans.where(changed.argmax(axis=1) + parts * np.arange(len(changed)))
    return np.asarray(np.maximum(spans.stop, tidied(spans.stop)))


def _refined(
    formula: Enclosure, spans: Spans, scale: float, length: float
) -> tuple[Spans, float] | None:
    """Spans in which it varies by a small share of its range, and that range. Those that are longer
    than a given length may vary that much less."""
    done, ends = list[Spans](), np.array([np.inf, -np.inf])
    for _ in range(_MOST_HALVINGS):
        seen = spans.at(formula, (spans.start + spans.stop) / 2)
        seen = seen[np.isfinite(seen)]
        ends = np.array([seen.min(initial=ends[0]), seen.max(initial=ends[1])])
        scale = max(scale, ends[1] - ends[0], _BRIEFEST * np.abs(seen).max(initial=0))
        weights = np.maximum((spans.stop - spans.start) / length, 1)
        coarse = spans.widths(formula)[0] * weights > scale / _LEVELS
        done.append(spans.where(~coarse))
        if not len((spans := spans.where(coarse).cut(2)).start):
            break
        if len(spans.start) > limits.SWITCHES // 4:
            return None
    start, stop = (np.concatenate(each) for each in [*zip(*done, spans, strict=True)][:2])
    values = {k: np.concatenate([each.values[k] for each in (*done, spans)]) for k in spans.values}
    return Spans(start, stop, values), scale


def sharp_changes(formula: Enclosure, spans: Spans) -> Array:
    """Times that resolve a smooth formula where it changes far faster than it usually does, as a
    narrow bell does. One that is busy all the time has none, and is left to the choice of step."""
    end = spans.stop.max()
    spans = spans.cut_at(np.arange(1, _FIRST_SPANS) * (end / _FIRST_SPANS)).inside()
    # The first pass may not know the range until its end, and so cuts too finely.
    first = _refined(formula, spans, 0.0, np.inf)
    if not (first and (found := _refined(formula, spans, first[1], np.inf))):
        return np.zeros(0)
    lengths = np.sort(found[0].stop - found[0].start)
    usual = lengths[lengths.cumsum().searchsorted(lengths.sum() / 2)]
    moving = (found[0].stop - found[0].start)[found[0].widths(formula)[0] > found[1] / _LEVELS / 4]
    if not len(sharp := moving[moving < usual / _SHARP]):
        return np.zeros(0)
    leaves = (_refined(formula, found[0], found[1], float(np.median(sharp))) or found)[0]
    short = leaves.where(leaves.stop - leaves.start < 0.75 * usual)
    short = short.where(short.widths(formula)[0] > 0)
    return np.union1d(short.start, short.stop)
