"""The measuring steps of a fit, on curves whose answer is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from mfclock.inference.nuisances import Nuisances, standardised
from mfclock.inference.summaries import summaries_of
from mfclock.inference.windows import Windows
from mfclock.timeseries.artefacts import looks_smoothed

HOURS = np.arange(241.0)
RANDOM = np.random.default_rng(0)
PERIODS, PHASES = RANDOM.normal(24.5, 0.5, 40), RANDOM.normal(0, 0.5, 40)
ANGLES = 2 * np.pi * HOURS[:, None] / PERIODS + PHASES


def binned(values, hours=HOURS, splits=()):
    windows = Windows(hours, np.isfinite(values), splits, 24)
    into = np.zeros((1, *windows.counts.shape))
    windows.add(np.nan_to_num(values)[None], 0, into)
    return windows, standardised(windows.filled(into))[0]


def summarised(values, hours=HOURS, splits=()):
    windows, cells = binned(values, hours, splits)
    weights, driven = np.ones(values.shape[1], np.float32), [False] * len(windows.stretches)
    found = summaries_of(windows.spectra(cells), windows, weights, driven)
    return dict(zip(found.names, found.values[0], strict=True))


@pytest.mark.parametrize("kept", [slice(None), slice(None, None, 4), RANDOM.random(241) < 0.8])
def test_periods_and_synchrony_are_those_of_the_curves(kept):
    found, period = summarised(np.cos(ANGLES)[kept], HOURS[kept]), 1 / np.mean(1 / PERIODS)
    assert found["period", 0] == pytest.approx(period, abs=0.03)
    assert found["spread of the periods", 0] == pytest.approx(abs(PERIODS - period).mean(), 0.06)
    centres = binned(np.cos(ANGLES)[kept], HOURS[kept])[0].centres[:, None]
    synchrony = abs(np.exp(1j * (2 * np.pi * centres / PERIODS + PHASES)).mean(1)).mean()
    assert found["synchrony", 0] == pytest.approx(synchrony, abs=0.01)


def test_the_waveform_has_the_harmonics_of_the_curves():
    found = summarised(np.cos(ANGLES) + 0.3 * np.cos(2 * ANGLES) - 0.2 * np.sin(2 * ANGLES))
    assert found["peakedness of the waveform", 0] == pytest.approx(0.3, abs=0.02)
    assert found["skew of the waveform", 0] == pytest.approx(0.2, abs=0.02)


def test_no_window_reaches_across_a_split_and_short_stretches_are_joined():
    values = np.cos(ANGLES) * np.where((HOURS >= 80) & (HOURS < 160), 0.01, 1)[:, None]
    found = summarised(values, splits=(80, 160))
    assert found["amplitude", 1] - found["amplitude", 0] == pytest.approx(np.log(0.01), abs=0.1)
    assert [*binned(values, splits=(100, 101))[0].stretches] == [(0, 100), (101, 240)]
    assert [*binned(values, splits=(30, 60, 90))[0].stretches] == [(0, 90), (90, 240)]


@settings(max_examples=15)
@given(st.floats(-8, 8), st.floats(0, 0.005), st.floats(0, 100), st.floats(0, 6))
def test_gain_decay_baseline_and_the_time_of_day_change_no_summary(gain, decay, baseline, phase):
    fading = np.exp(-HOURS[:, None] * decay * np.linspace(0.5, 1.5, 40))
    shown = 10**gain * np.arange(1, 41) * fading * (baseline / 10 + np.cos(ANGLES + phase))
    plain, found = (
        summarised(np.cos(ANGLES)),
        summarised(shown + 10**gain * baseline / 100 * HOURS[:, None]),
    )
    for name in plain.keys() - {("share of outliers among the periods", 0)}:
        assert found[name] == pytest.approx(plain[name], abs=0.005), name


def test_a_simulation_gets_the_decay_noise_and_gaps_of_the_recording():
    random, sizes = np.random.default_rng(1), np.linspace(0.05, 0.5, 40)
    recorded = np.exp(-HOURS[:, None] / 200) * np.cos(ANGLES) + sizes * random.normal(
        size=(241, 40)
    )
    recorded[random.random(recorded.shape) < 0.1] = np.nan
    windows, data = binned(recorded)
    cells = binned(np.cos(ANGLES[:, ::-1]) + 0 * recorded)[1].repeat(30, 0)
    Nuisances(windows, windows.spectra(data)).film(cells, windows.spectra(cells), range(30), 0)
    ours, theirs = windows.spectra(cells), windows.spectra(data)
    for part in (np.s_[:, :5], np.s_[:, -5:], np.s_[..., :10], np.s_[..., -10:]):
        assert ours.fast[part].mean() == pytest.approx(theirs.fast[part].mean(), rel=0.2)
        gap = ours.log_amplitude[part].mean() - theirs.log_amplitude[part].mean()
        assert abs(gap) < 0.04


def test_smoothing_and_interpolation_are_told_from_noise_of_the_camera_and_of_the_cells():
    white = np.random.default_rng(2).normal(size=ANGLES.shape)
    noisy, wandering = np.cos(ANGLES) + 0.3 * white, np.cos(ANGLES) + 0.1 * white.cumsum(0)
    assert not any(looks_smoothed(HOURS, each, 24) for each in (noisy, wandering, np.cos(ANGLES)))
    averaged = [ndimage.uniform_filter1d(noisy, width, axis=0) for width in (2, 3, 5)]
    interpolated = np.transpose([np.interp(HOURS, HOURS[::2], each[::2]) for each in noisy.T])
    assert all(looks_smoothed(HOURS, each, 24) for each in (*averaged, interpolated))
