"""The right-hand side of a noise-free network, its Jacobian and its steps, as machine code.

All are made from the one formula. Parameters are read at run time, so a model is compiled once.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import limits
from ..formula.arithmetic import ARITY, Array, Point, Value, apply, where
from ..formula.derivatives import Dual, differentiated, tangent_of
from ..formula.tracing import trace
from ..kernels.code import Code, Memory, Team
from ..kernels.jit import kernel, short_function
from ..kernels.lanes import FLOAT64, Lanes
from ..problem import System
from ..problem.domain import Domain, operations_at_corners
from .explicit import WIDTH, Arrays, Control, ExplicitWriter, tableau
from .network import NoiseFreeNetwork, Speed

_COLUMNS = 8  # of the Jacobian, which are found together
_OF_WALLS = 12  # operations for each variable, at most


class _Writer:
    """A function's `work` holds the table and the weights, and then what it gives."""

    def __init__(self, system: System, groups: int, columns: int) -> None:
        self.system, self.groups, self.columns = system, groups, columns
        self.size = self.groups * len(system.species)
        self.given = self.groups * (columns + self.groups)

    @functools.cached_property
    def identity(self) -> str:
        e = self.system
        rate = e.model.time_scale and (e.names.index(e.model.time_scale), e.model.period)
        shape = self.groups, self.columns, e.neutral
        return repr((e.equations.text, shape, rate, (walls := Domain(e)).bounds, walls.shape))

    def _speeds(self, time: Value, *numbers: Value) -> list[Value]:
        groups, columns = self.groups, self.columns
        given = np.empty(self.given, object)
        given[:] = numbers[: self.given]
        table, weights = (part.reshape(groups, -1) for part in np.split(given, [groups * columns]))
        network = NoiseFreeNetwork(self.system, table, weights)
        return network.speeds(time, *numbers[self.given :])

    def _evaluated(self, code: Code, inputs: Point, operate: Callable[..., Value]) -> list[Value]:
        def on_lanes(op: str, *args: Value) -> Value:
            known = any(isinstance(arg, Lanes | Dual) for arg in args)
            return operate(op, args[0] if known else code.constant(args[0], FLOAT64), *args[1:])

        code.computes_in(FLOAT64)
        code.suit_to(self.system.graph)
        names = [str(k) for k in range(len(inputs))]
        instead = {op: functools.partial(on_lanes, op) for op in ARITY}
        return trace(self._speeds, names).evaluate(dict(zip(names, inputs, strict=True)), **instead)

    def speed(self, code: Code, state: Memory, time: Lanes, work: Memory) -> None:
        """After the speeds comes a number that turns NaN, for good, once one is not finite."""
        inputs, spoilt = (
            [time, *work.row(self.given), *state.row(self.size)],
            self.given + self.size,
        )
        total = work[spoilt]
        for k, speed in enumerate(self._evaluated(code, inputs, apply)):
            work[self.given + k], total = speed, total + (speed - speed)
        work[spoilt] = total

    def steps(self, code: Code, _team: Team, given: Memory, arrays: Arrays) -> None:
        def speeds(time: Lanes, point: Point) -> Point:
            return self._evaluated(code, [time, *given.row(self.given), *point], apply)

        ExplicitWriter(code, arrays, self.size, speeds).write()

    def jacobian(self, code: Code, state: Memory, time: Lanes, work: Memory) -> None:
        """It only guides Newton's method, so an entry that is not finite may count as 0."""
        width = self.size + -self.size % _COLUMNS
        with code.loop(0, width, _COLUMNS) as first:
            columns = code.iota(_COLUMNS) + first
            point = [
                Dual(state[k], where(apply("eq", columns, k), time.like(1), 0.0))
                for k in range(self.size)
            ]
            speeds = self._evaluated(code, [time, *work.row(self.given), *point], differentiated)
            for k, speed in enumerate(speeds):
                row = time.like(tangent_of(speed)).spread(_COLUMNS)
                work[self.given + k * width + first] = where(abs(row) < np.inf, row, 0.0)


_writer_of = functools.lru_cache(maxsize=64)(_Writer)


def speed_of(system: System, table: Array, weights: Array | None = None) -> Speed:
    """Under one table of inputs. It is compiled unless the model has no formula, or a huge one."""
    weights = system.weights if weights is None else weights
    each = len(system.graph.nodes) + _OF_WALLS * len(system.species)
    each += 2 * table.shape[1] * bool(system.delays) + operations_at_corners(system)
    size = (each + len(table) * (2 * len(system.averaged) + len(system.pairs.core.nodes))) * len(
        table
    )
    if system.compiles and size < limits.OPERATIONS:
        return CompiledSpeed(system, table, weights)
    return NoiseFreeNetwork(system, table, weights).speed


class CompiledSpeed:
    """The derivative of a state, as `NoiseFreeNetwork.speed` gives it."""

    def __init__(self, system: System, table: Array, weights: Array) -> None:
        self._writer = writer = _writer_of(system, *table.shape)
        self._given = np.concatenate([table.ravel(), weights.ravel()], dtype=float)
        self._work = np.append(self._given, np.zeros(writer.size + 1))
        self._speeds = self._work[writer.given : -1]

    @functools.cached_property
    def _function(self) -> Any:
        return self._compiled(self._writer.speed)

    def _compiled(self, write: Callable[..., None]) -> Any:
        return short_function(write, (self._given, 0.0, self._given), self._writer.identity)

    def __call__(self, time: float, state: Array) -> Array:
        return self.unchecked(float(time), np.ascontiguousarray(state, float)).copy()

    def unchecked(self, time: float, state: Array) -> Array:
        """For a contiguous array of float64. The result is valid until the next call."""
        self._function((state, time, self._work))
        return self._speeds

    def was_finite(self) -> bool:
        """Whether all speeds were, since this was last asked."""
        spoilt, self._work[-1] = self._work[-1], 0
        return bool(spoilt == 0)

    def explicit(
        self, state: Array, times: Array, atol: Array, control: Control
    ) -> tuple[Array, Control]:
        """[time, variable] by explicit steps, which is of no use if they ran out of credit."""
        size, numbers = len(state), np.array(control, float)
        state, atol = (np.append(each, np.ones(-size % WIDTH)) for each in (state, atol))
        found = np.empty((len(times), len(state)))
        arrays = Arrays(numbers, tableau(), np.array(times, float), atol, state, found)
        kernel(self._writer.steps, self._writer.identity).together(1, self._given, arrays)
        return found[:, :size], Control(*numbers.tolist())

    @functools.cached_property
    def _jacobian(self) -> tuple[Callable[..., None], Array, Array]:
        size = self._writer.size
        work = np.append(self._given, np.zeros(size * (size + -size % _COLUMNS)))
        matrix = work[len(self._given) :].reshape(size, -1)[:, :size]
        return self._compiled(self._writer.jacobian), work, matrix

    def jacobian(self, time: float, state: Array) -> Array:
        """[speed, variable]"""
        function, work, matrix = self._jacobian
        function((np.ascontiguousarray(state, float), float(time), work))
        return matrix.copy()
