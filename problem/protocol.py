"""What changes when: the breakpoints of a run, and the values of the parameters between them."""

import functools
import itertools
import math
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..base import InputError, defaults, limits
from ..formula.arithmetic import Array
from ..formula.intervals import Enclosure
from ..model.scope import TIME
from .forcing import Forcing
from .per_run import PULSE_DELAY, typical_runs
from .switches import Spans, flips, sharp_changes
from .timed_events import BEFORE_THE_START
from .timetable import Runs, Timetable

if TYPE_CHECKING:
    from .system import System

FAR = 1e12  # a time by which all that happens only once has happened
_IN_A_PULSE = 8  # steps at least, if its times are not known
_BLIND = 2000  # steps at least, if nothing is known of a formula's switches


class Piece(NamedTuple):
    """The time between two breakpoints, in which no parameter jumps."""

    start: float
    stop: float

    @property
    def middle(self) -> float:
        return (self.start + self.stop) / 2


class Protocol:
    """The one way in which engines learn of changes, pulses, inputs, the light and switches in t.

    An engine steps through `pieces`, and reads the `inputs` in the middle of each. At the times in
    `jumps` the state itself may jump, by a `dilution` or by events.
    """

    def __init__(self, system: "System", timetable: Timetable) -> None:
        self._system, self.timetable, self._end = system, timetable, system.t_final
        self.lit, self.cycle = timetable.lit, timetable.cycle
        self.regimes, self.typical_regimes = timetable.regimes, timetable.typical_regimes

    def spans(self, names: Collection[str], end: float | None = None) -> Spans:
        """The stretches in which some inputs of the graph stay the same, once for each set of
        values that they have there. A neuron's own inputs are those of an average one."""
        system, timetable, end = self._system, self.timetable, end or self._end
        shared = [name for name in names if name in system.table_inputs]
        columns, edges = [*map(system.table_inputs.index, shared)], timetable.edges
        middles = edges + np.diff(edges, append=self._end) / 2
        few = timetable.tables(middles, tuple(typical_runs(system.problem.per_run)) or 0)
        few = few[..., columns].reshape(len(edges), -1)
        new = np.append(True, (few[1:] != few[:-1]).any(axis=1) | (PULSE_DELAY in system.per_run))
        rows = timetable.tables(middles[new], timetable.every_run if shared else 0)[..., columns]
        rows = rows.reshape(len(rows), math.prod(rows.shape[1:-1]), len(columns))
        ends = np.column_stack([edges[new], np.append(edges[new][1:], end)])
        table = np.unique(np.hstack([ends.repeat(rows.shape[1], 0), np.vstack([*rows])]), axis=0)
        average = [*(variable.centre for variable in system.variables), *system.neutral]
        own = zip(system.neuron_inputs, average, strict=False)
        values = {name: np.full(len(table), float(value)) for name, value in own if name in names}
        return Spans(table[:, 0], table[:, 1], values | dict(zip(shared, table.T[2:], strict=True)))

    def flips(self, switches: Enclosure, end: float | None = None) -> Array | None:
        if not switches.nodes:
            return np.zeros(0)
        return flips(switches, self.spans({*switches.inputs} - {TIME}, end))

    def _turns(self, forcing: Forcing) -> tuple[Array | None, list[Array]]:
        """Where its switches flip, and the times that resolve each of its sharp changes."""
        if (found := self.flips(forcing.switches)) is None:
            return None, []
        spans = (self.spans({*wave.inputs} - {TIME}).cut_at(found) for wave in forcing.waves)
        return found, [*filter(len, map(sharp_changes, forcing.waves, spans))]

    @functools.cached_property
    def _known_turns(self) -> tuple[Array | None, list[Array]]:
        if not self.timetable.reads_time:
            return np.zeros(0), []
        return self._turns(self._system.equations.forcing)

    @functools.cached_property
    def turns(self) -> Array:
        """The breakpoints that the formulas' own switches and sharp changes need."""
        found, sharp = self._known_turns
        return np.unique(np.concatenate([[] if found is None else found, *sharp]))

    @functools.cached_property
    def longest_step(self) -> float:
        """A bound, if a formula has pulses whose times are not known in advance."""
        if not self.timetable.reads_time:
            usual = max(self._end / _BLIND, defaults.Stepping.dt)  # of the paper's model
            return usual if self._system.hides_time else math.inf
        found, sharp = self._turns(self._system.equations.own_forcing)
        if found is None or self._known_turns[0] is None:
            return self._end / _BLIND
        gaps = np.diff(found[found < self._end])
        steps = [*gaps[gaps > 1e-9 * self._end] / _IN_A_PULSE]
        steps += [_IN_A_PULSE * float(np.median(np.diff(each))) for each in sharp]
        return max(min(steps, default=math.inf), 2 * self._end / limits.SWITCHES)

    @functools.cached_property
    def _breakpoints(self) -> Array:
        times = self.timetable.edges
        if self.timetable.reads_time or self._system.hides_time:
            count = math.ceil(self._end / self.longest_step)
            even = np.arange(count) * (self._end / max(count, 1))
            times = np.unique(np.concatenate([times, self.turns, even]))
        if len(times := times[(times >= 0) & (times < self._end)]) > limits.SWITCHES:
            raise InputError(
                f"Parameters or formulas would switch more than {limits.SWITCHES:,} times. Lower "
                "--t-final."
            )
        return np.append(times, self._end)

    @functools.cached_property
    def breakpoints(self) -> list[float]:
        """0, every later time at which an input jumps, and the final time."""
        return [*self._breakpoints.tolist()]

    @property
    def pieces(self) -> list[Piece]:
        return list(itertools.starmap(Piece, itertools.pairwise(self.breakpoints)))

    def inputs(self, time: float, runs: range | None = None) -> Array:
        """The table [population, name] of the parameters in force at a time. If they differ between
        runs, and some are named, there is a table for each."""
        return np.asarray(self.timetable.tables(np.array([float(time)]), _some(runs))[0])

    def inputs_at(self, times: Array, runs: range | None = None) -> Array:
        """The `inputs` at each of many times, or just one table if they all have that."""
        if not self.timetable.reads_time and not np.ptp(self.timetable.regime_at(times)):
            times = times[:1]
        return self.timetable.tables(times, _some(runs))

    def regime_at(self, times: Array) -> Array:
        """Numbers that are equal only for times whose inputs have the same effect."""
        passed = self.turns.searchsorted(times, "right") if self.timetable.reads_time else 0
        return np.asarray(self.timetable.regime_at(times) + 2 * passed)

    @functools.cached_property
    def jumps(self) -> set[float]:
        """Up to the final time."""
        system, found = self._system, list[Array]()
        if system.dependents.diluting:
            sizes = [f"p.{name}" for name in system.dependents.of_sizes]
            found += [self.spans(sizes).start, np.array([self._end])]
        if system.events:
            forcing = system.equations.event_forcing
            switched = self.flips(forcing.switches)
            found += [self.spans(forcing.reads).start, np.array([self._end])]
            found += [] if switched is None else [switched[switched < self._end]]
        times = np.concatenate([[], *found])
        # Switches that flip within rounding of each other are one breakpoint.
        return {*self._breakpoints[self._breakpoints.searchsorted(times * (1 - 1e-14))].tolist()}

    def around(self, time: float, runs: range | None = None) -> Array:
        """The `inputs` before, at and after a breakpoint."""
        times, k = self._breakpoints, int(self._breakpoints.searchsorted(time))
        before = (times[k - 1] + time) / 2 if k else BEFORE_THE_START
        after = (time + times[k + 1]) / 2 if k + 1 < len(times) else time
        before = min(before, math.nextafter(time, -math.inf))
        return self.timetable.tables(np.array([before, time, after]), _some(runs))

    def dilution(self, time: float, runs: range | None = None) -> Array:
        """The factors [population, variable] by which the changes at a breakpoint multiply
        concentrations. Runs may have their own, as in `inputs`."""
        return self.timetable.dilution(*self.around(time, runs)[::2])


def _some(runs: range | None) -> Runs:
    return 0 if runs is None else runs
