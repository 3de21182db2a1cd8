"""Moments, marginals and joint densities of the mean field over long times."""

from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..reporting.drawing import courses, heat, label, occupied
from ..reporting.view import Plot
from ..rhythms.measures import DAMPED, SUSTAINED
from ..rhythms.rhythm import measure
from .claims import INFERRED, Claim, Condition, Findings, fates, measured, rising, within
from .laboratory import Laboratory


def _over(name: str, runs: dict[float, xr.Dataset], variable: str) -> xr.DataArray:
    return xr.concat([run[variable] for run in runs.values()], name).assign_coords(
        {name: list(runs)}
    )


def _late_variances(run: xr.Dataset) -> tuple[Array, Array]:
    """Their mean over the last half, and how much that differs by the grid and by the stretch."""
    late, count = run.variances.values, run.sizes["time"]
    found, other = late[count // 2 :].mean(axis=0), run.check_variances.values[-1, count // 2 :]
    error = np.abs(found - other.mean(axis=0)) + np.abs(found - late[3 * count // 4 :].mean(axis=0))
    return found, error


def moments(lab: Laboratory) -> Findings:
    runs = {
        K: lab.solve(f"moments_K{K:g}", K=K, D=0.01, t_final=500, save_every=1, bins=1)
        for K in (0.0, 1.0)
    }
    note, plots = INFERRED.format(1.8), []
    for variable in ("means", "variances"):

        def draw(axes: list[Any], variable: str = variable) -> None:
            for ax, (K, run) in zip(axes, runs.items(), strict=True):
                courses(ax, run[variable], "meanfield", f"{variable[:-1]} at K = {K:g}")

        plots.append(
            Plot(
                variable,
                f"The {variable} without and with coupling, at D = 0.01. {note}",
                draw,
                _over("K", runs, variable),
                2,
            )
        )
    verdicts = [measure(run).verdict.item() for run in runs.values()]
    free, (tight, errors) = map(_late_variances, runs.values())
    allowed = (0.005, 0.015), (-0.005, 0.005), (-0.005, 0.005)
    return plots, [
        fates("No common rhythm at K = 0, and one at K = 1", verdicts, (DAMPED, SUSTAINED), note),
        within(
            "Variance of x at K = 0",
            "above D = 0.01",
            (0.01, np.inf),
            (free[0][0], free[1][0]),
            note=note,
        ),
        Claim(
            "Variances at K = 1",
            "about 0.01 for x, near 0 for y and z",
            ", ".join(map(measured, tight, errors)),
            [Condition(tight[k], errors[k], *allowed[k]) for k in range(3)],
            note,
        ),
    ]


def _joints(
    lab: Laboratory, figure: str, name: str, values: tuple[float, ...], trend: int, **fixed: float
) -> Findings:
    long = {"t_final": 600, "save_every": 12, "bins": 200}
    runs = {
        value: lab.solve(f"joint_{name}{value:g}", **fixed, **long, **{name: value})
        for value in values
    }
    last, note = _over(name, runs, "joint_xz").isel(time=-1), INFERRED.format(fixed["alpha"])

    def draw(axes: list[Any]) -> None:
        for ax, value in zip(axes, values, strict=True):
            heat(ax, last.sel({name: value}), "x", "z")
            ax.set(title=f"{label(name)} = {value:g}", xlim=(0, 2), ylim=occupied(last, "z"))

    spread, errors = np.array([_late_variances(run) for run in runs.values()])[..., 0].T
    claim = Claim(
        f"{'Coupling narrows' if trend < 0 else 'Noise widens'} the density",
        "yes",
        "variance of x from " + " to ".join(measured(spread[k], errors[k]) for k in (0, -1)),
        rising(trend * spread, errors),
        note,
    )
    return [
        Plot(figure, f"The joint density of x and z at 600 h, over {name}. {note}", draw, last, 6)
    ], [claim]


def joint_coupling(lab: Laboratory) -> Findings:
    return _joints(lab, "joint_coupling", "K", (0.1, 0.2, 0.4, 0.6, 0.8, 1), -1, alpha=1.8, D=0.01)


def joint_noise(lab: Laboratory) -> Findings:
    return _joints(
        lab, "joint_noise", "D", (0.01, 0.02, 0.04, 0.08, 0.12, 0.15), 1, alpha=2.5, K=0.6
    )


def marginals(lab: Laboratory) -> Findings:
    runs = {
        a: lab.solve(f"marginal_alpha{a:g}", alpha=a, K=0.6, D=0.01, t_final=500, save_every=1)
        for a in (1.5, 2.0)
    }

    def draw(axes: list[Any]) -> None:
        for ax, (value, run) in zip(axes, runs.items(), strict=True):
            heat(ax, run.marginal_x, "time", "x")
            ax.set_title(f"α = {value:g}")

    verdicts = [measure(run).verdict.item() for run in runs.values()]
    plot = Plot(
        "marginals",
        "The density of x over time, at K = 0.6 and D = 0.01.",
        draw,
        _over("alpha", runs, "marginal_x"),
        2,
    )
    words = "The density settles at α = 1.5 and swings at α = 2"
    return [plot], [fates(words, verdicts, (DAMPED, SUSTAINED))]
