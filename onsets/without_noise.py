"""Without noise, like neurons rest in one point, and a Jacobian tells its stability."""

import math
from dataclasses import replace

import numpy as np

from ..base import SimulationError
from ..base.convergence import still_to_come
from ..formula.arithmetic import Array
from ..meanfield.quadrature import EVEN_COUNTS, unresolved
from ..particles.scales import estimate_scales
from ..problem import system_of
from ..problem.conservation import totals_of
from ..problem.moments import pooled
from ..runs.job import Job
from .branch import CROSSINGS, Branch, ParameterPath, StationaryState
from .resting_neurons import Neurons

_PUSH, _AT_REST = 3e-3, 1e-9  # shares of a variable's range
_ROUNDING = 1e-8  # of the fastest rate, in any other
_MOST_REFINED = 600  # unknowns, to which quadrature nodes are doubled
_SURE, _STAYS = 0.05, 1e-4  # an error that will do: of the rate, or per crossing time
_STRIDES = 8  # across the bracket


def is_quiet(path: ParameterPath, value: float) -> bool:
    """Whether like neurons are sure to rest in one point. They cannot if they have noise or keep
    totals in which they differ, and on a circle each may turn at a rate of its own."""
    system = system_of(path.at(value))
    kept = [system.variables[k] for k in np.flatnonzero(totals_of(system).any(axis=0))]
    differ = any(v.is_spread for v in kept) or (system.traits and system.periods.any())
    return not (system.terms or differ)


class NoiseFreeBranch(Branch):
    scheme, is_cheap = "jacobian", True

    def __init__(
        self, path: ParameterPath, anchor: float, level: int, job: Job, flat: bool = False
    ) -> None:
        super().__init__(path, anchor, level, job, flat)
        self._scale, self._value = estimate_scales(system_of(path.at(anchor))).lengths, anchor
        points = self._points = self._at(anchor)
        guesses = points.guesses(points.start, 4 * CROSSINGS * path.crossing_time)
        self._state = self._solved(points, guesses, anchor)
        self._mode = self._left = 0 * self._state

    def _at(self, value: float) -> Neurons:
        return Neurons(self.path.at(value), 5 + 2 * self.level, self._scale)

    def _solved(self, points: Neurons, guesses: tuple[Array, ...], value: float) -> Array:
        system, crossing_time = points.system, self.path.crossing_time
        for guess in guesses:
            with np.errstate(all="ignore"):
                state = points.rest_near(guess)
                at_rest = np.abs(points.drift(state)).max() * crossing_time < _AT_REST
            values, slack = points.values(state).T, _AT_REST * self._scale
            inside = (values >= system.low - slack) & (values <= system.high + slack)
            if at_rest and inside.all():
                return np.asarray(state)
        raise SimulationError(
            f"At {self.path.name} = {value:g} no neuron without noise was found at rest between "
            "the walls. Narrow the bracket, add noise, or use sweep."
        )

    def _rest(self, value: float) -> StationaryState:
        strides = 2 + int(_STRIDES * abs(value - self._value) / np.ptp(self.path.bracket))
        for between in np.linspace(self._value, value, strides)[1:].tolist():
            points = self._at(between)
            guess = points.guess_from(self._points, self._state)
            self._state = self._solved(points, (guess,), between)
            self._points, self._value = points, between
        rest, self._mode, self._left = self._stability(points, self._state)
        return self._with_more_nodes(rest) if points.system.traits else rest

    def _stability(self, points: Neurons, state: Array) -> tuple[StationaryState, Array, Array]:
        """With the leading mode's right and left vectors. Neurons may leave together, and then move
        their coupling inputs; or each on its own."""
        rates, modes = points.modes(state)
        apart, together = points.modes(state, state)[0], rates
        if points.system.delays:
            apart, together = points.delayed_rates(state, state), points.delayed_rates(state)
        if not len(rates):
            raise SimulationError("No variable of this model changes, so it has no onset.")
        noise = _ROUNDING * np.abs([*rates, *apart, 1 / self.path.crossing_time]).max()
        for own in (rates, apart, *[together] * (together is not rates)):
            nearest = np.argsort(np.abs(own))[: self.zero_modes]
            own[nearest[np.abs(own[nearest]) <= noise]] = -1 / self.path.crossing_time
        rate, leading = max([*together, *apart], key=np.real), rates.real.argmax()
        values, system = points.values(state).T, points.system
        means, variances = pooled(values, 0 * values, points.nodes.shares, 0, system.periods)
        rate, at_walls = complex(rate.real, abs(rate.imag)), np.zeros(len(system.walls))
        rest = StationaryState(rate, means, np.abs(variances) ** 0.5, at_walls, complex(noise))
        left = np.linalg.lstsq(modes.T, np.eye(len(rates))[leading])[0]
        return rest, modes[:, leading].real, left.real

    def _with_more_nodes(self, rest: StationaryState) -> StationaryState:
        """Until the rate stays. A few nodes that lie far apart can each be unstable by themselves,
        where the continuum is not."""
        points, state, system = self._points, self._state, self._points.system
        each, gaps = len(state) // points.nodes.count * len(system.populations), [math.inf]
        conserves = len(points.directions(state)[1]) + len(totals_of(system))
        for count in (n for n in EVEN_COUNTS if each * n ** len(system.traits) <= _MOST_REFINED):
            finer = Neurons(system.problem, count, self._scale, even=True)
            finer.may_conserve = bool(conserves)
            try:
                state = self._solved(finer, (finer.guess_from(points, state),), self._value)
            except SimulationError:  # of a neuron far out in a tail
                break
            points, before, rest = finer, rest.rate, self._stability(finer, state)[0]
            gaps.append(abs(rest.rate.real - before.real) + 1e-300)
            error = still_to_come(gaps[-2] / gaps[-1]) * gaps[-1]
            noise = complex(error, abs(rest.rate.imag - before.imag))
            rest = replace(rest, noise=rest.noise + noise, doubt=unresolved(system, count))
            if error < max(_SURE * abs(rest.rate.real), _STAYS / self.path.crossing_time):
                return replace(rest, doubt="")
        return rest

    def _pushed(self) -> tuple[Array, Array]:
        """Along the mode, the drift of a pitchfork is odd, and that of an exchange is even."""
        if self.zero_modes:  # which cannot be told from the leading one at the very onset
            self._rest(self._value + 1e-3 * (self.path.middle - self._value or 1))
        push = _PUSH * self._mode
        along, against = (self._left @ self._points.drift(self._state + k * push) for k in (1, -1))
        return np.array([along]), np.array([against])
