"""Moments, marginals and joint densities of the mean field over long times."""

from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..reporting.drawing import heat, label, occupied
from ..reporting.trajectory_plots import together
from ..reporting.view import Plot
from ..rhythms.measures import DAMPED, SUSTAINED
from ..rhythms.rhythm import measure
from .cache import ResultCache
from .claims import INFERRED, Claim, Findings, RangeCheck, measured, rhythm_verdicts, rising, within


def _over(name: str, runs: dict[float, xr.Dataset], variable: str) -> xr.DataArray:
    stacked = xr.concat([run[variable] for run in runs.values()], name)
    return stacked.assign_coords({name: list(runs)})


def _late_variances(run: xr.Dataset) -> tuple[Array, Array]:
    """Their mean over the last half, and how much that differs by the grid and by the stretch."""
    late, count = run.variances.values, run.sizes["time"]
    found, other = late[count // 2 :].mean(axis=0), run.check_variances.values[-1, count // 2 :]
    error = np.abs(found - other.mean(axis=0)) + np.abs(found - late[3 * count // 4 :].mean(axis=0))
    return found, error


def moments(cache: ResultCache) -> Findings:
    runs = {
        K: cache.solve(f"moments_K{K:g}", K=K, D=0.01, t_final=500, save_every=1, bins=1)
        for K in (0.0, 1.0)
    }
    note, plots = INFERRED.format(1.8), []
    for variable in ("means", "variances"):

        def draw(axes: list[Any], variable: str = variable) -> None:
            for ax, (K, run) in zip(axes, runs.items(), strict=True):
                together(ax, run[variable], "meanfield", f"{variable[:-1]} at K = {K:g}")

        caption = f"The {variable} without and with coupling, at D = 0.01. {note}"
        plots.append(Plot(variable, caption, draw, _over("K", runs, variable), 2))
    verdicts = [measure(run).verdict.item() for run in runs.values()]
    (free, free_errors), (tight, errors) = map(_late_variances, runs.values())
    allowed = (0.005, 0.015), (-0.005, 0.005), (-0.005, 0.005)
    checks = [RangeCheck(tight[k], errors[k], *allowed[k]) for k in range(3)]
    of_x, ours = (free[0], free_errors[0]), ", ".join(map(measured, tight, errors))
    words = "No common rhythm at K = 0, and one at K = 1"
    return plots, [
        rhythm_verdicts(words, verdicts, (DAMPED, SUSTAINED), note),
        within("Variance of x at K = 0", "above D = 0.01", (0.01, np.inf), of_x, note=note),
        Claim("Variances at K = 1", "about 0.01 for x, near 0 for y and z", ours, checks, note),
    ]


def _joints(
    cache: ResultCache,
    figure: str,
    name: str,
    values: tuple[float, ...],
    trend: int,
    **fixed: float,
) -> Findings:
    long = {"t_final": 600, "save_every": 12, "bins": 200}
    runs = {
        value: cache.solve(f"joint_{name}{value:g}", **fixed, **long, **{name: value})
        for value in values
    }
    last, note = _over(name, runs, "joint_xz").isel(time=-1), INFERRED.format(fixed["alpha"])

    def draw(axes: list[Any]) -> None:
        for ax, value in zip(axes, values, strict=True):
            heat(ax, last.sel({name: value}))
            ax.set(title=f"{label(name)} = {value:g}", xlim=(0, 2), ylim=occupied(last, "z"))

    spread, errors = np.array([_late_variances(run) for run in runs.values()])[..., 0].T
    words = f"{'Coupling narrows' if trend < 0 else 'Noise widens'} the density"
    ours = "variance of x from " + " to ".join(measured(spread[k], errors[k]) for k in (0, -1))
    caption = f"The joint density of x and z at 600 h, over {name}. {note}"
    claim = Claim(words, "yes", ours, rising(trend * spread, errors), note)
    return [Plot(figure, caption, draw, last, 6)], [claim]


def joint_coupling(cache: ResultCache) -> Findings:
    return _joints(
        cache, "joint_coupling", "K", (0.1, 0.2, 0.4, 0.6, 0.8, 1), -1, alpha=1.8, D=0.01
    )


def joint_noise(cache: ResultCache) -> Findings:
    levels = 0.01, 0.02, 0.04, 0.08, 0.12, 0.15
    return _joints(cache, "joint_noise", "D", levels, 1, alpha=2.5, K=0.6)


def marginals(cache: ResultCache) -> Findings:
    runs = {
        a: cache.solve(f"marginal_alpha{a:g}", alpha=a, K=0.6, D=0.01, t_final=500, save_every=1)
        for a in (1.5, 2.0)
    }
    data = _over("alpha", runs, "marginal_x")

    def draw(axes: list[Any]) -> None:
        for ax, (value, run) in zip(axes, runs.items(), strict=True):
            heat(ax, run.marginal_x)
            ax.set(title=f"α = {value:g}", ylim=occupied(data, "x"))

    verdicts = [measure(run).verdict.item() for run in runs.values()]
    plot = Plot("marginals", "The density of x over time, at K = 0.6 and D = 0.01.", draw, data, 2)
    words = "The density settles at α = 1.5 and swings at α = 2"
    return [plot], [rhythm_verdicts(words, verdicts, (DAMPED, SUSTAINED))]
