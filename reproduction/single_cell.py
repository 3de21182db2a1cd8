"""One cell without noise: its rhythm, and its bifurcations."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from ..problem import Problem, system_of
from ..problem.goodwin import SPECIES
from ..reporting.drawing import INK, colour
from ..reporting.trajectory_plots import variables
from ..reporting.view import Plot
from ..rhythms.cell import Cell
from .cache import ResultCache
from .claims import Findings, within


def _period(cell: Cell) -> tuple[float, float]:
    """With its distance from that of a rougher integration."""
    fine, rough = (cycle.period if cycle else np.nan for cycle in map(cell.cycle, (1e-7, 1e-4)))
    return fine, abs(fine - rough)


def _growth(alpha: float, hill: float, step: float) -> float:
    """Of a small disturbance at rest, from differences of the drift that the engines use."""
    system = system_of(Problem(alpha=alpha, hill=hill, K=0))
    rest, row = Cell(alpha=alpha, hill=hill).steady_state(), list(system.protocol.inputs(0)[0])
    up, down = (list(rest * (1 + sign * step * np.eye(3))) for sign in (1, -1))
    above, below = (
        system.evaluate(system.drifts, p, system.alone(p, row), row) for p in (up, down)
    )
    jacobian = np.subtract(above, below)
    return float(np.linalg.eigvals(jacobian / (2 * step * rest)).real.max())


def _onset() -> tuple[float, float]:
    fine, rough = (brentq(_growth, 1, 3, (20, step)) for step in (1e-5, 1e-4))
    return fine, abs(fine - rough)


def _least_exponent() -> tuple[float, float]:
    """The onset in n falls as α grows. Its error is how far it fell from a smaller α."""
    far, near = (brentq(lambda n, a: _growth(a, n, 1e-5), 4, 20, (a,)) for a in (1e6, 1e4))
    return far, abs(far - near)


def cell(_cache: ResultCache) -> Findings:
    one, hours = Cell.from_rates(k1=1, k2=0.1, k3=1, k5=1, Ki=1, hill=10), np.linspace(0, 800, 3201)
    # Back to nM: X = k₂²Kᵢx/(k₃k₅), Y = k₂Kᵢy/k₅ and Z = Kᵢz.
    path = one.trajectory((1.0, 1.0, 1.0), hours) * [0.01, 0.1, 1]
    whole = xr.DataArray(path, {"time": hours, "species": list(SPECIES)}, name="nM")
    late = whole.sel(time=slice(680, None))

    def draw(axes: list[Any]) -> None:
        variables(axes, late, "particles")
        for ax, name in zip(axes, SPECIES, strict=True):
            ax.set_ylabel(f"{name.upper()} (nM)")

    caption = "The limit cycle of one dimensional Goodwin cell, with n = 10."
    return [Plot("cell", caption, draw, late, 3)], [
        within("Period of the dimensional cell", "about 40 h", (39.5, 40.5), _period(one), " h"),
        within("Period of one cell at α = 1.8", "23.5 h", (23.45, 23.55), _period(Cell()), " h"),
    ]


def cell_diagrams(cache: ResultCache) -> Findings:
    onset, exponents = Cell().hopf_alpha(), np.linspace(8.5, 30, 87)
    above = onset + np.linspace(0.1, 0.93, cache.either(8, 24)) ** 2
    alphas = np.concatenate([np.linspace(1, onset, 8), above])
    cells = [Cell(alpha=alpha) for alpha in alphas]
    rest = np.array([each.steady_state() for each in cells])
    cycles = (each.cycle() if each.alpha > onset + 1e-9 else None for each in cells)
    ends = np.array(
        [(c.trough[0], c.peak[0]) if c else (x, x) for c, x in zip(cycles, rest, strict=True)]
    )
    branches = {"steady": rest, "trough": ends[:, 0], "peak": ends[:, 1]}
    data = xr.Dataset({name: ("alpha", own) for name, own in branches.items()}, {"alpha": alphas})
    onsets = [Cell(hill=n).hopf_alpha() for n in exponents]
    boundary = xr.DataArray(onsets, {"hill": exponents}, name="alpha")

    def diagram(axes: list[Any]) -> None:
        axes[0].plot(alphas[:8], rest[:8], color=INK, label="stable")
        axes[0].plot(alphas[7:], rest[7:], ":", color=INK, label="unstable")
        axes[0].plot(alphas[7:], ends[7:], color=colour(0), label=["limit cycle", None])
        axes[0].set(xlabel="α", ylabel="x")
        axes[0].legend()

    def region(axes: list[Any]) -> None:
        shaded = {"color": colour(0), "alpha": 0.2, "lw": 0, "label": "rhythm"}
        axes[0].fill_between(exponents, boundary.clip(max=10), 10, **shaded)
        axes[0].plot(exponents, boundary, color=colour(0))
        axes[0].axvline(8, ls=":", color=INK, label="n = 8")
        axes[0].set(xlabel="Hill exponent n", ylabel="α", ylim=(0, 10), xlim=(5, 30))
        axes[0].legend()

    plots = [
        Plot("cell_alpha", "One cell over α, with n = 20.", diagram, data),
        Plot("cell_alpha_hill", "Where one cell oscillates, over α and n.", region, boundary),
    ]
    return plots, [
        within("Onset in α of one cell", "1.633", (1.6325, 1.6335), _onset()),
        within("The least n at which one cell oscillates", "n > 8", (7.5, 8.5), _least_exponent()),
    ]
