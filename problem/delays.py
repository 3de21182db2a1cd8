"""The past values of variables that a system reads, and their lags."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Array
from .per_run import typical_runs

if TYPE_CHECKING:
    from .system import System
    from .timetable import Timetable


def differing(timetable: "Timetable", over: int) -> list[str]:
    """The parameters that differ between populations (−2) or between times (0)."""
    edges, runs = timetable.edges, tuple(typical_runs(timetable.problem.per_run)) or 0
    middles = edges + np.diff(edges, append=timetable.problem.t_final) / 2
    tables = timetable.tables(middles, runs)
    unequal = (tables != tables.take([0], over)).reshape(-1, len(timetable.names)).any(axis=0)
    return [name for name, differs in zip(timetable.names, unequal, strict=True) if differs]


class Delays:
    """Each past is an input of a neuron: the variable on one of the `axes`, one lag ago. Before
    time 0, a neuron is as it starts."""

    def __init__(self, system: "System") -> None:
        self._system, self.axes = system, system.equations.past_axes
        self.remembered = sorted({*self.axes})

    def __len__(self) -> int:
        return len(self.axes)

    def lags(self, tables: Array) -> Array:
        """[…, past] in the problem's time, from tables […, name]."""
        system, row = self._system, list(np.moveaxis(tables, -1, 0))
        point = [np.float64(0)] * len(system.species)
        found = system.evaluate(system.lags, point, (), row)
        return np.stack(
            [np.broadcast_to(lag / system.rate(row), row[0].shape) for lag in found], -1
        )

    @functools.cached_property
    def _every_lag(self) -> Array:
        return self.lags(self._system.protocol.regimes) if self else np.zeros((1, 0))

    @property
    def longest(self) -> float:
        return float(self._every_lag.max(initial=0))

    @property
    def differ_by_run(self) -> bool:
        """Whether they may."""
        return bool(self._system.per_run and np.ptp(self._every_lag, axis=0).any())

    def read_by(self, *outputs: int) -> list[int]:
        names = self._system.graph.inputs(*outputs) if outputs else ()
        return [k for k, name in enumerate(self._system.past_inputs) if name in names]

    def check(self) -> None:
        system, timetable = self._system, self._system.protocol.timetable
        changing = differing(timetable, 0) if system.equations.delayed else ()
        for name in (name for name in changing if f"p.{name}" in system.equations.delayed):
            raise InputError(
                f"A delay reads {name}, which changes during the run, and only variables have a "
                f"past. Take {name} out of the delay, or let a variable follow it and delay that."
            )
        if not self:
            return
        if not (sound := np.isfinite(self._every_lag) & (self._every_lag >= 0)).all():
            name = system.species[self.axes[int(sound.all(axis=0).argmin())]]
            raise InputError(
                f"The lag of {name} is {self._every_lag[~sound][0]:g}, and a delay cannot read the "
                "future. Give 0 or more."
            )
        if (scale := system.model.time_scale) in system.traits:
            raise InputError(
                f"With a spread of {scale}, each neuron would have a lag of its own, which is not "
                "supported. Spread one of the model's rates instead."
            )
        sent = self.read_by(*system.averaged, *system.sent)
        by_population = self._every_lag.reshape(-1, len(system.populations), len(self))[..., sent]
        if np.ptp(by_population, axis=1).any():
            raise InputError(
                "The lag with which neurons reach each other differs between populations, and it "
                "could be the sender's or the receiver's. Give all populations the same lag."
            )
