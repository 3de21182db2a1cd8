"""Moments, marginals and joint densities of the mean field over long times."""

from typing import Any

import xarray as xr

from ..reporting.drawing import courses, heat, label, occupied
from ..reporting.view import Plot
from ..rhythms.cycles import DAMPED, SUSTAINED
from ..rhythms.rhythm import rhythm
from .claims import INFERRED, Claim, Findings, measured
from .laboratory import Laboratory


def _over(name: str, runs: dict[float, xr.Dataset], variable: str) -> xr.DataArray:
    return xr.concat([run[variable] for run in runs.values()], name).assign_coords(
        {name: list(runs)}
    )


def moments(lab: Laboratory) -> Findings:
    runs = {
        K: lab.solve(f"moments_K{K:g}", K=K, D=0.01, t_final=400, save_every=1, bins=1)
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
    verdicts = [rhythm(run).verdict.item() for run in runs.values()]
    free, tight = (run.variances[-94:].mean("time").values for run in runs.values())
    errors = [float(run.variances_error[-1, 0]) for run in runs.values()]
    return plots, [
        Claim(
            "No common rhythm at K = 0, and one at K = 1",
            "yes",
            " and ".join(verdicts),
            verdicts == [DAMPED, SUSTAINED],
            note,
        ),
        Claim(
            "Variance of x at K = 0",
            "above D = 0.01",
            measured(free[0], errors[0]),
            bool(free[0] > 0.01),
            note,
        ),
        Claim(
            "Variances at K = 1",
            "about 0.01 for x, near 0 for y and z",
            f"{measured(tight[0], errors[1])}, {tight[1]:.4f}, {tight[2]:.4f}",
            bool(0.005 <= tight[0] <= 0.015 and tight[1:].max() < 0.003),
            note,
        ),
    ]


def _joints(
    lab: Laboratory, figure: str, name: str, values: tuple[float, ...], trend: int, **fixed: float
) -> Findings:
    long = {"t_final": 600, "save_every": 12, "bins": 200, "estimate": lab.full}
    runs = {
        value: lab.solve(f"joint_{name}{value:g}", **fixed, **long, **{name: value})
        for value in values
    }
    last, note = _over(name, runs, "joint_xz").isel(time=-1), INFERRED.format(fixed["alpha"])

    def draw(axes: list[Any]) -> None:
        for ax, value in zip(axes, values, strict=True):
            heat(ax, last.sel({name: value}), "x", "z")
            ax.set(title=f"{label(name)} = {value:g}", xlim=(0, 2), ylim=occupied(last, "z"))

    spread = _over(name, runs, "variances")[:, -20:, 0].mean("time").values
    words = "Coupling narrows" if trend < 0 else "Noise widens"
    ours = f"variance of x from {spread[0]:.3f} to {spread[-1]:.3f}"
    if lab.full:
        ours += f" ± {float(_over(name, runs, 'variances_error')[:, -1, 0].max()):.1g}"
    claim = Claim(
        f"{words} the density",
        "yes",
        ours,
        bool((trend * (spread[1:] - spread[:-1]) > 0).all()),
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
        a: lab.solve(f"marginal_alpha{a:g}", alpha=a, K=0.6, D=0.01, t_final=300, save_every=1)
        for a in (1.5, 2.0)
    }

    def draw(axes: list[Any]) -> None:
        for ax, (value, run) in zip(axes, runs.items(), strict=True):
            heat(ax, run.marginal_x, "time", "x")
            ax.set_title(f"α = {value:g}")

    verdicts = [rhythm(run).verdict.item() for run in runs.values()]
    plot = Plot(
        "marginals",
        "The density of x over time, at K = 0.6 and D = 0.01.",
        draw,
        _over("alpha", runs, "marginal_x"),
        2,
    )
    return [plot], [
        Claim(
            "The density settles at α = 1.5 and swings at α = 2",
            "yes",
            " and ".join(verdicts),
            verdicts == [DAMPED, SUSTAINED],
        )
    ]
