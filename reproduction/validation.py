"""The paper's checks: convergence in the mesh, and of networks to the mean field."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..reporting.chaos_view import for_species, rates_plot
from ..reporting.compare_view import marginals_plot, means_plot
from ..reporting.convergence_view import errors_plot
from .claims import Claim, Condition, Findings, measured, within
from .laboratory import Laboratory


def mesh(lab: Laboratory) -> Findings:
    cells, reference = lab.either(("24,48,96", 192), ("24,48,96,192", 384))
    study = lab.run("mesh", "convergence", cells=cells, reference=reference)
    errors, claims = study.error.sel(quantity="density"), []
    for norm, words in (("L1", "L1"), ("Linf", "L∞")):
        order = float(study.order.sel(quantity="density", norm=norm))
        spread = float(np.ptp(np.diff(np.log2(errors.sel(norm=norm).values)))) / 2
        note = (
            f"Against {reference}³ cells. The uncertainty is the spread of the orders between "
            "successive meshes."
        )
        claim = f"Order of the scheme in {words}"
        claims.append(within(claim, "2 or more", (2, np.inf), (order, spread), note=note))
    return [
        replace(
            errors_plot(study),
            name="mesh",
            caption=f"Errors of the paper's scheme at 1 h, against {reference}³ cells.",
        )
    ], claims


def network(lab: Laboratory) -> Findings:
    hours = {"t_final": 400, "save_every": 1}
    small = lab.run("network_long", "mc", N=100, runs=100, **hours)
    long = lab.compare(small, lab.solve("network_long_limit", **hours))
    large = lab.run("network_short", "mc", N=10_000, runs=lab.either(2000, 10_000))
    short = lab.compare(large, lab.solve("network_short_limit", cells=48))
    plots = [
        replace(
            means_plot(long),
            name="network_means",
            caption="100 networks of 100 neurons against the mean field.",
        ),
        replace(
            marginals_plot(short),
            name="network_marginals",
            caption=f"{large.sizes['run']:,} networks of 10,000 neurons against the mean "
            "field, at 1 h.",
        ),
    ]
    error, floor = (
        float(long.mean_error_l1.max()),
        float(long.mean_error_l1_floor.sum("source").max()),
    )
    why = "Read as within 5%. Networks of 100 drift apart in phase, so their ensemble mean decays."
    kl, kl_floor = float(short.kl.max()), float(short.kl_floor.sum("source").max())
    return plots, [
        Claim(
            "Means of small networks follow the mean field for 400 h",
            "close",
            f"relative L1 error {measured(error, floor)}",
            [Condition(error, floor, high=0.05)],
            why,
        ),
        Claim(
            "Marginals of large networks match at 1 h",
            "close",
            f"KL at most {kl:.1e}, floor {kl_floor:.1e}",
            [Condition(kl, kl_floor, high=1e-4)],
            "Read as KL below 1e-4.",
        ),
    ]


def _slope(claim: str, paper: str, ends: tuple[float, float], own: xr.Dataset, note: str) -> Claim:
    """Only points above their floors have a slope."""
    found = float(own.slope), float(own.slope_high - own.slope_low) / 4
    ours = f"slope {measured(*found)}" if np.isfinite(own.slope) else "no slope"
    if floored := int((~own.fitted).sum()):
        ours += f": {floored} of {own.sizes['N']} points lie on the floors"
    return Claim(claim, paper, ours, [Condition(*found, *ends)], note)


def sizes(lab: Laboratory) -> Findings:
    N, runs = lab.either(("10,30,100,300,1000", 4000), ("10,100,1000,10000", 10_000))
    study = lab.run("sizes", "chaos", N=N, runs=runs)
    small = lab.run(
        "sizes_small", "chaos", N="2,4,8,16", runs=lab.either(200_000, 500_000), bins=40
    )
    plots = [
        rates_plot(
            study, "sizes_kl", "KL of the marginals at 1 h, over N.", for_species(study, "kl")
        ),
        rates_plot(
            small,
            "sizes_kl_small",
            "KL in many small networks, where it stands above its floors.",
            ["kl_x", "kl_twin_x"],
        ),
        rates_plot(
            study,
            "sizes_means",
            "Relative errors of the means up to 1 h, over N.",
            for_species(study, "mean_error_l1", "mean_error_linf"),
        ),
    ]
    kl, means = (study.sel(metric=name) for name in ("kl_x", "mean_error_l1_x"))
    falls, twin = (-np.inf, 0), small.sel(metric="kl_twin_x")
    theory = "Theory gives −1 for the bias and −½ for sampling noise."
    return plots, [
        _slope("KL falls with N", "falls", falls, kl, "The sampling floor falls with N too."),
        _slope("KL falls with N, from 2 to 16", "falls", falls, twin, "Theory gives −2."),
        _slope("Slope of the error of the means in N", "two", (-2.5, -1.5), means, theory),
    ]
