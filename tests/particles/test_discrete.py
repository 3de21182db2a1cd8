import numpy as np
import pytest
import xarray as xr
from linear_model import LINEAR, ends

import mfclock
from mfclock import AccuracyWarning, InputError, Model, simulate
from mfclock.particles.rng.discrete import VALUES, rounded

DISCRETE = {"increments": "discrete", "record": "means"}
WALK = Model(variables={"x": 0, "y": 0}, drift={"x": "0", "y": "0"}, noise={"x": "1", "y": "1"})
# E[cos x] = exp(−t/2), and Gaussian increments give that at any step.
CIRCLE = Model(
    variables={"x": {"start": 0, "period": "2 * pi"}},
    define={"c": "cos(x)"},
    observe=["c"],
    drift={"x": "0"},
    noise={"x": "1"},
)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*too long a step", "ignore:There are under 5 steps", "ignore:A wall shapes"
)


def order(steps, errors):
    return np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


def test_the_values_have_a_normals_moments_up_to_the_fifth_and_its_mean_size():
    values = np.array(VALUES)
    assert [np.mean(values**k) for k in range(1, 6)] == pytest.approx([0, 1, 0, 3, 0], abs=1e-7)
    assert np.abs(values).mean() == pytest.approx(np.sqrt(2 / np.pi), abs=1e-7)


def test_rounded_normals_take_each_value_equally_often():
    from scipy.special import ndtri

    values, counts = np.unique(rounded(ndtri((np.arange(1600) + 0.5) / 1600)), return_counts=True)
    assert (values.tolist(), set(counts)) == (sorted(VALUES), {100})


def test_increments_are_equally_likely_and_independent():
    settings = {"N": 4096, "runs": 4, "dt": 1, "t_final": 9, "save_every": 1, "dtype": "float64"}
    paths = simulate(model=WALK, increments="discrete", record="paths", **settings).paths.values
    steps = np.diff(paths, axis=1)
    values, counts = np.unique(steps.round(6), return_counts=True)
    assert values == pytest.approx(sorted(VALUES), abs=2e-6)
    assert np.abs(counts - counts.mean()).max() < 4 * np.sqrt(counts.mean())
    for axis, lags in enumerate([(1,), (1, 2, 3, 4), (1, 8, 16, 64, 128), (1,)]):
        for lag in lags:
            for each in (steps, steps**2 - 1):
                products = each * np.roll(each, lag, axis)
                assert abs(products.mean()) < 4 * products.std() / np.sqrt(products.size / 2)


@pytest.mark.parametrize(("N", "runs"), [(1300, 2), (70, 13)])
@pytest.mark.slow
def test_all_backends_and_saved_times_share_the_increments(N, runs):
    settings = {"model": LINEAR, "N": N, "runs": runs, "dt": 0.02, "dtype": "float64"} | DISCRETE
    reference = ends(backend="torch", save_every=1, **settings)
    np.testing.assert_allclose(ends(save_every=0.03, **settings), reference, atol=1e-13)
    if runs == 2:
        found = ends(backend="triton", save_every=0.1, **settings)
        np.testing.assert_allclose(found, reference, atol=1e-13)
    assert np.abs(ends(**settings | {"increments": "gaussian"}) - reference).max() > 0.1


@pytest.mark.parametrize(("method", "expected"), [("euler", 1), ("heun", 2)])
@pytest.mark.slow
def test_each_method_keeps_its_order_in_a_fourth_moment(method, expected):
    """From 0, the Ornstein–Uhlenbeck process has the variance 1 − exp(−2t), and is Gaussian."""
    model = Model(
        variables={"x": 0},
        define={"q": "x^4"},
        observe=["q"],
        drift={"x": "-x"},
        noise={"x": "sqrt(2)"},
    )
    settings = {"N": 100_000, "runs": 160, "t_final": 2, "save_every": 2, "method": method}
    settings |= {"model": model, "increments": "discrete", "record": "observables"}
    steps = [0.4, 0.25, 0.125] if method == "heun" else [0.2, 0.1, 0.05]
    found = [simulate(dt=dt, **settings).observables[-1].item() for dt in steps]
    errors = np.array(found) - 3 * (1 - np.exp(-4)) ** 2
    assert order(steps, errors) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(("reflection", "expected"), [("symmetrized", 1), ("projection", 0.5)])
@pytest.mark.slow
def test_each_rule_keeps_its_order_at_a_wall(reflection, expected):
    """Pressed against a wall, the neurons come to an exponential law with the mean ½."""
    model = Model(variables={"x": {"start": 0.5, "min": 0}}, drift={"x": "-1"}, noise={"x": "1"})
    settings = {"N": 20_000, "runs": 10, "t_final": 40, "save_every": 2, "reflection": reflection}
    steps = [0.1, 0.05, 0.025, 0.0125]
    found = [simulate(model=model, dt=dt, **settings, **DISCRETE).means[6:].mean() for dt in steps]
    assert order(steps, np.array(found) - 0.5) == pytest.approx(expected, abs=0.2)


def test_a_tolerance_covers_what_only_the_increments_do():
    settings = {"model": CIRCLE, "N": 10_000, "runs": 400, "t_final": 4, "save_every": 2}
    settings |= {"record": "observables", "dt": 2, "dtype": "float64"}
    assert simulate(tol=1e-6, **settings).attrs["step_error"] < 1e-9
    found = simulate(tol=0.1, increments="discrete", **settings)
    true = np.abs(found.observables[:, 0] - np.exp(-found.time / 2)).max().item()
    assert 0.005 < true < found.attrs["step_error"] < 3 * true
    with pytest.raises(InputError, match="may move the means"):
        simulate(tol=true / 2, increments="discrete", **settings)


def test_a_tolerance_below_what_can_be_shown_is_refused_with_the_remedy():
    settings = {"model": CIRCLE, "N": 1000, "runs": 2, "t_final": 4, "save_every": 2}
    with pytest.raises(InputError, match=r'cannot be bounded below.*increments="gaussian"'):
        simulate(tol=1e-6, **settings, **DISCRETE)


def test_a_comparison_counts_the_increments_in_the_error_of_the_step():
    found = mfclock.compare(simulate(N=2000, runs=20, increments="discrete"))
    assert found.verdict == mfclock.compare(simulate(N=2000, runs=20)).verdict


@pytest.mark.parametrize(
    "line", ["solve", "chaos", "convergence", "sweep --vary K=0,1", "hopf --vary K=0:1"]
)
def test_commands_that_need_brownian_paths_say_so(cli, line):
    assert "needs Brownian paths, since it" in cli(f"{line} --increments discrete", 2).output


def test_the_choice_is_stored_and_cannot_change_on_resuming(cli):
    cli("mc --N 50 --runs 3 --increments discrete")
    first = mfclock.load("mc.nc")
    xr.testing.assert_equal(mfclock.rerun(first), first)
    assert "increments is gaussian against discrete" in cli("mc --N 50 --runs 5 --resume", 2).output


def test_settings_that_spoil_or_waste_them_are_reported():
    with pytest.warns(AccuracyWarning, match="increments.*has no effect"):
        simulate(N=4, runs=2, D=0, increments="discrete")
    with pytest.warns(AccuracyWarning, match="may look lumpy"):
        simulate(N=4, runs=2, save_every=0.02, increments="discrete")
