"""A small, rough particle run that finds where the mass will go, before a grid is chosen."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError, SimulationError
from ..formula.arithmetic import Array
from ..model.goodwin import NOISES
from ..model.methods import Heun
from ..model.problem import Problem
from ..model.timeline import switches
from .equations import on_grid

_MOST_TIME_SCALES = 1e7  # the solver takes tens of steps in each
_NEURONS = 1000
_DEVIATIONS = 5.0
_MOST_STEPS = 600  # the window's own growth covers what comes later


@dataclass(frozen=True)
class Pilot:
    spans: tuple[tuple[float, float], ...]  # that hold all but about a millionth of the mass
    speeds: Array  # root mean square, for each axis
    widths: Array  # the typical deviation of the density, for each axis
    layer: float  # the thickness of the layer that the drift presses against an x wall


@functools.lru_cache(maxsize=16)
def pilot(problem: Problem) -> Pilot:
    equations, random = on_grid(problem), np.random.default_rng(0)
    if problem.t_final > _MOST_TIME_SCALES * equations.longest_step():
        raise InputError(
            f"--t-final {problem.t_final:g} is too long for a problem whose fastest time scale is "
            f"{equations.longest_step():.2g} h. Lower it, or check --tau, --K and --D."
        )
    low, high, mean, variance = (
        np.reshape(v, (3, 1, 1))
        for v in (problem.low, problem.high, problem.init_mean, problem.init_var)
    )
    shape = 3, len(equations.populations), _NEURONS
    state = np.clip(mean + np.sqrt(variance) * random.standard_normal(shape), low, high)
    rates = equations.relative_rates(random.standard_normal(shape[1:]))
    least, most = mean - _DEVIATIONS * np.sqrt(variance), mean + _DEVIATIONS * np.sqrt(variance)
    longest = min(
        equations.longest_step() / 8, equations.column(equations.regimes, "tau").min() / 10
    )
    slide = np.reshape([0, *problem.direction[1:]], (3, 1, 1))
    squares, widths, pressed = [], [], []

    def slope(points: Array, table: Array) -> Array:
        heard = (points.mean(axis=2) @ equations.weights.T)[..., None]
        found = np.empty_like(points)
        for p, row in enumerate(table):
            means = equations.heard(list(heard[:, p]))
            for axis, part in enumerate(
                equations.evaluate(equations.drifts, list(points[:, p]), means, list(row))
            ):
                found[axis, p] = part
        return found

    def steps() -> "itertools.chain[tuple[Array, float]]":
        pieces = (
            (a, b, math.ceil((b - a) / longest)) for a, b in itertools.pairwise(switches(problem))
        )
        return itertools.chain.from_iterable(
            itertools.repeat((equations.table((a + b) / 2), (b - a) / n), n) for a, b, n in pieces
        )

    for table, hours in itertools.islice(steps(), _MOST_STEPS):
        h = hours * rates / equations.column(table, "tau")[:, None]
        noise = np.stack([equations.column(table, name) for name in NOISES])[..., None]
        kicked = state + np.sqrt(2 * noise * h) * random.standard_normal(shape)
        with np.errstate(all="ignore"):
            guess, base = Heun().predict(kicked, h, first := slope(state, table))
            free = Heun().correct(base, h, slope(np.clip(guess, low, high), table))
        if not np.isfinite(free).all():
            raise SimulationError(
                "The drift is not finite inside the box. Check the model, or --box."
            )
        push = np.clip(free[0], low[0], high[0]) - free[0]
        state = np.clip(free + slide * np.abs(push), low, high)
        # Twice the distance from the median to the 1% point is 4.7 deviations of a Gaussian.
        under, middle, over = np.sort(state)[..., [10, _NEURONS // 2, -11]].transpose(2, 0, 1)[
            ..., None
        ]
        least = np.minimum(least, (under - 1.15 * (middle - under)).min(axis=1, keepdims=True))
        most = np.maximum(most, (over + 1.15 * (over - middle)).max(axis=1, keepdims=True))
        squares.append(np.mean(first**2, axis=(1, 2)))
        widths.append(state.std(axis=2).min(axis=1))
        outward = (first[0] * push < 0) & (noise[0] > 0)
        if outward.mean() > 0.003:
            pressed.append(np.quantile((noise[0] / np.abs(first[0]).clip(1e-300))[outward], 0.25))
    spans = zip(np.maximum(least, low).flat, np.minimum(most, high).flat, strict=True)
    return Pilot(
        tuple(
            _not_too_thin(float(a), float(b), w)
            for (a, b), w in zip(spans, (high - low).flat, strict=True)
        ),
        np.sqrt(np.mean(squares, axis=0)),
        np.maximum(np.median(widths, axis=0), 1e-12),
        float(np.median(pressed)) if pressed else math.inf,
    )


def _not_too_thin(low: float, high: float, box: float) -> tuple[float, float]:
    """A point mass that hardly moves would ask for cells without end."""
    margin = max(0.0, float(box) / 50 - (high - low)) / 2
    return low - margin, high + margin
