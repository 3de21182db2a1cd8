import importlib

import numpy as np
import pytest
from marks import ROOT

import mfclock
from mfclock import AccuracyWarning, Cell, InputError, sweep

ONE_CELL = {"engine": "particles", "N": 1, "runs": 1, "D": 0, "init_var": 0, "dt": 0.05}
NETWORKS = {"engine": "particles", "alpha": 2, "N": 2000, "runs": 2, "dt": 0.1}


def assert_covers(point, **truth):
    for name, value in truth.items():
        assert abs(point[name] - value) <= 2 * point[f"{name}_error"], name


def test_a_sweep_matches_the_single_cell_and_survives_failed_points():
    with pytest.warns(mfclock.AccuracyWarning, match="4 of 6 points failed"):
        found = sweep(vary=["alpha=-1,1.4,2", "K=0,1000"], threads=2, **ONE_CELL)
    assert found.verdict.values.tolist() == [
        ["failed"] * 2,
        ["damped", "failed"],
        ["sustained", "failed"],
    ]
    assert "unstable" in found.status[2, 1].item()
    cycle, point = Cell(alpha=2).cycle(), found.sel(alpha=2, K=0)
    assert [point.period, point.peak, point.trough] == pytest.approx(
        [cycle.period, cycle.peak[0], cycle.trough[0]], abs=5e-3
    )
    assert found.peak.sel(alpha=1.4, K=0) == pytest.approx(Cell(alpha=1.4).steady_state(), abs=1e-3)


@pytest.mark.slow
def test_a_mean_field_sweep_settles_early_and_meets_its_tolerance():
    found = sweep(vary="alpha=1.4,2", K=0.6, D=0.01, tol=0.03)
    assert found.verdict.values.tolist() == ["damped", "sustained"]
    assert (found.hours < 600).all()
    assert abs(found.peak[1] - 1.372) < found.peak_error[1] + 0.002 < 0.032


@pytest.mark.slow
def test_the_arnold_tongue_widens_with_the_light():
    found = sweep(vary=["light_period=21.5,23.5", "light=0.04,0.3"], t_max=800, **ONE_CELL)
    assert found.entrained.values.tolist() == [[0, 1], [1, 1]]
    assert found.entrainment[0, 0] == "not entrained"
    assert found.period[0, 1] == pytest.approx(21.5, abs=0.01)


def test_a_misspelt_parameter_stops_the_sweep_before_it_starts():
    with pytest.raises(InputError, match="Did you mean alpha"):
        sweep(vary="alpah=1:2:3")


def test_two_populations_that_pass_each_other_are_a_beat():
    groups = [{"name": "a"}, {"name": "b"}]
    found = sweep(
        vary="b.tau=6.6", K=0.6, populations=groups, coupling=np.eye(2).tolist(), **NETWORKS
    )
    point = found.squeeze()
    assert point.verdict == "beat"
    assert point.population_verdict.values.tolist() == ["sustained"] * 2
    assert [point.trough, point.peak] == pytest.approx([0.61, 1.40], abs=0.01)
    assert point.population_period[1] / point.population_period[0] == pytest.approx(
        6.6 / 6.4885, rel=2e-3
    )


def test_independent_noisy_neurons_are_never_sustained():
    found = sweep(vary="D=3e-4,1e-5,1e-6", K=0, **NETWORKS)
    assert set(found.verdict.values) <= {"damped", "undecided"}


def test_light_that_is_too_weak_does_not_entrain_a_clock_of_nearly_its_period():
    found = sweep(vary="light=1e-4", light_period=23.45, K=0.6, **NETWORKS).squeeze()
    assert found.entrained == 0
    assert found.entrainment != "entrained"
    assert_covers(found, period=23.491)


def landau(x, y, z, mean, p):
    growth = 1 - x * x - y * y
    return growth * x - p.omega * y, p.omega * x + growth * y, -z


@pytest.mark.parametrize(("omega", "dt"), [(2 * np.pi, None), (2 * np.pi, 0.05), (36, 0.001)])
def test_the_error_of_a_period_includes_that_of_the_step(omega, dt):
    settings = ONE_CELL | {"dt": dt, "model": landau, "parameters": {"omega": 1}, "tau": 1}
    point = sweep(vary={"omega": [omega]}, box="-2,2", init_mean="0.5,0,0", **settings).squeeze()
    assert point.verdict == "sustained"
    assert_covers(point, period=2 * np.pi / omega, peak=1, trough=-1)
    assert point.period_error < (0.1 if dt == 0.05 else 1e-3) * point.period


@pytest.mark.slow
def test_a_sweep_chooses_a_step_for_any_model_and_speaks_of_no_alpha():
    def double_well(x, y, z, mean, p):
        return x - x**3 + p.K * (mean.x - x), -y, -z

    settings = {"model": double_well, "tau": 1, "box": "-3,3", "K": 1, "vary": "D=0.2"}
    settings |= {"engine": "particles", "N": 2000, "runs": 2}
    point = sweep(**settings).squeeze()
    assert point.verdict == "damped"
    assert_covers(point, peak=0.851479)
    with pytest.raises(InputError, match="unstable for this model"):
        sweep(**settings, dt=0.5)


def test_a_sweep_warns_of_a_wall_and_not_without_it():
    settings = {"engine": "particles", "N": 500, "runs": 1, "vary": "alpha=5"}
    with pytest.warns(AccuracyWarning, match="upper x wall.*widen `box`"):
        assert sweep(**settings).held_share > 0.5
    free = sweep(**settings, box="0,6").squeeze()
    assert free.held_share < 1 / 3
    assert [free.peak, free.period] == pytest.approx([2.63, 25.0], rel=0.01)


@pytest.mark.slow
def test_a_point_that_blows_up_fails_alone():
    def pole(x, y, z, mean, p):
        return -x + p.g / (1e-9 + (x - 1.03) ** 2), -y, -z

    settings = {"engine": "particles", "N": 100, "runs": 8, "threads": 4, "dt": 0.001, "t_max": 3}
    with pytest.warns(AccuracyWarning, match="1 of 2 points failed"):
        found = sweep(model=pole, parameters={"g": 0}, vary="g=0,1e-3", tau=1, **settings)
    assert found.status[0] == "ok"
    assert "blew up" in found.status[1].item()


def test_a_fault_in_the_code_is_no_failed_point(monkeypatch):
    monkeypatch.setattr("mfclock.sweeps.attempt.rhythms_of", lambda _: np.zeros(2) + np.zeros(3))
    with pytest.raises(ValueError, match="broadcast"):
        sweep(vary="alpha=2", t_max=50, **ONE_CELL)


def test_the_coarsest_grid_is_checked_against_a_finer_one():
    point = sweep(vary="alpha=1", D=0.05, cells=4, t_max=300).squeeze()
    assert point.verdict == "damped"
    assert point.peak_error > 1e-3
    assert_covers(
        point,
        peak=mfclock.solve(
            alpha=1, D=0.05, t_final=100, scheme="upwind5", bins=1, estimate=False
        ).means[-1, 0],
    )


def test_saved_times_that_are_too_rare_are_refined_unless_the_user_chose_them():
    assert_covers(
        sweep(vary="tau=0.16", **ONE_CELL | {"dt": None}).squeeze(), period=3.62853 * 0.16
    )
    with pytest.warns(AccuracyWarning, match="Lower save_every"):
        found = sweep(vary="alpha=2", save_every=18, t_final=1500, **ONE_CELL)
    assert found.verdict == "undecided"
    assert np.isnan(found.period)


@pytest.mark.parametrize("number", [0, 1, 2, 3, 4, 7, 8, 9, 13, 17, 19, 22])
@pytest.mark.slow
def test_a_slice_of_the_calibration_study(number, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    found = importlib.import_module("calibrate_rhythms").outcome(number)
    assert (found["wrong"], found["undecided"], found["covered"]) == (False, False, True)
