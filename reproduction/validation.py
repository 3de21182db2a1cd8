"""The paper's checks: convergence in the mesh, and of networks to the mean field."""

from dataclasses import replace

import numpy as np

from ..compare.metrics import fitted_slope
from ..reporting.chaos_view import for_species, rates_plot
from ..reporting.compare_view import marginals_plot, means_plot
from ..reporting.convergence_view import errors_plot
from .claims import Claim, Findings, measured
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
        claims.append(
            Claim(
                f"Order of the scheme in {words}",
                "2 or more",
                measured(order, spread),
                order + spread >= 2,
                note,
            )
        )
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
    return plots, [
        Claim(
            "Means of small networks follow the mean field for 400 h",
            "close",
            f"relative L1 error {measured(error, floor)}",
            error < 0.05,
            why,
        ),
        Claim(
            "Marginals of large networks match at 1 h",
            "close",
            f"KL at most {float(short.kl.max()):.1e}, floor "
            f"{float(short.kl_floor.sum('source').max()):.1e}",
            float(short.kl.max()) < 1e-4,
            "Read as KL below 1e-4.",
        ),
    ]


def sizes(lab: Laboratory) -> Findings:
    N, runs = lab.either(("10,30,100,300,1000", 4000), ("10,100,1000,10000", 10_000))
    study = lab.run("sizes", "chaos", N=N, runs=runs)
    small = lab.run(
        "sizes_small", "chaos", N="2,4,8,16", runs=lab.either(200_000, 500_000), bins=40
    )
    plots = [
        rates_plot(study, "sizes_kl", "KL of the marginals at 1 h, over N.", for_species("kl")),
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
            for_species("mean_error_l1", "mean_error_linf"),
        ),
    ]
    kl, means = (study.sel(metric=name) for name in ("kl_x", "mean_error_l1_x"))
    twin, raw = (
        small.sel(metric="kl_twin_x"),
        float(fitted_slope(study.N.values, means.value.values)),
    )
    rate = measured(float(twin.slope), float(twin.slope_high - twin.slope_low) / 4)
    floored = [
        f"{int((~own.fitted).sum())} of {own.sizes['N']} points lie on the floors"
        for own in (kl, means)
    ]
    return plots, [
        Claim(
            "KL falls with N",
            "falls",
            f"from {float(kl.value[0]):.1e} to {float(kl.value[-1]):.1e}",
            bool(kl.value[-1] < kl.value[0]),
            f"{floored[0]}. Above them, in small networks, the slope is {rate}; theory gives −2.",
        ),
        Claim(
            "Slope of the error of the means in N",
            "two",
            f"{raw:.2f}, but {floored[1]}",
            abs(abs(raw) - 2) < 0.3,
            "Theory gives −1 for the bias and −½ for sampling noise; the time step adds a floor "
            "that does not fall.",
        ),
    ]
