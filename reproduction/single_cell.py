"""One cell without noise: its rhythm, and its bifurcations."""

from typing import Any

import numpy as np
import xarray as xr

from ..model.cell import Cell
from ..model.drifts import SPECIES
from ..reporting.drawing import COLOURS, TIME
from ..reporting.view import Plot
from .claims import Claim, Findings, within
from .laboratory import Laboratory


def _period(cell: Cell) -> float:
    cycle = cell.cycle()
    return cycle.period if cycle else np.nan


def cell(_lab: Laboratory) -> Findings:
    one, hours = Cell.from_rates(k1=1, k2=0.1, k3=1, k5=1, Ki=1, hill=10), np.linspace(0, 800, 3201)
    # Back to nM: X = k₂²Kᵢx/(k₃k₅), Y = k₂Kᵢy/k₅ and Z = Kᵢz.
    path = one.trajectory((1.0, 1.0, 1.0), hours) * [0.01, 0.1, 1]
    late = xr.DataArray(path, {"time": hours, "species": list(SPECIES)}, name="nM").sel(
        time=slice(680, None)
    )

    def draw(axes: list[Any]) -> None:
        for ax, name in zip(axes, SPECIES, strict=True):
            ax.plot(late.time, late.sel(species=name), color=COLOURS[name])
            ax.set(xlabel=TIME, ylabel=f"{name.upper()} (nM)")

    return [
        Plot("cell", "The limit cycle of one dimensional Goodwin cell, with n = 10.", draw, late, 3)
    ], [
        within("Period of the dimensional cell", "about 40 h", (39.5, 40.5), _period(one), 0, " h"),
        within("Period of one cell at α = 1.8", "23.5 h", (23.45, 23.55), _period(Cell()), 0, " h"),
    ]


def cell_diagrams(lab: Laboratory) -> Findings:
    onset, exponents = Cell().hopf_alpha(), np.linspace(8.5, 30, 87)
    alphas = np.concatenate(
        [np.linspace(1, onset, 8), onset + np.linspace(0.1, 0.93, lab.either(8, 24)) ** 2]
    )
    cells = [Cell(alpha=alpha) for alpha in alphas]
    rest = np.array([each.steady_state() for each in cells])
    cycles = (each.cycle() if each.alpha > onset + 1e-9 else None for each in cells)
    ends = np.array(
        [(c.trough[0], c.peak[0]) if c else (x, x) for c, x in zip(cycles, rest, strict=True)]
    )
    data = xr.Dataset(
        {"steady": ("alpha", rest), "trough": ("alpha", ends[:, 0]), "peak": ("alpha", ends[:, 1])},
        {"alpha": alphas},
    )
    boundary = xr.DataArray(
        [Cell(hill=n).hopf_alpha() for n in exponents], {"hill": exponents}, name="alpha"
    )

    def diagram(axes: list[Any]) -> None:
        axes[0].plot(alphas[:8], rest[:8], color="#222222", label="stable")
        axes[0].plot(alphas[7:], rest[7:], ":", color="#222222", label="unstable")
        axes[0].plot(alphas[7:], ends[7:], color=COLOURS["x"], label=["limit cycle", None])
        axes[0].set(xlabel="α", ylabel="x")
        axes[0].legend()

    def region(axes: list[Any]) -> None:
        axes[0].fill_between(
            exponents,
            boundary.clip(max=10),
            10,
            color=COLOURS["x"],
            alpha=0.2,
            lw=0,
            label="rhythm",
        )
        axes[0].plot(exponents, boundary, color=COLOURS["x"])
        axes[0].axvline(8, ls=":", color="#222222", label="n = 8")
        axes[0].set(xlabel="Hill exponent n", ylabel="α", ylim=(0, 10), xlim=(5, 30))
        axes[0].legend()

    none, some = Cell(hill=8).hopf_alpha(), Cell(hill=8.001).hopf_alpha()
    plots = [
        Plot("cell_alpha", "One cell over α, with n = 20.", diagram, data),
        Plot("cell_alpha_hill", "Where one cell oscillates, over α and n.", region, boundary),
    ]
    return plots, [
        within("Onset in α of one cell", "1.633", (1.6325, 1.6335), onset, 0),
        Claim(
            "One cell needs n > 8",
            "n > 8",
            f"no onset at n = 8; α = {some:.3g} at 8.001",
            bool(np.isinf(none) and np.isfinite(some)),
        ),
    ]
