"""The limit of any model, by either method, against answers that are known."""

import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from marks import ROOT
from scipy.optimize import minimize

import mfclock
from mfclock import AccuracyWarning, InputError, Model, solve
from mfclock.limit.nonnegative import nearest

sys.path.insert(0, str(ROOT / "benchmarks"))
from calibrate_limit import outcome


def chain(x, y, z, mean, p):
    return -x + p.K * (mean.x - x), x - y, y - z


def covers(result, name, exact, axis=0, slack=0.0):
    gap = np.abs(result[name].values[-1, axis] - exact)
    return np.all(gap <= result[f"{name}_error"].values[-1, axis] + slack)


def test_kuramotos_order_is_the_ratio_of_bessel_functions():
    found = solve(model="kuramoto", K=3, D=1, t_final=30)
    assert found.observables[-1].item() == pytest.approx(0.724159, abs=1e-5)
    assert found.attrs["cells"].size == 1


def test_the_double_well_settles_on_its_exact_mean():
    found = solve(model="double-well", K=1, D=0.2, t_final=40)
    assert found.means[-1].item() == pytest.approx(0.851479, abs=1e-5)


@pytest.mark.parametrize("tol", [0.02, pytest.param(None, marks=pytest.mark.slow)])
def test_four_variables_are_solved_by_particles(tol):
    found, exact = (
        solve(model="gonze", t_final=48, tol=tol),
        np.array([0.06188, 0.2945, 2.9856, 0.02503]),
    )
    assert found.attrs["scheme"] == "particles"
    assert "4 variables" in found.attrs["choice"]
    assert covers(found, "means", exact, slice(None), 4e-4 * exact)
    assert found.means[-1].values == pytest.approx(exact, rel=tol or 2e-3)


@pytest.mark.slow
def test_both_methods_give_the_same_variables():
    settings = {"model": "kuramoto", "t_final": 1, "tol": 0.01, "coupling": [[1, 1], [0, 1]]}
    settings["populations"] = [{"name": "a"}, {"name": "b", "omega": 2}]
    grid, particles = (solve(scheme=name, **settings) for name in ("upwind5", "particles"))
    assert {k: v.dims for k, v in grid.items()} == {k: v.dims for k, v in particles.items()}
    for name in ("observables", "population_variances"):
        allowed = grid[f"{name}_error"] + particles[f"{name}_error"]
        assert (np.abs(grid[name] - particles[name]) <= allowed).all()


def test_the_particles_of_the_limit_are_not_those_of_any_network():
    settings = {"model": "double-well", "t_final": 1}
    limit = solve(scheme="particles", tol=0.1, **settings)
    alike = {"N": limit.attrs["N"], "dt": limit.attrs["dt"], "runs": limit.attrs["runs"]}
    networks = mfclock.simulate(**settings, **alike)
    assert 1e-5 < np.abs(networks.means - limit.means).max() < 0.02
    assert limit.means_error[-1] < 3 * networks.means_stderr[-1]  # three deviations of its noise


def test_the_width_of_a_box_sets_no_tolerance():
    start = {"init_mean": 1, "init_var": 0.01, "tau": 1}
    found = solve(model=chain, K=0, D=0.1, box="-1e4,1e4", scheme="upwind5", **start)
    assert found.means[-1, 0] == pytest.approx(np.exp(-1), abs=1e-4)
    assert found.variances[-1, 0] == pytest.approx(0.1 - 0.09 * np.exp(-2), abs=1e-4)
    assert (found.marginal_x[-1] > 0.01).sum() > 20


@pytest.mark.parametrize("scheme", ["auto", "upwind5"])
@pytest.mark.filterwarnings("ignore:The grid is not converging")
@pytest.mark.slow
def test_a_density_that_is_thinner_than_a_cell_is_covered(scheme):
    start = {"init_mean": "1,0.5,0", "init_var": 0.02, "tau": 1, "t_final": 5}
    found = solve(model=chain, K=1, D=1e-4, box="-3,3", scheme=scheme, **start)
    assert covers(found, "means", np.exp(-5) * np.array([1, 5.5, 15]), slice(None))
    assert covers(found, "variances", 5e-5, slack=1e-9)
    assert found.variances[-1, 0] == pytest.approx(5e-5, rel=0.04)


@pytest.mark.slow
def test_a_grid_that_does_not_converge_says_so_and_is_checked_against_particles():
    settings = {"alpha": 10, "D": 0, "t_final": 12}
    with pytest.warns(AccuracyWarning) as caught:
        found = solve(scheme="upwind5", cells=24, **settings)
    assert any("not converging" in str(each.message) for each in caught)
    with pytest.warns(AccuracyWarning, match="A wall shapes this result"):
        networks = mfclock.simulate(N=20_000, runs=4, dt=0.005, method="heun", **settings)
    assert (
        np.abs(found.means - networks.means) <= found.means_error + 5 * networks.means_stderr + 1e-3
    ).all()


@pytest.mark.parametrize("number", [2, 3, 4, 6, 10, 11, 17, 20, 22, 28, 29, 32])
@pytest.mark.slow
def test_a_slice_of_the_calibration(number):
    assert outcome(number)["ratio"] <= 1


def test_densities_are_nonnegative_and_the_correction_is_recorded():
    found = solve(t_final=12, density_at=12)
    assert found.undershoot.min() < 0 < found.density_correction.item() < 0.2
    for name in ("density", "joint_xz", "marginal_x", "marginal_z", "min_density"):
        assert found[name].min() >= 0
    last = found.density[-1]
    assert (last * last.grid_z).sum() / last.sum() == pytest.approx(
        found.means[-1, 2].item(), abs=1e-9
    )


@given(st.lists(st.floats(0.5, 1), min_size=4, max_size=8), st.floats(0.01, 0.3))
def test_the_corrected_density_is_the_nearest_with_the_same_mass_and_mean(inner, dip):
    values = np.array([0.05, -dip, *inner, -dip / 2, 0.02])
    basis = np.vander(np.arange(len(values)), 2).T
    best = minimize(
        lambda v: ((v - values) ** 2).sum(),
        values.clip(0),
        bounds=[(0, None)] * len(values),
        constraints={"type": "eq", "fun": lambda v: basis @ (v - values)},
        tol=1e-14,
    )
    np.testing.assert_allclose(nearest(values, (False,)), best.x, atol=1e-5)


def test_upwind2_is_the_released_scheme():
    old = xr.load_dataset(ROOT / "tests/stored/format-1/solve.nc")
    with pytest.warns(AccuracyWarning, match="The means may be off by"):
        again = mfclock.rerun(old)
    assert again.attrs["scheme"] == "upwind2"
    np.testing.assert_allclose(again.means, old.means, rtol=1e-12)


def test_flags_for_a_grid_are_refused_where_none_fits():
    shared = Model(
        variables={"x": 0, "y": 0}, drift={"x": "-x", "y": "-y"}, noise={"W": {"x": "1", "y": "1"}}
    )
    with pytest.raises(InputError, match=r"`cells` is for a grid.* share a channel"):
        solve(model=shared, cells=20)
    with pytest.raises(InputError, match=r"4 variables.* scheme=.particles"):
        solve(model="gonze", scheme="upwind5")


@pytest.mark.slow
def test_a_dry_run_heeds_the_tolerance():
    loose, tight = (mfclock.estimate("solve", t_final=6, tol=tol) for tol in (1e-2, 1e-7))
    assert tight["seconds"] > 10 * loose["seconds"]


def test_an_observable_that_is_zero_by_symmetry_does_not_hold_up_the_solver():
    model = Model(
        variables={"x": {"start": 0, "sd": 0.5}},
        define={"square": "mean(x)^2"},
        drift={"x": "0.5 * mean(x) - 1.5 * x"},
        noise={"x": "1"},
        observe=["square"],
    )
    found = solve(model=model)  # a warning would fail the test
    assert (abs(found.observables) <= found.observables_error + 1e-12).all()


@pytest.mark.slow
def test_particles_take_over_where_the_drift_is_not_finite_on_a_grid():
    """x′ = −3·x^1.5 from 1 is 1/(1 + 1.5·t)², and a grid around that would reach below 0."""
    model = mfclock.Model(
        variables={"x": {"start": 1, "sd": 0.01}},
        drift={"x": "-sqrt(x) * x * 3"},
        noise={"x": "0.3 * x"},
    )
    found = mfclock.solve(model=model, t_final=8)
    assert found.attrs["scheme"] == "particles"
    assert float(found.means[-1, 0]) == pytest.approx(1 / 13**2, rel=0.2)
