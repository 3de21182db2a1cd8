"""The past of each neuron, for a system with delays.

It is kept at the multiples of a spacing, which is the length of a step, in a ring of further rows
of the networks' state. Between two of them it is a straight line, and so it is from the last to the
neuron as it is now. The slots and the weights are worked out here, and backends only blend rows.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..formula.arithmetic import Array, Value, floor, wrapped
from ..problem import System
from .schedule import Segments

if TYPE_CHECKING:
    import xarray as xr

NOW = -1  # in place of a slot: the neuron itself
_SPARE = 3  # slots
_ON_A_SLOT = 1e-7  # of the spacing


class Blends(NamedTuple):
    """For each time at which a stage ends or a leg begins, counted as the rows of a drive."""

    recalls: (
        Array  # [time, 1 or run, population, past, (older slot, newer slot, the older's share)]
    )
    stores: Array  # [time, (first slot, count, spacings from that slot to now)], if a step ends


class Past(NamedTuple):
    """Of some variables of some networks, at 0, 1, 2, … spacings ago."""

    values: Array  # [run, ago, neuron, variable]
    names: tuple[str, ...]
    spacing: float

    @property
    def length(self) -> float:
        return float(self.spacing * (self.values.shape[1] - 1))

    def labelled(self, name: str, runs: str) -> dict[str, Any]:
        """As the variable NAME of a result."""
        stem = name.removesuffix("history").removeprefix("final_")
        return {
            name: (
                (runs, f"{stem}ago", "neuron", f"{stem}delayed"),
                self.values,
                {"spacing": self.spacing},
            ),
            f"{stem}ago": self.spacing * np.arange(self.values.shape[1]),
            f"{stem}delayed": list(self.names),
        }

    @classmethod
    def within(cls, result: "xr.Dataset", name: str) -> "Past | None":
        if (own := result.get(name)) is None:
            return None
        return cls(
            own.values, tuple(own[own.dims[-1]].values.tolist()), float(own.attrs["spacing"])
        )

    def taken(self, runs: Value, neurons: Value = slice(None)) -> "Past":
        return self._replace(values=self.values[runs][:, :, neurons])


def blend(older: Value, newer: Value, share: Value, period: Value = None) -> Value:
    """On a circle, along the shorter way."""
    if period is None:
        return newer + share * (older - newer)
    gap = older - newer
    return wrapped(newer + share * (gap - period * floor(gap * (1 / period) + 0.5)), period)


def _snapped(places: Array) -> Array:
    return np.where(np.abs(places - places.round()) < _ON_A_SLOT, places.round(), places)


@dataclass(frozen=True)
class History:
    """It goes back as far as `reach`, and a longer lag counts as that."""

    system: System
    spacing: float
    reach: float

    @property
    def slots(self) -> int:
        return math.ceil(self.reach / self.spacing) + _SPARE if self.system.delays else 0

    @property
    def rows(self) -> int:
        return self.slots * len(self.system.delays.remembered)

    @property
    def kept(self) -> int:
        """The times in a `Past`."""
        return self.slots - _SPARE + 1

    def as_past(self, values: Array) -> Past:
        names = tuple(self.system.species[axis] for axis in self.system.delays.remembered)
        return Past(values, names, self.spacing)

    def _recalls(self, now: Array, stored: Array, back: Array) -> Array:
        """All are in spacings. The ring is filled up to `stored`."""
        wanted, last = _snapped(now - back), np.floor(stored)
        newer = np.ceil(wanted)
        is_kept, since = newer <= last, (now - wanted) / np.maximum(now - last, _ON_A_SLOT)
        older = np.where(is_kept, newer - 1, last) % self.slots
        share = np.where(is_kept, newer - wanted, since)
        return np.stack([older, np.where(is_kept, newer % self.slots, NOW), share], axis=-1)

    def blends(self, block: Segments, dt: float, split: int, parts: int, runs: range) -> Blends:
        """For steps of dt over `split`, each with so many `parts` between its stages' times.

        Times are counted from the start of a piece, so that none depends on where blocks end.
        """
        delays, each = self.system.delays, block["count"] * split * parts + 1
        leg = np.arange(len(block)).repeat(each)
        within, own = np.arange(len(leg)) - (each.cumsum() - each)[leg], block[leg]

        def place(steps: Array) -> Array:
            shares = np.where(steps > 0, own["length"] / dt, 1.0)
            passed = (own["first"] * split + steps * shares).clip(0) * (dt / split)
            return _snapped((own["start"] + passed) / self.spacing)

        now, stored = place(within / parts), place((within - 1) // parts)
        stored = np.where(own["partial"], np.minimum(stored, place(0 * now)), stored)
        middles = (block["start"] + block["stop"]) / 2
        tables = self.system.protocol.inputs_at(middles, runs if delays.differ_by_run else None)
        lags = np.minimum(delays.lags(tables), self.reach) / self.spacing
        lags = lags.reshape(len(lags), -1, *lags.shape[-2:])[leg % len(lags)]
        first, ends = np.floor(stored) + 1, (within > 0) & (within % parts == 0) & ~own["partial"]
        return Blends(
            self._recalls(now[:, None, None, None], stored[:, None, None, None], lags),
            np.column_stack([first % self.slots, (np.floor(now) - first + 1) * ends, now - first]),
        )

    def _ring(self, values: Array, number: int) -> Array:
        first = len(self.system.neuron_inputs) + number * self.slots
        return values[:, first : first + self.slots]

    def hold(self, values: Array) -> None:
        """Give a state's values [run, row, site] a past in which each neuron was as it is."""
        delays = self.system.delays
        values[:, self.system.first_past : self.system.first_pair] = values[:, delays.axes]
        for number, axis in enumerate(delays.remembered):
            self._ring(values, number)[:] = values[:, axis, None]

    def put(self, values: Array, sites: Array, past: Past, time: float) -> None:
        """Let a past end at this time. Before it begins, its oldest values hold."""
        now = float(_snapped(np.array(time / self.spacing)))
        for number, axis in enumerate(self.system.delays.remembered):
            if (name := self.system.species[axis]) not in past.names:
                continue
            own, ring = past.values[..., past.names.index(name)], self._ring(values, number)
            for place in range(math.floor(now), math.floor(now) - self.slots, -1):
                back = _snapped(np.array((now - place) * self.spacing / past.spacing))
                newer, share = divmod(min(float(back), own.shape[1] - 1), 1)
                found = own[:, int(newer)]
                if share:
                    found = blend(own[:, int(newer) + 1], found, share, self._period(axis))
                ring[:, place % self.slots, sites] = found

    def _period(self, axis: int) -> float | None:
        return float(self.system.periods[axis]) or None

    def past(
        self, values: Array, present: Array, sites: Array, stored: float, time: float
    ) -> Array:
        """The values of the `Past` at a time, at which the neurons are `present` [run, variable,
        site]. The state's own values are those of the last whole step, at `stored`."""
        now, last = _snapped(np.array([time, stored]) / self.spacing)
        recalls, axes = (
            self._recalls(now, last, np.arange(self.kept)),
            self.system.delays.remembered,
        )
        found = np.empty((len(values), self.kept, len(sites), len(axes)), values.dtype)
        for number, axis in enumerate(axes):
            ring = self._ring(values, number)
            for ago, (older, newer, share) in enumerate(recalls.tolist()):
                own = (present[:, axis] if newer == NOW else ring[:, int(newer)])[:, sites]
                if share:
                    own = blend(ring[:, int(older), sites], own, share, self._period(axis))
                found[:, ago, :, number] = own
        return found
