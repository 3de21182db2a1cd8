"""Integrate a noise-free network through its protocol, with adaptive steps.

Explicit steps are tried first. If they are too many, as in a stiff model, LSODA takes over.
"""

import copy
import itertools
import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..base import SimulationError
from ..base.lsoda import using_lsoda
from ..base.quiet import ignoring
from ..formula.arithmetic import Array
from ..problem import System
from ..problem.event_queue import MOST_FIRINGS, EventQueue
from .compiled import CompiledSpeed, speed_of
from .delays import Past, Spans
from .events import NetworkEvents
from .explicit import Control
from .network import NoiseFreeNetwork, Speed, sizes_of

Options: TypeAlias = dict[str, Any]
_STALLED = 200_000  # evaluations that reach no further wanted time
_STRAY = 1000  # absolute tolerances by which a vanishing value may pass 0
# Explicit steps that are worth trying: at a start, in a whole run, and for each saved time.
_AT_A_START, _IN_A_RUN, _PER_SAVE = 500, 5000, 20
_AS_DENSE = 3  # times as long may an explicit step be, and leave no wider gap between its stages
_WATCHED_STEPS, _OF_AN_EVENT = 200, 200  # at least, in a run; evaluations that take as long
_TIE = 1e-12  # of the time
_AT_ONCE = 10_000  # saved times, between which a Ctrl-C is heard


class Restart(NamedTuple):
    state: Array
    queues: Sequence[EventQueue]
    past: Past | None = None


def steps(
    speed: Speed, start: float, state: Array, stop: float, **options: Any
) -> Generator[Any, None, None]:
    """LSODA after each step, until one fails.

    Close it after use: until then other threads wait for LSODA, and numpy does not warn.
    """
    from scipy.integrate import LSODA

    with using_lsoda(), np.errstate(all="ignore"):
        solver, zeros = LSODA(speed, start, state, stop, **options), np.zeros(len(state))
        # A product with zeros is the quickest test that all values are finite.
        while solver.status == "running" and not solver.step() and solver.y.dot(zeros) == 0:
            yield solver


class Solver:
    """`tol` is relative, down to a hundredth of the variables' `sizes`.

    Explicit steps end on the saved times, and all steps are short if the formula reads the time.
    Such a length takes at least the `fewest` steps. A solution that is checked against another
    needs more than that one, or both could have the same error.
    """

    def __init__(
        self, system: System, tol: float, sizes: Array | None = None, fewest: int = 1
    ) -> None:
        self.system, self.tol, self.fewest = system, tol, fewest
        self.evaluations, self._stiff = 0, False  # the first is the work so far, in LSODA's terms
        self.stops_left = MOST_FIRINGS  # for events. A run that only explores may allow fewer.
        self.sizes = sizes_of(system) if sizes is None else sizes
        self.past: Past | None = None  # of the last run, if there are delays

    def trajectory(self, known: Array | None = None) -> Array:
        """[time, population, species] at the saved times, from the centres of the starts. It goes
        on from what is `known` of the first times."""
        if known is None or self.system.events or self.system.delays:  # the state is not all
            return self.through(self.system.times)[0]
        later, _ = self.through(self.system.times[len(known) - 1 :], Restart(known[-1].ravel(), []))
        return np.concatenate([known[:-1], later])

    def through(self, times: Array, restart: Restart | None = None) -> tuple[Array, Restart]:
        """The same at any times, of which the first is 0 or that of a restart; and the restart at
        the last."""
        system, protocol = self.system, self.system.protocol
        centres = [system.centres(list(row)) for row in protocol.inputs(0)]
        state = restart.state if restart else np.array(centres, float).ravel()
        queues = restart.queues if restart else []
        events = NetworkEvents(system, state, queues) if system.events else None
        if system.delays:
            self.past = restart.past.copy() if restart and restart.past else Past(times[0], state)
        states = [(state := state if restart else self._jumped(state, 0, events))[None]]
        ends, regimes = np.array(protocol.breakpoints), dict[bytes, Speed]()
        ends = np.concatenate([times[:1], ends[(ends > times[0]) & (ends < times[-1])], times[-1:]])
        tables = protocol.inputs_at((ends[:-1] + ends[1:]) / 2)
        cuts = itertools.pairwise(times.searchsorted(ends, "right").tolist())
        for (start, stop), cut, table in zip(
            itertools.pairwise(ends.tolist()), cuts, itertools.cycle(tables), strict=False
        ):
            if (key := table.tobytes()) not in regimes and not system.delays:
                regimes[key] = speed_of(system, table)
            saved = times[slice(*cut)]
            wanted = np.append(saved[saved < stop], stop)
            if events:
                events.table = table
            if self.past:
                found = self.delayed(table, start, state, wanted, events)
            elif events:
                found = self._with_events(regimes[key], start, state, wanted, events)
            else:
                found = self.states(regimes[key], start, state, wanted)
            state = found[-1] = self._jumped(found[-1], stop, events)
            states.append(found[: len(saved)])
        points = NoiseFreeNetwork(system, tables[-1]).placed(list(np.vstack(states).T))
        return np.array(points).transpose(2, 0, 1), Restart(
            state, events.queues if events else [], self.past
        )

    def delayed(
        self,
        table: Array,
        start: float,
        state: Array,
        times: Array,
        events: NetworkEvents | None = None,
        weights: Array | None = None,
    ) -> Array:
        """As `states`, going on from its `past`."""
        queues, stops = list[EventQueue](), 0

        def advance(wide: Array, time: float, state: Array, wanted: Array, again: bool) -> Array:
            nonlocal queues, stops
            speed = speed_of(self.system, wide, weights)
            if not events:
                return self.states(speed, time, state, wanted)
            if not again:
                queues, stops = events.queues, self.stops_left
            events.queues, self.stops_left = [*map(copy.copy, queues)], stops
            return self._with_events(speed, time, state, wanted, events)

        if self._is_instant(start, times[-1]):
            return np.tile(state, (len(times), 1))
        assert self.past
        spans = Spans(self.system, self.past, self.tol / self.fewest, self._options(state)["atol"])
        return spans.states(advance, table, start, state, times)

    def _jumped(self, state: Array, time: float, events: NetworkEvents | None) -> Array:
        """At a breakpoint."""
        protocol = self.system.protocol
        if self.system.dependents.diluting and time in protocol.jumps:
            state = state * protocol.dilution(time).ravel()
        if events:
            events.table = protocol.inputs(time)
            state = events.settled(state, time)
        return state

    def _with_events(
        self, speed: Speed, time: float, state: Array, times: Array, events: NetworkEvents
    ) -> Array:
        """As `states`. The events at the last time are left to its breakpoint."""
        found, state = list[Array](), events.settled(state, time)
        while self.stops_left > 0:
            stop, left = min(times[-1], events.next_due), times[len(found) :]
            wanted = np.append(left[left < stop], stop)
            if self.system.events.watched and not self._is_instant(time, stop):
                options = self._options(state, self.system.t_final / _WATCHED_STEPS)
                options |= {"jac": speed.jacobian} if isinstance(speed, CompiledSpeed) else {}
                watch = events.watch(time, state)
                passed, time = self._step_by_step(speed, time, state, wanted, options, watch)
                self.evaluations += _OF_AN_EVENT
            else:
                passed, time = self.states(speed, time, state, wanted), stop
            found.extend(passed[:-1])
            if time == times[-1]:
                return np.array([*found, passed[-1]])
            state, self.stops_left = events.settled(passed[-1], time), self.stops_left - 1
            if time == times[len(found)]:
                found.append(state)
            elif found and not self.system.timed and time - times[len(found) - 1] < _TIE * time:
                found[-1] = state  # so that rounding does not decide which side is saved
        raise SimulationError(
            f"Near {time:.6g} {self.system.time_unit} the condition of an event switches again and "
            "again. Let the event move the state well away from it, or lower --t-final."
        )

    def _is_instant(self, start: float, stop: float) -> bool:
        """Whether two breakpoints are apart by rounding alone."""
        return stop - start < 1e-14 * max(stop, self.system.t_final / 1000)

    def _options(self, state: Array, longest: float = math.inf) -> Options:
        if (system := self.system).timed:
            longest = min(system.save_interval, system.t_final / 2000)
        atol = np.resize(self.sizes, len(state)) * self.tol / 100
        return {"max_step": longest / self.fewest, "rtol": self.tol, "atol": atol}

    def states(self, speed: Speed, start: float, state: Array, times: Any) -> Array:
        """[time, variable], at increasing times within one piece of the protocol."""
        times, options = np.asarray(times), self._options(state)
        if self._is_instant(start, times[0]):
            later = self.states(speed, start, state, times[1:]) if len(times) > 1 else times[:0]
            return np.array([state, *later])
        if isinstance(speed, CompiledSpeed):
            if (found := self._explicit(speed, start, state, times, options)) is not None:
                return found
            if (found := self._at_once(speed, start, state, times, options)) is not None:
                return found
            options["jac"] = speed.jacobian
        return self._step_by_step(speed, start, state, times, options)[0]

    def _explicit(
        self, speed: CompiledSpeed, start: float, state: Array, times: Array, options: Options
    ) -> Array | None:
        """None if the steps are too many, here or earlier in the run."""
        if self._stiff:
            return None
        longest, span = _AS_DENSE * options["max_step"], times[-1] - start
        rate = _IN_A_RUN / max(self.system.t_final, span) + 1 / longest
        control = Control(start, span / 100, 0, rate, _PER_SAVE, longest, self.fewest, self.tol)
        found, unspent = [state[None]], 0.0
        for first in range(0, len(times), _AT_ONCE):
            part, control = times[first : first + _AT_ONCE], control._replace(credit=_AT_A_START)
            states, control = speed.explicit(found[-1][-1], part, options["atol"], control)
            if control.credit < 0:
                self._stiff = True
                return None
            found.append(states)
            unspent += control.credit - _AT_A_START
        self.evaluations += 2 * round(rate * span + _PER_SAVE * len(times) - unspent)
        return np.vstack(found[1:])

    def _at_once(
        self, speed: CompiledSpeed, start: float, state: Array, times: Array, options: Options
    ) -> Array | None:
        """With no Python between the steps; or None if they meet any trouble."""
        from scipy.integrate import ODEintWarning, odeint

        speed.was_finite()
        with using_lsoda(), ignoring(ODEintWarning, ""):
            found, info = odeint(
                speed.unchecked,
                state,
                np.append(start, times),
                Dfun=speed.jacobian,
                full_output=True,
                rtol=options["rtol"],
                atol=options["atol"],
                tcrit=np.full(len(times) + 1, times[-1]),
                hmax=0 if math.isinf(options["max_step"]) else options["max_step"],
                mxstep=_STALLED // 2,
                tfirst=True,
            )
        if "successful" in info["message"] and speed.was_finite() and np.isfinite(found).all():
            self.evaluations += int(info["nfe"][-1])
            return np.asarray(found[1:])
        return None

    def _step_by_step(
        self,
        speed: Speed,
        start: float,
        state: Array,
        times: Array,
        options: Options,
        watch: Callable[[Any], float | None] = lambda _: None,
    ) -> tuple[Array, float]:
        """The states, and the time of the last. `watch` may name an earlier time to end at."""
        system, atol = self.system, options["atol"]
        found, reached, evaluations, strayed = list[Array](), start, 0, False

        def real_speed(time: float, point: Array) -> Array:
            """A trial step may take a vanishing value below 0, where its roots are not real."""
            nonlocal strayed
            if np.isfinite(values := speed(time, point)).all():
                return values
            strayed = True
            return speed(time, point.clip(0))

        with closing(steps(real_speed, start, state, times[-1], **options)) as taken:
            for solver in taken:
                if strayed:  # the point that is kept may be below 0 by its error alone
                    kept = np.where(solver.y > -_STRAY * atol, solver.y.clip(0), solver.y)
                    strayed = not np.isfinite(speed(solver.t, kept)).all()
                if strayed or solver.nfev - evaluations > _STALLED:
                    break
                reached = solver.t
                if (end := watch(solver)) is not None:
                    times = np.append(times[times < end], end)
                if len(passed := times[len(found) : np.searchsorted(times, reached, "right")]):
                    found.extend(solver.dense_output()(passed).T)
                    evaluations = solver.nfev
                if end is not None:
                    break
        self.evaluations += evaluations
        if len(found) < len(times):
            raise SimulationError(
                f"The neuron cannot be followed beyond {reached:.6g} {system.time_unit}: it blows "
                "up, or its drift is not finite or flips sign at every step. Check the model there."
            )
        return np.array(found), float(times[-1])
