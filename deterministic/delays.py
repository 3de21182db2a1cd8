"""A noise-free network with delays, by the method of steps.

Its past is a chain of polynomials. Over a short span the delayed values are then one polynomial
too, and the network is an ordinary one that reads the time. A span is shortened until both
polynomials are precise. One that is longer than a lag reads itself, and is repeated until it stays.
"""

import bisect
import heapq
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..problem import System
from .network import DEGREE

# From a table with the delayed values' polynomials, a time and a state to the states at some times.
# The last argument tells that the call before it was for the same start.
Advance = Callable[[Array, float, Array, Array, bool], Array]

_NODES = chebyshev.chebpts2(DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_AS_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_INSIDE = 1 - 1e-9  # so that a jump at an end of a span is not read
_ECHOES = 4  # lags, after which a corner is too smooth to end a span on
_MOST_PASSES, _WORTH_PASSES = 12, 6  # the second: lags in a span, below which it is cut to one
_FEWEST_SPANS = 50  # in a run, if its lags are short
_ALLOWED, _BRIEF, _SHORTEST = 3, 1e-3, 1e-13  # tolerances; and shares of the longest lag


class Past:
    """The state up to some time. Before it begins, the first state holds."""

    def __init__(self, time: float, state: Array) -> None:
        self._ends, self._pieces = [time], [np.vstack([state, np.zeros((DEGREE, len(state)))])]
        self.corners, self.span = list[tuple[float, int]](), math.inf

    def copy(self) -> "Past":
        other = object.__new__(Past)
        vars(other).update(vars(self))
        other._ends, other._pieces, other.corners = [*self._ends], [*self._pieces], [*self.corners]
        return other

    def add(self, end: float, piece: Array) -> None:
        self._ends.append(end)
        self._pieces.append(piece)

    def drop(self) -> None:
        del self._ends[-1], self._pieces[-1]

    def at(self, times: Array) -> Array:
        """[…, variable]. After its end, the last state holds."""
        first = max(min(bisect.bisect_left(self._ends, times.min()), len(self._ends) - 1) - 1, 0)
        stop = bisect.bisect_left(self._ends, times.max()) + 1
        ends, pieces = np.array(self._ends[first:stop]), np.array(self._pieces[first:stop])
        k = ends.searchsorted(times).clip(max=len(ends) - 1)
        lengths = np.where(k > 0, ends[k] - ends[k - 1], np.inf)
        within = (1 + 2 * (times - ends[k]) / lengths).clip(-1, 1)
        return np.asarray(
            np.einsum("...c,...cv->...v", chebyshev.chebvander(within, DEGREE), pieces[k])
        )


def delayed_values(system: System, past: Past, times: Array, lags: Array) -> Array:
    """[time, population, past], for lags [1 or time, population, past]."""
    columns = np.arange(lags.shape[1])[:, None] * len(system.species) + system.delays.axes
    states = past.at(times[:, None, None] - lags)
    return np.take_along_axis(states, columns[None, ..., None], axis=-1)[..., 0]


class Spans:
    """`tol` is relative, down to `atol`."""

    def __init__(self, system: System, past: Past, tol: float, atol: Array) -> None:
        self._system, self.past, self._tol, self._atol = system, past, tol, atol
        self._scale, self._last_start = system.delays.longest or system.t_final, math.nan
        self._longest = max(4 * self._scale, system.t_final / _FEWEST_SPANS)

    def _excess(self, errors: Array, values: Array, atol: Array, length: float) -> float:
        """Over what is allowed. A very brief span may be rougher, since it adds little."""
        allowed = _ALLOWED * (atol + self._tol * np.abs(values).max(axis=0))
        return float((errors / allowed).max() * min(1, length / (_BRIEF * self._scale)))

    def _tail(self, values: Array, atol: Array, length: float) -> float:
        return self._excess(np.abs(_FIT[-2:] @ values).sum(axis=0), values, atol, length)

    def _attempt(
        self, advance: Advance, table: Array, lags: Array, state: Array, times: Array
    ) -> tuple[Array, float]:
        """The states at all times but the first, and the excess of their error. The past gains the
        span, unless that is over 1."""
        (start, end), system, past = times[[0, -1]].tolist(), self._system, self.past
        half, middle = (end - start) / 2, (start + end) / 2
        nodes = np.concatenate([[start], middle + half * _NODES[1:-1], [end]])
        wanted, reads_itself = np.union1d(nodes, times)[1:], 2 * half * _INSIDE > lags.min()
        atol = self._atol.reshape(len(lags), -1)[:, system.delays.axes].ravel()
        before = values = np.tile(state, (DEGREE + 1, 1))
        past.add(end, _FIT @ values)
        for _ in range(_MOST_PASSES):
            delayed = delayed_values(system, past, middle + half * _INSIDE * _NODES, lags[None])
            delayed, states = delayed.reshape(DEGREE + 1, -1), values
            past.drop()
            if (excess := self._tail(delayed, atol, 2 * half)) > 1 and not reads_itself:
                return states, excess
            powers = (_AS_POWERS @ delayed).T.reshape(len(table), -1)
            clock = np.tile([middle, 1 / half], (len(table), 1))
            again, self._last_start = start == self._last_start, start
            states = advance(np.hstack([table, powers, clock]), start, state, wanted, again)
            values = np.vstack([state, states[wanted.searchsorted(nodes[1:])]])
            moved = self._excess(np.abs(values - before).max(axis=0), values, self._atol, math.inf)
            past.add(end, _FIT @ (before := values))
            if not reads_itself or moved < 1 / _ALLOWED:
                break
        else:
            excess = math.inf
        if (excess := max(excess, self._tail(values, self._atol, 2 * half))) > 1:
            past.drop()
        return states[wanted.searchsorted(times[1:])], excess

    def _echo(self, time: float, order: int, lags: Array) -> None:
        for lag in np.unique(lags[lags > 0]).tolist() if order < _ECHOES else ():
            heapq.heappush(self.past.corners, (time + lag, order + 1))

    def _end_of(self, time: float, stop: float, lags: Array) -> float:
        """Of the next span. A corner at its start comes back a lag later."""
        corners, close, order = self.past.corners, _SHORTEST * 1e3 * max(time, self._scale), _ECHOES
        while corners and corners[0][0] <= time + close:
            order = min(order, heapq.heappop(corners)[1])
        self._echo(time, order, lags)
        length, shortest = min(self.past.span, self._longest), float(lags.min())
        length = shortest if shortest < length < _WORTH_PASSES * shortest else length
        limit = corners[0][0] if corners and corners[0][0] < stop - close else stop
        return (
            limit
            if limit - time <= length
            else time + (limit - time) / math.ceil((limit - time) / length)
        )

    def states(
        self, advance: Advance, table: Array, start: float, state: Array, times: Array
    ) -> Array:
        """[time, variable], at increasing times within one piece of the protocol."""
        lags, found, time = self._system.delays.lags(table), list[Array](), start
        self._echo(start, 0, lags)
        while time < times[-1]:
            end = self._end_of(time, times[-1], lags)
            own = times[len(found) : times.searchsorted(end, "right")]
            wanted = np.union1d(own, [time, end])
            states, excess = self._attempt(advance, table, lags, state, wanted)
            most = 2 * (_WORTH_PASSES if end - time < lags.min() / _INSIDE else 1)
            gain = float(np.clip(0.8 * max(excess, 1e-30) ** (-1 / DEGREE), 0.3, most))
            if excess > 1:
                self.past.span = (end - time) * min(gain, 0.6)
            else:
                self.past.span = max((end - time) * gain, self.past.span * min(gain, 1))
                found.extend(states[: len(own)])
                time, state = end, states[-1]
            if self.past.span < _SHORTEST * max(time, self._scale):
                raise SimulationError(
                    f"The neuron cannot be followed beyond {time:.6g} {self._system.time_unit}, "
                    "where it or a delayed value changes too fast. Raise --tol, or check the model."
                )
        return np.array(found)
