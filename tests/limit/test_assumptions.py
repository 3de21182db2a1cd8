"""The errors of the limit where a quadrature or a window could fail in silence."""

import numpy as np
import pytest

import mfclock
from mfclock import AccuracyWarning, Model

SPREAD = {"model": "kuramoto", "K": 0, "D": 0.002, "spread": {"omega": 0.3}}


def resultant(times):
    """Of uncoupled phases, from a normal start and log-normal frequencies."""
    normals, width = np.linspace(-8, 8, 4001), np.sqrt(np.log1p(0.3**2))
    turns = np.exp(1j * np.outer(times, np.exp(width * normals - width**2 / 2)))
    return np.exp(1j - 0.5 - 0.002 * times) * np.average(turns, 1, np.exp(-(normals**2) / 2))


def assert_covers(found):
    exact = 2 * (1 - np.abs(resultant(found.time.values)))
    assert (np.abs(found.variances[:, 0] - exact) <= found.variances_error[:, 0] + 1e-8).all()


@pytest.mark.slow
def test_nodes_are_added_until_phases_that_have_parted_stay_apart():
    """Seven nodes fall back into step by t = 18."""
    found = mfclock.solve(**SPREAD, t_final=20, scheme="upwind5")
    assert_covers(found)
    assert found.variances_error.max() < 2e-3


@pytest.mark.slow
def test_too_few_classes_are_kept_but_their_error_is_told():
    with pytest.warns(AccuracyWarning, match=r"may be off by [\d.]+ in (theta|r)"):
        found = mfclock.solve(**SPREAD, t_final=20, scheme="upwind5", classes=5, cells=48)
    assert_covers(found)


@pytest.mark.slow
def test_a_sweep_finds_no_rhythm_below_the_onset_of_synchrony():
    """It lies at K = 0.448. A few nodes would each hold a rhythm of their own."""
    found = mfclock.sweep(**SPREAD | {"D": 0.01}, vary="K=0.2", scheme="upwind5")
    assert found.verdict.item() == "damped"


@pytest.mark.parametrize(("noise", "end"), [(0.3, 2), (0.5, 2), (1, 1)])
def test_the_heavy_tail_of_geometric_brownian_motion_is_in_its_errors(noise, end):
    model = Model(
        variables={"x": {"start": 1, "sd": 0.05, "min": 0}},
        parameters={"s": noise},
        drift={"x": "0.1 * x"},
        noise={"x": "s * x"},
    )
    found = mfclock.solve(model=model, t_final=end, scheme="upwind5").isel(species=0)
    exact = (1.0025 * np.exp(noise**2 * found.time) - 1) * np.exp(0.2 * found.time)
    assert (abs(found.variances - exact) <= found.variances_error + 1e-9).all()
    assert found.variances_error[-1] < 0.01 * exact[-1]


def test_a_warning_names_an_observable_that_alone_is_off():
    model = Model(
        variables={"x": {"start": 0, "sd": 1}},
        define={"above": "where(x > 0.3, 1, 0)"},
        drift={"x": "-x"},
        noise={"x": "sqrt(2)"},
        observe=["above"],
    )
    with pytest.warns(AccuracyWarning, match=r"^The observables may be off by [\d.]+ in above\. "):
        mfclock.solve(model=model, t_final=1, cells=64)
