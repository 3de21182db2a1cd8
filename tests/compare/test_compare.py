import numpy as np
import pytest
from scipy import stats

import mfclock
from mfclock import InputError, simulate, solve
from mfclock.compare import metrics


def gaussian_kl(ratio):
    return (ratio - 1 - np.log(ratio)) / 2


def test_metrics_match_closed_forms():
    edges = np.linspace(-8, 8, 801)
    q, wide, moved = (np.diff(stats.norm(*law).cdf(edges)) for law in ((0, 1), (0, 1.1), (0.3, 1)))
    starts = metrics.pooling(q, 1e12)
    assert metrics.kl(metrics.pool(wide, starts), metrics.pool(q, starts)) == pytest.approx(
        gaussian_kl(1.21), rel=2e-3
    )
    assert metrics.wasserstein(moved - q, 0.02, False) == pytest.approx(0.3)
    times = np.linspace(0, 1, 11)
    assert np.ravel(
        metrics.relative_norms(times[:, None], np.full((11, 1), 2.0), times)
    ) == pytest.approx([0.25, 0.5])


def test_kl_is_finite_beside_empty_and_negative_bins():
    q, p = np.array([0, -0.01, 0.51, 0.5, 0]), np.array([0.1, 0, 0.4, 0.5, 0])
    starts = metrics.pooling(q, 1000)
    assert metrics.kl(metrics.pool(p, starts), metrics.pool(q, starts)) == pytest.approx(0)


def test_the_main_job_agrees_and_its_kl_lies_on_the_sampling_floor(cli):
    cli("mc --N 1e4 --runs 300")
    found = cli("compare --json")
    assert max(found["kl"].values()) < 1e-4
    assert max(*found["mean_error_l1"].values(), *found["mean_error_linf"].values()) < 1e-3
    assert found["kl"] == pytest.approx(found["kl_floor"]["sampling"], rel=0.7)
    assert not found["gap_exceeds_errors"]
    assert found["verdict"] == "agree"


@pytest.mark.filterwarnings("ignore:The means may be off by")
def test_each_source_of_error_is_told_apart():
    coarse_step = mfclock.compare(simulate(N=10_000, runs=100, dt=0.5, save_every=0.5))
    coarse_mesh = mfclock.compare(
        simulate(N=10_000, runs=100), solve(scheme="upwind1", cells=16, bins=64, save_every=0.25)
    )
    for result, source in ((coarse_step, "step"), (coarse_mesh, "mesh")):
        explained = result.mean_error_linf_floor.sel(source=source)
        assert float(explained.max()) == pytest.approx(float(result.mean_error_linf.max()), rel=0.3)
        assert not result.gap_exceeds_errors.any()


def test_a_gap_from_finite_size_is_called_out():
    assert mfclock.compare(simulate(N=2, runs=20_000, t_final=6, dt=0.05)).gap_exceeds_errors.sel(
        species="x"
    )


def test_a_few_neurons_cannot_tell():
    found = mfclock.compare(simulate(model="double-well", N=3, runs=2, t_final=5))
    assert found.verdict == "cannot tell"


@pytest.mark.parametrize("model", ["kuramoto", "double-well"])
def test_any_model_agrees_when_large_and_differs_when_small(model):
    large, small = (
        mfclock.compare(simulate(model=model, D=0.5, t_final=3, N=N, runs=runs))
        for N, runs in ((20_000, 10), (2, 20_000))
    )
    assert (large.verdict, small.verdict) == ("agree", "differ")


@pytest.mark.slow
def test_one_strongly_coupled_network_raises_no_false_alarms():
    pulled = mfclock.Model(
        variables={"x": {"start": 1, "sd": 0.1}},
        drift={"x": "10 * (mean(x) - x) - x"},
        noise={"x": "sqrt(0.6)"},
    )
    problem = mfclock.Problem(model=pulled, t_final=2)
    limit = solve(problem)
    runs = (simulate(problem, N=2000, runs=1, dt=0.005, seed=seed) for seed in range(10))
    assert "differ" not in [mfclock.compare(run, limit).verdict for run in runs]


def test_the_bins_of_a_wide_box_follow_the_neurons():
    settings = {"alpha": 2, "K": 0.6, "D": 0.002, "t_final": 12, "N": 2, "runs": 2000}
    found = mfclock.compare(simulate(box="0,1000", **settings), tol=0.01)
    assert found.verdict == "differ"
    assert found.kl.max() == pytest.approx(0.07, rel=0.3)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "kuramoto", "t_final": 1},
        pytest.param({"model": "gonze", "t_final": 24}, marks=pytest.mark.slow),
    ],
)
def test_chaos_of_any_model_falls_as_one_over_n_and_reruns_exactly(settings):
    found = mfclock.chaos(N="30,100,300", runs=1000, **settings)
    for name in ("coupling_mse", "mean_variance"):
        assert float(found.slope.sel(metric=name)) == pytest.approx(-1, abs=0.1)
    assert mfclock.rerun(found).equals(found)


def test_different_problems_are_refused_by_name():
    with pytest.raises(InputError, match=r"K is 0\.5 against 0\.6"):
        mfclock.compare(simulate(N=10, runs=2), solve(K=0.6, cells=8, estimate=False))


@pytest.mark.slow
def test_chaos_recovers_the_closed_forms_of_the_linear_network():
    K, D, N = 1.0, 0.05, np.array([6, 12, 24])
    linear = {
        "alpha": 0,
        "K": K,
        "D": D,
        "box": "-2,2",
        "init_mean": 0,
        "init_var": "0.025,0.01,0.01",
    }
    found = mfclock.chaos(
        **linear,
        t_final=24,
        save_every=4,
        N=N.tolist(),
        runs=40_000,
        dt=0.2,
        method="heun",
        bins=60,
    )
    exact = {
        "mean_variance": D / N,
        "pair_covariance": D * K / (1 + K) / N,
        "coupling_mse": None,
        "kl_twin_x": K**2 / (4 * N**2),
        "kl_x": gaussian_kl(1 + K / N),
    }
    for name, values in exact.items():
        own = found.sel(metric=name)
        assert float(own.slope) == pytest.approx(
            float(own.theory), abs=0.25 if "kl" in name else 0.03
        )
        if values is not None:
            assert (
                np.abs(own.value - values) < own.high - own.low + 0.1 * values * ("kl" in name)
            ).all()


@pytest.mark.slow
def test_chaos_on_table_1_leaves_out_points_on_a_floor(cli):
    found = cli("chaos --N '10, 100, 1000' --runs 1000 --json")
    assert found["slopes"]["coupling_mse"] == pytest.approx(-1, abs=0.1)
    assert found["slopes"]["mean_variance"] == pytest.approx(-1, abs=0.1)
    assert found["slopes"]["kl_z"] is None
    assert not any(found["fitted"]["kl_z"])


@pytest.mark.slow
def test_twins_show_the_bias_far_below_the_monte_carlo_noise():
    found = mfclock.chaos(t_final=24, N="10,30,100", runs=1000, dt=0.1, method="heun")
    bias, plain = found.sel(metric="bias_x"), found.sel(metric="mean_error_l1_x")
    assert float(bias.slope) == pytest.approx(-1, abs=0.15)
    assert bias.value[-1] < plain.floor.sel(source="sampling")[-1] / 3
