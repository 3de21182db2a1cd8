"""The paper's checks: convergence in the mesh, and of networks to the mean field."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..reporting.chaos_view import for_species, rates_plot
from ..reporting.compare_view import marginals_plot, means_plot
from ..reporting.convergence_view import errors_plot
from .cache import ResultCache
from .claims import Claim, Findings, Pair, RangeCheck, measured, within


def mesh(cache: ResultCache) -> Findings:
    cells, reference = cache.either(("24,48,96", 192), ("24,48,96,192", 384))
    study = cache.run("mesh", "convergence", cells=cells, reference=reference)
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
    caption = f"Errors of the paper's scheme at 1 h, against {reference}³ cells."
    return [replace(errors_plot(study), name="mesh", caption=caption)], claims


def _largest(comparison: xr.Dataset, name: str) -> Pair:
    """A measure's largest value among the species, and its largest floor."""
    return float(comparison[name].max()), float(comparison[f"{name}_floor"].sum("source").max())


def network(cache: ResultCache) -> Findings:
    hours = {"t_final": 400, "save_every": 1}
    small = cache.run("network_long", "mc", N=100, runs=100, **hours)
    long = cache.compare(small, cache.solve("network_long_limit", **hours))
    large = cache.run("network_short", "mc", N=10_000, runs=cache.either(2000, 10_000))
    short = cache.compare(large, cache.solve("network_short_limit", cells=48))
    of_small = "100 networks of 100 neurons against the mean field."
    of_large = f"{large.sizes['run']:,} networks of 10,000 neurons against the mean field, at 1 h."
    plots = [
        replace(means_plot(long), name="network_means", caption=of_small),
        replace(marginals_plot(short), name="network_marginals", caption=of_large),
    ]
    error, floor = _largest(long, "mean_error_l1")
    why = "Read as within 5%. Networks of 100 drift apart in phase, so their ensemble mean decays."
    kl, kl_floor = _largest(short, "kl")
    return plots, [
        Claim(
            "Means of small networks follow the mean field for 400 h",
            "close",
            f"relative L1 error {measured(error, floor)}",
            [RangeCheck(error, floor, high=0.05)],
            why,
        ),
        Claim(
            "Marginals of large networks match at 1 h",
            "close",
            f"KL at most {kl:.1e}, floor {kl_floor:.1e}",
            [RangeCheck(kl, kl_floor, high=1e-4)],
            "Read as KL below 1e-4.",
        ),
    ]


def _slope(claim: str, paper: str, ends: Pair, own: xr.Dataset, note: str) -> Claim:
    """Only points above their floors have a slope."""
    found = float(own.slope), float(own.slope_high - own.slope_low) / 4
    ours = f"slope {measured(*found)}" if np.isfinite(own.slope) else "no slope"
    if floored := int((~own.fitted).sum()):
        ours += f": {floored} of {own.sizes['N']} points lie on the floors"
    return Claim(claim, paper, ours, [RangeCheck(*found, *ends)], note)


def sizes(cache: ResultCache) -> Findings:
    N, runs = cache.either(("10,30,100,300,1000", 4000), ("10,100,1000,10000", 10_000))
    study = cache.run("sizes", "chaos", N=N, runs=runs)
    many = cache.either(200_000, 500_000)
    small = cache.run("sizes_small", "chaos", N="2,4,8,16", runs=many, bins=40)
    kls, errors = for_species(study, "kl"), for_species(study, "mean_error_l1", "mean_error_linf")
    of_small = "KL in many small networks, where it stands above its floors."
    plots = [
        rates_plot(study, "sizes_kl", "KL of the marginals at 1 h, over N.", kls),
        rates_plot(small, "sizes_kl_small", of_small, ["kl_x", "kl_twin_x"]),
        rates_plot(study, "sizes_means", "Relative errors of the means up to 1 h, over N.", errors),
    ]
    kl, means = (study.sel(metric=name) for name in ("kl_x", "mean_error_l1_x"))
    falls, twin = (-np.inf, 0), small.sel(metric="kl_twin_x")
    theory = "Theory gives −1 for the bias and −½ for sampling noise."
    return plots, [
        _slope("KL falls with N", "falls", falls, kl, "The sampling floor falls with N too."),
        _slope("KL falls with N, from 2 to 16", "falls", falls, twin, "Theory gives −2."),
        _slope("Slope of the error of the means in N", "two", (-2.5, -1.5), means, theory),
    ]
