"""The rhythms of single neurons, and their synchrony."""

import numpy as np
import pytest
from linear_model import LINEAR, STEP
from scipy.special import i0, i1

from mfclock import AccuracyWarning, Model, simulate


def test_each_neuron_has_its_own_period_phase_and_amplitude():
    """x = sin(ωt), with a spread of ω that the second variable keeps."""
    model = Model(
        variables={"x": 0, "v": 0, "w": 0},
        parameters={"omega": 1},
        drift={"x": "omega * cos(omega * t)", "v": "0", "w": "omega"},
    )
    settings = {"model": model, "spread": {"omega": 0.05}, "N": 50, "runs": 1, "track": 1, **STEP}
    found = simulate(t_final=150, save_every=0.2, final_state=True, **settings).squeeze()
    turned = found.final_state.sel(species="w").values
    assert (
        abs(found.neuron_period - 2 * np.pi * 150 / turned) < 3 * found.neuron_period_error
    ).all()
    assert found.neuron_period_error.max() < 0.01
    assert found.neuron_amplitude.values == pytest.approx(1, abs=0.01)
    assert np.abs(np.exp(2j * np.pi * found.neuron_phase) + 1j * np.exp(1j * turned)).max() < 0.01
    exact = np.abs(np.exp(1j * turned / 150 * 30).mean())
    assert float(found.synchrony.sel(time=30)) == pytest.approx(exact, abs=0.02)
    with pytest.warns(AccuracyWarning, match="too rare"):
        rare = simulate(t_final=1200, save_every=7, **settings)
    assert rare.neuron_period.isnull().all()


def test_noise_alone_is_seldom_a_rhythm():
    found = simulate(model=LINEAR, N=1000, runs=1, track=1, t_final=60, save_every=0.1, **STEP)
    assert found.neuron_period.notnull().mean() < 0.01


def test_the_synchrony_of_phases_is_their_order_parameter():
    found = simulate(model="kuramoto", K=3, D=1, N=4000, runs=1, track=1, t_final=30, **STEP)
    r = float(found.synchrony.sel(time=slice(20, None)).mean())
    assert r == pytest.approx(i1(3 * r) / i0(3 * r), abs=0.01)
