"""The rates of a linear equation with delays, x′ = Σ Aₖ·x(t − lagₖ).

The past of x is taken at Chebyshev's points, and moves as its polynomial does (Breda, Maset and
Vermiglio 2005).
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ..base import SimulationError
from ..formula.arithmetic import Array

_MOST_UNKNOWNS = 1500


def rates_with_delays(jacobians: Mapping[float, Array], spare: int) -> Array:
    """`jacobians` are by lag. There are so many `spare` points beyond what their sizes need."""
    longest, size = max(jacobians), len(jacobians[0.0])
    if not longest or not size:
        return np.linalg.eigvals(jacobians[0.0])
    # Nothing that grows can turn faster than the whole loop acts.
    turning = np.abs(np.linalg.eigvals(jacobians[0.0]).imag).max()
    turning += np.abs(
        np.linalg.eigvals(
            sum(map(np.abs, jacobians.values())) - np.diag(np.abs(jacobians[0.0].diagonal()))
        )
    ).max()
    if size * (count := spare + math.ceil(0.6 * turning * longest)) > _MOST_UNKNOWNS:
        raise SimulationError(
            "The lag is too long for so fast or so large a model, and its modes cannot be told. "
            "Narrow the bracket, or use sweep."
        )
    points = longest * (np.cos(np.linspace(0, np.pi, count)) - 1) / 2
    weights = (-1.0) ** np.arange(count) / np.where(np.arange(count) % (count - 1), 1, 2)
    basis = BarycentricInterpolator(points, np.eye(count), wi=weights)
    generator = np.kron(basis.derivative(points), np.eye(size))
    generator[:size] = sum(np.kron(basis(-lag), each) for lag, each in jacobians.items())
    return np.linalg.eigvals(generator)
