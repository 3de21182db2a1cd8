"""Phase response curves, against closed forms and the scatter between seeds."""

import numpy as np
import pytest

import mfclock
from mfclock import AccuracyWarning, InputError, Model, SimulationError, prc

OMEGA = 2 * np.pi / 24


def closed_form(phases, light, length):
    """Of a Poincaré cell whose radius hardly relaxes during the pulse. Its isochrons are radial,
    and in a turning frame the pulse adds the integral of light·exp(−iωs)."""
    start = np.exp(2j * np.pi * phases)
    return np.angle(1 + light * (1 - np.exp(-1j * OMEGA * length)) / (1j * OMEGA) / start) / OMEGA


def rigid(phases, light, length):
    """Of one that stays on its circle, and so follows Adler's equation θ′ = ω − light·sin θ."""
    beat = np.sqrt(OMEGA**2 - light**2)
    early = np.arctan((OMEGA * np.tan(np.pi * phases) - light) / beat)
    theta = 2 * np.arctan((light + beat * np.tan(early + beat * length / 2)) / OMEGA)
    return np.angle(np.exp(1j * (theta - 2 * np.pi * phases - OMEGA * length))) / OMEGA


@pytest.mark.parametrize("cells", [{}, {"N": 1, "runs": 1, "D": 0}], ids=["cell", "particles"])
@pytest.mark.parametrize(("kick", "kind"), [(0.3, 1), (2.5, 0)])
def test_a_poincare_cell_matches_its_closed_form(cells, kick, kind):
    found = prc(model="poincare", K=0, pulse={"light": 1000 * kick}, length=0.001, **cells)
    gap = found["shift"] - closed_form(found.phase.values, 1000 * kick, 0.001)
    assert np.abs((gap + 12) % 24 - 12).max() < 2e-3 and found.shift_error.max() < 0.01
    assert found.resetting_type == kind and (found.status == "ok").all() and found.settled
    np.testing.assert_allclose(found.amplitude_ratio, 1, atol=1e-3)


def test_a_long_pulse_on_a_phase_oscillator_matches_adlers_equation():
    model = Model(
        variables={"theta": {"period": "2 * pi"}}, drift={"theta": f"{OMEGA} - light * sin(theta)"}
    )
    found = prc(model=model, pulse="light=0.1", length=5, phases=9)
    gap = np.abs(found["shift"] - rigid(found.phase.values, 0.1, 5))
    assert (gap <= found.shift_error).all() and found.shift_error.max() < 1e-3


def test_a_pulse_of_the_clocks_speed_shifts_all_phases_alike():
    found = prc(alpha=2, pulse={"tau": 6.4885 / 2}, length=3, phases=5)
    np.testing.assert_allclose(found["shift"], 3, atol=1e-4)


@pytest.mark.slow
def test_the_error_covers_the_scatter_between_seeds():
    given = {"model": "poincare", "K": 0.1, "tau_spread": 0.03, "N": 30, "runs": 8, "dt": 0.2}
    curves = [prc(**given, pulse="light=0.2", phases=6, seed=seed) for seed in range(12)]
    shifts, errors = (np.array([each[k] for each in curves]) for k in ("shift", "shift_error"))
    assert (np.abs(shifts - shifts.mean(axis=0)) <= errors).mean() > 0.9
    assert errors.mean() < 4 * shifts.std(axis=0, ddof=1).mean() < 0.2 * np.abs(shifts).max()


def test_a_rhythm_that_the_pulse_stops_is_lost_and_has_no_shift():
    model = Model(
        base="poincare",
        define={"pull": "(r - 0.5) * (1 - r)"},
        drift={"x": "pull * x - omega * y + light", "y": "pull * y + omega * x"},
    )
    with pytest.warns(AccuracyWarning, match="rhythm was lost"):
        found = prc(model=model, pulse="light=8", length=0.1, phases=4)
    assert found.status.values.tolist() == ["ok", "ok", "lost", "ok"]
    assert np.isnan(found["shift"][2]) and np.isnan(found.resetting_type)


def test_a_shift_that_has_not_settled_says_so():
    given = {"model": "poincare", "K": 0, "parameters": {"gamma": 0.002}, "init_var": 0}
    with pytest.warns(AccuracyWarning, match="had not settled"):
        found = prc(**given, pulse="light=0.5", phases=4, t_max=500)
    assert found.status[0] == "unsettled" and np.isinf(found.shift_error[0])


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"pulse": "light=0.1", "alpha": 1}, SimulationError, "comes to rest"),
        ({"pulse": "K=1", "light": 0.1}, InputError, "runs free"),
        ({"pulse": "K=1", "pulses": "0..1/24:light=1"}, InputError, "runs free"),
        ({"pulse": "K=0.5"}, InputError, "holds anyway"),
        ({"pulse": "3..4:K=0"}, InputError, "chooses the times"),
        ({"pulse": "Q=1"}, InputError, "Q"),
        ({}, InputError, "required"),
    ],
)
def test_what_has_no_response_curve_is_refused(settings, error, words):
    with pytest.raises(error, match=words):
        prc(**settings)


def test_the_command_takes_a_protocol_before_its_pulse_and_reruns(cli):
    line = "prc --model poincare --pulse 0..2/24x3:light=1 --pulse light=0.1 --phases 4 --json"
    assert "type 1" in cli(line)["conclusion"]
    old = mfclock.load("prc.nc")
    plain = prc(model="poincare", pulse="light=0.1", phases=4)
    for other in (mfclock.rerun(old), plain):
        np.testing.assert_allclose(other["shift"], old["shift"], atol=1e-4)
    assert "without times" in cli("prc --pulse 3..4:K=0", code=2).stderr


@pytest.mark.parametrize(("cells", "most"), [({}, 0.015), ({"N": 2, "runs": 1}, 0.15)])
@pytest.mark.slow
def test_a_cell_that_fires_and_resets_has_errors_that_hold(cells, most):
    events = {"fire": {"when": "v >= 1", "set": {"v": "0"}}}
    model = Model(
        variables=["v"], parameters={"I": 1.5}, drift={"v": "(I - v) / 20"}, events=events
    )
    found = prc(model=model, pulse="I=2", phases=4, **cells).isel(phase=slice(1, None))
    times = found.phase.values * 20 * np.log(3)
    after = 2 - (0.5 + 1.5 * np.exp(-times / 20)) * np.exp(-0.05)
    exact = -20 * np.log(1 - after / 1.5) - times - 1
    assert (abs(found["shift"] - exact) <= found.shift_error).all()
    assert found.shift_error.max() < most and (found.status == "ok").all()
