"""Exact values of models with pairs, delays, common noise, added spreads and corners.

Particles must come within four standard errors, and the share that their step is allowed. A grid
must come within its own stated error, and that must be small.
"""

import math

import numpy as np
import pytest
from scipy import special

import mfclock
from mfclock import Model

slow = pytest.mark.slow
STEP = 0.01  # of a variance, by which the chosen step may move it


def pair_model(function, sd=1):
    return Model(
        variables={"x": {"start": 0, "sd": sd}},
        parameters={"D": 0.5},
        define={"u": "x - other.x", "cube": "mean(abs(u)^3)"},
        drift={"x": f"mean({function})"},
        noise={"x": "sqrt(2 * D)"},
    )


SIGN, GRANULAR = pair_model("-sign(u)"), pair_model("-u * abs(u)")


def assert_near(of_runs, exact, share=STEP):
    error = np.std(of_runs, ddof=1) / math.sqrt(len(of_runs))
    assert 4 * error < 0.05 * abs(exact)
    assert abs(np.mean(of_runs) - exact) < 4 * error + share * abs(exact)


def late(result, name, since):
    return (
        result[name]
        .sel(time=slice(since, None))
        .mean("time")
        .values.reshape(len(result.run), -1)[:, 0]
    )


def assert_on_grid(limit, name, exact, most, index=0):
    value, error = (float(limit[each][-1, index]) for each in (name, f"{name}_error"))
    assert limit.attrs["scheme"].startswith("upwind")
    assert abs(value - exact) <= error + 1e-6 < most


@pytest.mark.parametrize(
    ("model", "N", "runs", "variance"),
    [
        (SIGN, 8, 1024, 0.755899),
        pytest.param(SIGN, 4000, 4, math.pi**2 / 12, marks=slow),
        pytest.param(GRANULAR, 4000, 4, 0.371503, marks=slow),
    ],
)
def test_pairs_have_their_variance(model, N, runs, variance):
    found = mfclock.simulate(model=model, N=N, runs=runs, t_final=40, dt=0.01, record="run_means")
    assert_near(late(found, "run_variances", 20), variance)


@pytest.mark.parametrize(
    ("model", "D", "variance"),
    [
        (SIGN, 0.5, math.pi**2 / 12),
        pytest.param(GRANULAR, 0.5, 0.371503, marks=slow),
        pytest.param(GRANULAR, 4, 0.371503 * 4, marks=slow),
    ],
)
def test_pairs_have_their_variance_on_a_grid(model, D, variance):
    limit = mfclock.solve(model=model, D=D, t_final=25, scheme="upwind5")
    assert_on_grid(limit, "variances", variance, 0.01 * variance)


@slow
@pytest.mark.parametrize("N", [2, 5, 40])
def test_granular_media_dissipate_what_the_noise_gives(N):
    found = mfclock.simulate(model=GRANULAR.replace(observe=["cube"]), N=N, runs=2048, t_final=20)
    assert_near(late(found, "run_observables", 5), 1 - 1 / N)


@slow
def test_bounded_confidence_clusters_below_its_noise():
    onset = mfclock.hopf(model="bounded-confidence", vary="D=0.0004:0.001")
    assert abs(onset.value - 0.00064072) <= onset.value_error < 6e-6
    wave = Model(base="bounded-confidence", variables={"x": {"start": 0.5, "sd": 0.4}})
    grown = [
        mfclock.simulate(model=wave, D=D, N=20_000, runs=2, t_final=100, save_every=50).observables[
            :, 0
        ]
        for D in (0.8 * 0.00064072, 1.2 * 0.00064072)
    ]
    assert grown[0][-1] > 1.3 * grown[0][0]
    assert grown[1][-1] < grown[1][0] / 1.3


@slow
@pytest.mark.filterwarnings("ignore:The (grid|means|variances):mfclock.AccuracyWarning")
def test_a_morse_swarm_has_its_variance():
    swarm = mfclock.simulate(model="morse", N=1000, runs=2, t_final=200, dt=0.2)
    assert swarm.run_variances[:, -1, 0].values == pytest.approx(1.236925, rel=1e-3)
    limit = mfclock.solve(model="morse", t_final=200, scheme="upwind5")
    assert_on_grid(limit, "variances", 1.236925, 0.05)


KURAMOTO = Model(
    base="kuramoto",
    parameters={"omega": 0, "D": 0.5},
    drift={"theta": "omega + K * mean(sin(other.theta - theta))"},
)
ONSETS = {  # K = 2 / E[1 / (D + iω)]
    "lorentzian:0.3": 2 * (0.5 + 0.3),
    "uniform:0.5": 2 * 0.5 / math.atan(0.5 / 0.5),
    "normal:0.4": 2 * 0.4 / (math.sqrt(math.pi / 2) * special.erfcx(0.5 / 0.4 / math.sqrt(2))),
}


@slow
@pytest.mark.parametrize("scheme", ["upwind5", "particles"])
@pytest.mark.parametrize("spread", ONSETS)
def test_a_spread_of_frequencies_raises_the_onset(spread, scheme):
    onset = mfclock.hopf(
        model=KURAMOTO, spread={"omega": spread}, vary="K=0.8:3", scheme=scheme, tol=0.05
    )
    assert abs(onset.value - ONSETS[spread]) <= onset.value_error < 0.06


@slow
def test_kuramotos_own_onset_needs_no_noise():
    onset = mfclock.hopf(model=KURAMOTO, D=0, spread="omega=lorentzian:0.2", vary="K=0.2:1.2")
    assert abs(onset.value - 0.4) <= onset.value_error < 0.02


@pytest.mark.parametrize("scheme", ["upwind5", pytest.param("particles", marks=slow)])
def test_a_delay_raises_the_onset(scheme):
    onset = mfclock.hopf(model="delayed-kuramoto", vary="K=0.1:1", scheme=scheme)
    assert abs(onset.value - 0.270773) <= onset.value_error + 1e-6 < 0.01
    assert abs(onset.period - 2 * math.pi / 1.47953) <= onset.period_error + 1e-4 < 0.05


@pytest.mark.parametrize("engine", ["grid", pytest.param("particles", marks=slow)])
def test_delayed_oscillators_draw_together_at_their_rate(engine):
    """r grows as 0.250708 − 0.4·r², or so, and stays below 0.1 here."""
    sd = {"grid": 3.6, "particles": 3.0}[engine]
    own = {"model": Model(base="delayed-kuramoto", variables={"theta": {"sd": sd}}), "t_final": 8}
    if engine == "grid":
        r = mfclock.solve(**own, scheme="upwind5").observables[:, 0]
    else:
        r = mfclock.simulate(**own, N=2_000_000, runs=2, dt=0.05, record="observables").observables[
            :, 0
        ]
    rate = np.log(r.sel(time=8) / r.sel(time=3)) / 5
    assert rate == pytest.approx(0.250708, abs={"grid": 1e-4, "particles": 0.01}[engine])


LINEAR = Model(
    variables={"x": 1},
    parameters={"a": 1, "lag": 1, "sigma": 0},
    drift={"x": "-a * delay(x, lag)"},
    noise={"x": "sigma"},
)


def test_the_method_of_steps_is_exact():
    course = mfclock.ode(model=LINEAR, t_final=3)
    assert abs(course.means[-1, 0] + 1 / 6) <= course.means_error[-1, 0] < 1e-6


@pytest.mark.filterwarnings("ignore:--dt .* is too long:mfclock.AccuracyWarning")
def test_a_lag_between_two_steps_keeps_the_order():
    steps = 1 / (np.array([30, 90, 270]) + 1 / 3)
    ends = [
        mfclock.simulate(model=LINEAR, t_final=3, dt=dt, N=1, runs=1, dtype="float64").means[-1, 0]
        for dt in steps
    ]
    assert np.polyfit(np.log(steps), np.log(np.abs(np.add(ends, 1 / 6))), 1)[0] == pytest.approx(
        2, abs=0.2
    )


@slow
def test_a_delayed_mean_is_exact_on_a_grid():
    model = LINEAR.replace(
        drift={"x": "-delay(mean(x), lag)"}, variables={"x": {"sd": 0.3}}, parameters={"sigma": 0.3}
    )
    assert_on_grid(mfclock.solve(model=model, t_final=3, scheme="upwind5"), "means", -1 / 6, 1e-3)


@pytest.mark.parametrize(
    "lag", [0.733, pytest.param(0.004, marks=slow), pytest.param(0, marks=slow)]
)
def test_a_delay_widens_the_noise(lag):
    found = mfclock.simulate(
        model=LINEAR,
        parameters={"lag": lag, "sigma": 0.5},
        N=2000,
        runs=8,
        t_final=30,
        dt=0.01,
        record="run_means",
    )
    assert_near(late(found, "run_variances", 15), 0.25 * (1 + math.sin(lag)) / (2 * math.cos(lag)))


COMMON = Model(
    variables={"x": 0},
    drift={"x": "-x / 2 + mean(x) - x"},
    noise={"x": "1"},
    common_noise={"x": "0.5"},
)


@pytest.mark.parametrize("increments", ["gaussian", pytest.param("discrete", marks=slow)])
def test_common_noise_does_not_average_out(increments):
    found = mfclock.simulate(model=COMMON, N=10, runs=40_000, t_final=2, increments=increments)
    assert_near(found.run_means[:, -1, 0].values ** 2, 0.302633)


@slow
def test_common_noise_draws_uncoupled_phases_together():
    found = mfclock.simulate(
        model="common-noise", N=500, runs=512, t_final=40, dt=0.005, record="observables"
    )
    assert_near(late(found, "run_observables", 20), 0.536675)


QUADRANT = Model(
    variables={
        "x": {"start": 0.5, "sd": 0.3, "min": 0, "direction": {"y": 0.5}},
        "y": {"start": 1, "sd": 0.5, "min": 0, "direction": {"x": -0.5}},
    },
    drift={"x": "-1", "y": "-1"},
    noise={"x": "1", "y": "1"},
)


@slow
@pytest.mark.filterwarnings("ignore:A wall shapes:mfclock.AccuracyWarning")
def test_a_quadrant_with_oblique_walls_has_exponential_laws():
    found = mfclock.simulate(
        model=QUADRANT, N=1000, runs=8, t_final=80, dt=0.002, record="run_means"
    )
    for name, mean in (("x", 5 / 12), ("y", 5 / 4)):
        assert_near(late(found.sel(species=name), "run_means", 50), mean)
        assert_near(late(found.sel(species=name), "run_variances", 50), mean**2, 2 * STEP)


@slow
@pytest.mark.filterwarnings(
    "ignore:(A wall shapes|The grid is not|The means):mfclock.AccuracyWarning"
)
def test_a_grid_converges_to_those_laws():
    walled = QUADRANT.replace(variables={"x": {"max": 4}, "y": {"max": 12}})
    own = {"model": walled, "t_final": 60, "scheme": "upwind2", "window": "box", "estimate": False}
    means = [mfclock.solve(**own, cells=(n, 2 * n)).means.values[-1] for n in (48, 96)]
    coarse, fine = np.abs(np.divide(means, [5 / 12, 5 / 4]) - 1)
    assert fine.max() < 0.6 * coarse.max()
    assert (2 * means[1] - means[0]).tolist() == pytest.approx([5 / 12, 5 / 4], rel=0.02)
    limit = mfclock.solve(model=QUADRANT, t_final=60, scheme="upwind5")
    assert_on_grid(limit, "means", 5 / 12, 0.1)
    assert_on_grid(limit, "means", 5 / 4, 0.3, index=1)


@slow
@pytest.mark.parametrize(
    "model",
    [
        SIGN,
        "delayed-kuramoto",
        LINEAR.replace(drift={"x": "mean(x) - x - delay(x, 0.4)"}, parameters={"sigma": 1}),
        COMMON,
    ],
    ids=["pair", "delayed mean", "own past", "common noise"],
)
def test_chaos_propagates(model):
    found = mfclock.chaos(model=model, N=[16, 64, 256], runs=400)
    for metric in ("coupling_mse", "mean_variance"):
        assert found.slope.sel(metric=metric) == pytest.approx(-1, abs=0.15)
