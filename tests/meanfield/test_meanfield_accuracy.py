import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import mfclock
from mfclock import Problem, solve

AT_24_H = np.array([0.98739, 0.88689, 0.93805])
LINEAR = Problem(
    alpha=0,
    K=0.5,
    D=0.03,
    tau=1,
    box="-1.5,1.5",
    init_mean="0.2,0,-0.1",
    init_var="0.04,0.05,0.05",
    t_final=0.25,
    save_every=0.25,
)


def exact_law(p):
    """Without production and far from the walls, the density stays Gaussian."""
    free = np.array([[-1, 0, 0], [1, -1, 0], [0, 1, -1.0]])
    pulled = free - np.diag([p.K, 0, 0])

    def lyapunov(_, flat):
        S = flat.reshape(3, 3)
        return (pulled @ S + S @ pulled.T + np.diag([2 * p.D, 0, 0])).ravel()

    covariance = solve_ivp(
        lyapunov, (0, p.t_final), np.diag(p.init_var).ravel(), rtol=1e-12, atol=1e-14
    ).y[:, -1]
    return stats.multivariate_normal(expm(free * p.t_final) @ p.init_mean, covariance.reshape(3, 3))


def density_error(scheme, cells):
    density = solve(
        LINEAR, scheme=scheme, cells=cells, window="box", density_at=0.25, estimate=False
    ).density[0]
    points = np.stack(
        np.meshgrid(density.grid_x, density.grid_y, density.grid_z, indexing="ij"), -1
    )
    law, (nodes, weights) = exact_law(LINEAR), np.polynomial.legendre.leggauss(3)
    exact = sum(
        w / 2 * law.pdf(points + np.array([1.5 / cells * u, 0, 0]))
        for u, w in zip(nodes, weights, strict=True)
    )
    return np.abs(density.values - exact).mean()


@pytest.mark.parametrize(
    ("scheme", "least", "most"),
    [("upwind1", 0.85, 1.15), ("upwind2", 1.85, 2.3), ("upwind5", 4, 6)],
)
def test_fitted_orders_on_an_exact_solution(scheme, least, most):
    cells = np.array([32, 48, 72])
    order = -np.polyfit(np.log(cells), np.log([density_error(scheme, n) for n in cells]), 1)[0]
    assert least < order < most


@pytest.mark.parametrize(("scheme", "cells"), [("upwind2", 48), ("upwind5", None)])
@pytest.mark.slow
def test_the_oblique_equilibrium_is_exact_to_one_percent(scheme, cells):
    start = {"init_mean": "0.18,0.27,0.32", "init_var": 0.005}
    result = solve(
        alpha=0,
        K=0,
        D=0.05,
        direction="1,0.5,0.3",
        t_final=50,
        save_every=50,
        scheme=scheme,
        cells=cells,
        estimate=False,
        **start,
    )
    assert result.means[-1].values == pytest.approx(
        np.sqrt(0.1 / np.pi) * np.array([1, 1.5, 1.8]), rel=0.01
    )


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({}, 1e-4),
        ({"scheme": "upwind5", "cells": 20}, 1e-2),
        ({"scheme": "upwind2", "cells": 48}, 0.03),
        ({"scheme": "upwind1", "cells": 32}, 0.2),
    ],
)
@pytest.mark.filterwarnings("ignore:The means may be off by")
def test_the_24_hour_means_and_their_error_estimate(settings, most):
    result = solve(t_final=24, **settings)
    error = np.abs(result.means[-1].values - AT_24_H)
    assert error.max() < most
    assert (result.means_error[-1] > error - 2e-5).all()


def test_a_tolerance_is_met():
    result = solve(t_final=24, scheme="upwind5", cells=16, tol=5e-4)
    assert np.abs(result.means[-1].values - AT_24_H).max() < result.attrs["error"] <= 5e-4


@pytest.mark.parametrize(
    ("settings", "period", "trough", "peak"),
    [({}, 23.49, 0.748, 1.226), ({"alpha": 2, "K": 0.6, "D": 0.01}, 23.46, 0.636, 1.372)],
)
@pytest.mark.slow
def test_the_limit_cycles(settings, period, trough, peak):
    found = mfclock.rhythm(
        solve(scheme="upwind5", t_final=400, save_every=1, bins=1, estimate=False, **settings)
    )
    assert found.verdict == "sustained"
    assert float(found.period) == pytest.approx(period, abs=0.03)
    assert [float(found.trough), float(found.peak)] == pytest.approx([trough, peak], abs=0.003)


@pytest.mark.parametrize("settings", [{"alpha": 3.5, "D": 0.01}, {"alpha": 2.5, "D": 0.15}])
def test_upwind5_stays_accurate_when_mass_touches_the_x_walls(settings):
    problem = Problem(K=0.6, t_final=8, save_every=2, **settings)
    networks = mfclock.simulate(problem, N=20_000, runs=20, method="heun")
    assert networks.marginal_x[:, -1].max() > 0.05
    gap = np.abs(solve(problem, scheme="upwind5", estimate=False).means - networks.means)
    assert (gap < 4 * networks.means_stderr + 3e-4).all()


def test_the_mesh_study_finds_second_order():
    study = mfclock.convergence(cells="16,32", reference=96)
    assert study.order.sel(quantity="density", norm="L1") == pytest.approx(2, abs=0.25)
