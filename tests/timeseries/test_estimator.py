"""The estimator of recordings, against dense linear algebra and against known rhythms."""

import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import ROOT
from scipy import stats

from mfclock.timeseries import background, estimator
from mfclock.timeseries.binning import Binned
from mfclock.timeseries.population import measures_of, q_values

CASES = runpy.run_path(str(ROOT / "benchmarks/recording_cases.py"))
HOURS = np.arange(0, 144, 0.5)


def measured(times, values, splits=(), fdr=0.05):
    """Of the first stretch."""
    found = measures_of(times, values.reshape(len(times), 1, -1), splits, (16, 36), fdr)
    return {name: each[0, 0] for name, each in (found.of_series | found.of_stretches).items()}


def reasons(found):
    return {estimator.REASONS[k] for k in found["reason"]}


def test_the_filter_gives_the_likelihood_of_the_dense_covariance():
    rng, width, turn = np.random.default_rng(0), 0.1, 2 * np.pi
    t, x = np.cumsum(rng.uniform(0.05, 0.3, 25)), rng.normal(size=25)
    counts, (red, memory, trend) = rng.integers(1, 4, 25), (3.0, 0.2, 0.5)
    series = Binned(t[:, None], x[:, None], counts[:, None], 0 * t[:, None], t[:1], t[-1:])
    errors, shape = x[None, :, None].copy(), np.log([[red], [memory], [trend], [1]])
    determinant = background.Background(series, width).whiten(shape, errors)

    early, late = np.minimum.outer(t, t) - t[0], np.maximum.outer(t, t) - t[0]
    thrice_integrated = early**3 * (10 * late**2 - 5 * early * late + early**2) / 120
    covariance = trend * (1 + red) * width * turn**6 * thrice_integrated
    variance = red * width * (1 + (turn * memory) ** 2) / (2 * memory)
    covariance += variance * np.exp((early - late) / memory) + np.diag(counts.mean() / counts)
    # Each later value, less the parabola through the first three, is free of the trend's start.
    powers = np.vander(t, 3)
    contrasts = np.hstack([-powers[3:] @ np.linalg.inv(powers[:3]), np.eye(22)])
    own, rest = contrasts @ covariance @ contrasts.T, contrasts @ x
    assert (errors**2).sum() == pytest.approx(rest @ np.linalg.solve(own, rest), rel=1e-3)
    assert determinant[0] == pytest.approx(np.linalg.slogdet(own)[1], abs=1e-2)


@pytest.mark.parametrize("interval", [1 / 6, 1, 2, 4])
@pytest.mark.parametrize(("period", "damping"), [(17, 0), (23.4, 0.012), (33, -0.004)])
def test_an_exact_rhythm_on_a_trend_comes_back(interval, period, damping):
    t = 7 + np.arange(0, 160, interval)
    envelope = 3 * np.exp(-damping * (t - 7))
    found = measured(
        t, 50 + 0.2 * t - 1e-3 * t**2 + envelope * np.cos(2 * np.pi * (t - 12) / period)
    )
    assert found["period"] == pytest.approx(period, abs=2e-3)
    assert found["damping"] == pytest.approx(damping, abs=1e-4)
    assert found["amplitude"] == pytest.approx(np.trapezoid(envelope, t) / np.ptp(t), rel=3e-3)
    assert found["phase"] == pytest.approx(12, abs=0.05)


def test_a_skewed_wave_has_the_period_of_its_fundamental_and_its_own_peak():
    def wave(t):
        angle = 2 * np.pi * t / 33
        return np.cos(angle - 1) + 0.45 * np.sin(2 * angle)

    noise = np.random.default_rng(0).normal(0, 0.003, (len(HOURS), 20))
    found, fine = (
        measured(HOURS, (wave(HOURS) + np.sin(HOURS / 30))[:, None] + noise),
        np.arange(0, 33, 0.01),
    )
    assert found["period"] == pytest.approx(33, abs=0.05)
    assert found["phase"] == pytest.approx(fine[wave(fine).argmax()], abs=0.15)


def test_a_slice_of_the_calibration_study():
    rng, covered, false = np.random.default_rng(5), [], []
    for _ in range(12):
        cases = CASES["draw"](rng, 200, rhythmic=np.arange(200) < 100)
        found = measured(cases.times, cases.values)
        gaps = np.abs(found["period"] - cases.period) / found["period_error"]
        covered += [*(gaps[:100][found["rhythmic"][:100]] < 1.96)]
        false.append(found["rhythmic"][100:].sum() / found["rhythmic"].sum())
    assert len(covered) > 0.9 * 1200
    assert 0.92 <= np.mean(covered) <= 0.98
    assert np.mean(false) <= 0.05


@pytest.mark.parametrize(
    "kind", ["random walk", "long memory", "spikes", "transient", "step", "another period"]
)
def test_noise_and_trends_are_not_taken_for_rhythms(kind):
    values = CASES["without_rhythm"](np.random.default_rng(1), HOURS, 500)[kind]
    assert measured(HOURS, values)["rhythmic"].sum() <= 1


def test_the_errors_of_periods_count_a_phase_that_wanders():
    cases = CASES["draw"](np.random.default_rng(2), 400, days=10, wander=1 / 24**1.5)
    found = measured(cases.times, cases.values)
    gaps = (np.abs(found["period"] - cases.period) / found["period_error"])[found["rhythmic"]]
    assert found["wanders"][found["rhythmic"]].all()
    assert np.mean(gaps < 1.96) > 0.88


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        (np.arange(0, 40, 0.5), "too short"),
        (np.arange(0, 240, 6.0), "too sparse"),
        (np.arange(0, 48, 4.0), "too sparse"),
        (np.r_[0:12, 200:212.0], "too sparse"),
        (np.r_[0:60.0, 1e9], "too sparse"),
        (np.zeros(1), "too short"),
    ],
)
def test_too_few_values_cannot_tell(times, reason):
    found = measured(times, np.cos(2 * np.pi * times / 24))
    assert (reasons(found), found["verdict"], found["rhythmic"]) == ({reason}, 2, False)
    assert np.isnan(found["period"]).all()


def test_a_sharp_peak_in_each_cycle_is_no_spike():
    t = np.arange(240.0)
    assert not measured(t, (t % 24 == 6) + 0.01 * np.sin(t))["spikes"]


def test_each_series_has_its_own_reason():
    wave = np.cos(2 * np.pi * HOURS / 24)
    brief, empty = np.where(HOURS < 30, wave, np.nan), np.nan * wave
    columns = wave, brief, empty, 0 * wave, 0 * wave + 7e9, np.cos(2 * np.pi * HOURS / 38)
    found = measured(HOURS, np.column_stack(columns))
    expected = ["", "too short", "too short", "constant", "constant", "period out of range"]
    assert [estimator.REASONS[k] for k in found["reason"]] == expected
    assert found["rhythmic"].tolist() == [True, *[False] * 5]


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from([1e-12, 1, 1e15]), st.floats(-1e3, 1e3))
def test_a_series_depends_on_neither_its_neighbours_nor_its_scale(seed, gain, level):
    cases = CASES["draw"](np.random.default_rng(seed), 70)
    whole, _ = estimator.estimate(cases.times, cases.values, (16, 36))
    some, _ = estimator.estimate(
        cases.times + 100, gain * (cases.values[:, 33:36] + level), (16, 36)
    )
    sure = whole.p_value[33:36] < 1e-3
    for name in ("period", "period_error"):
        assert getattr(some, name)[sure] == pytest.approx(
            getattr(whole, name)[33:36][sure], rel=1e-3
        )


def test_a_stretch_knows_nothing_of_what_follows_its_split():
    values = CASES["draw"](np.random.default_rng(3), 30, days=8, interval=1, ragged=False).values
    times, loud = np.arange(192.0), values * np.where(np.arange(192) < 100, 1, 1000)[:, None]
    alone = measures_of(times[:100], values[:100, None], [], (16, 36), 0.05)
    cut = measures_of(times, loud[:, None], [100], (16, 36), 0.05)
    np.testing.assert_array_equal(cut.of_series["period"][:, :1], alone.of_series["period"])
    np.testing.assert_array_equal(cut.of_times["synchrony"][:, :100], alone.of_times["synchrony"])
    np.testing.assert_array_equal(cut.trend[:100], alone.trend)


def test_synchrony_follows_phases_that_drift_apart():
    rng = np.random.default_rng(4)
    angles = 2 * np.pi * HOURS[:, None] / rng.normal(24, 1.2, 200)
    values = np.cos(angles) + 4 * np.exp(-HOURS / 60)[:, None] + rng.normal(0, 0.2, angles.shape)
    values[rng.random(values.shape) < 0.1] = np.nan
    found = measures_of(HOURS, values[:, None], [], (16, 36), 0.05).of_times["synchrony"][0]
    assert found == pytest.approx(np.abs(np.exp(1j * angles).mean(1)), abs=0.03)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_q_values_are_scipys_and_pass_over_what_was_not_tested(p):
    found = q_values(np.array([np.nan, *p]))
    assert np.isnan(found[0])
    assert found[1:] == pytest.approx(stats.false_discovery_control(p))
