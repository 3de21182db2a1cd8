"""Steps and precisions that are chosen, and those that are given and will not do."""

import numpy as np
import pytest

from mfclock import AccuracyWarning, InputError, Model, SimulationError, simulate

ONE = {"N": 1, "runs": 1}
QUIET = {"D": 0, "init_var": 0, **ONE}


def tiny(x, y, z, mean, p):
    return 2e-9 * 1e-9**4 / (1e-9**4 + z**4) - x, x - y, y - z


def slow(x, y, z, mean, p):
    return 0, 0, 3e-5 * (2 - z)


def steep(x, y, z, mean, p):
    return -np.tanh(1000 * (x - 1.03)), 0, 0


def test_the_papers_model_keeps_its_defaults():
    attrs = simulate(**ONE).attrs
    assert (attrs["dt"], attrs["method"], attrs["dtype"]) == (0.01, "euler", "float32")


def test_underflow_leads_to_float64():
    result = simulate(model=tiny, init_mean=(1e-9, 9e-10, 9e-10), tau=1, t_final=4, **QUIET)
    assert float(result.means[-1, 0]) == pytest.approx(0.9635e-9, rel=2e-3, abs=0)


def test_increments_that_float32_would_lose_lead_to_float64_or_a_warning():
    settings = {"model": slow, "init_mean": 1, "t_final": 2400, "save_every": 240, **QUIET}
    result = simulate(**settings)
    assert float(result.means[-1, 2]) == pytest.approx(1.0110, abs=1e-4)
    assert "float64" in result.attrs["choice"]
    with pytest.warns(AccuracyWarning, match='dtype="float64"'):
        simulate(dtype="float32", **settings)


def test_a_shorter_step_is_no_worse():
    settings = {"alpha": 1.2, "method": "heun", "t_final": 30, **QUIET}
    exact = simulate(dt=0.01, dtype="float64", **settings).means
    assert abs(simulate(dt=1e-4, **settings).means - exact).max() < 1e-6


@pytest.mark.slow
def test_a_steep_drift_gets_a_shorter_step_or_a_warning():
    settings = {"model": steep, "D": 1e-4, "t_final": 10, "N": 500, "runs": 2}
    assert float(simulate(**settings).variances[-1, 0]) == pytest.approx(1.1e-7, rel=0.15)
    with pytest.warns(AccuracyWarning, match="too long a step.*Use dt"):
        simulate(dt=0.01, **settings)


def test_stiffness_that_is_reached_late_sets_the_step():
    model = Model(
        variables={"x": 0, "k": 1}, drift={"x": "k * (1 - x)", "k": "k"}, noise={"x": "1"}
    )
    result = simulate(model=model, t_final=7, N=4000, runs=2)
    assert float(result.variances[-1, 0]) == pytest.approx(1 / (2 * np.exp(7)), rel=0.06)


def test_a_brief_pulse_is_not_stepped_over():
    model = Model(variables={"x": 0}, drift={"x": "exp(-((t - 7.03) / 0.002)^2)"})
    result = simulate(model=model, t_final=20, **ONE)
    assert float(result.means[-1, 0]) == pytest.approx(0.002 * np.pi**0.5, rel=5e-3)


def test_a_model_that_blows_up_says_when():
    with pytest.raises(SimulationError, match="blew up before 1 h"):
        simulate(model=Model(variables={"x": 1}, drift={"x": "x^2"}), t_final=2, **ONE)


def test_states_that_are_never_visited_do_not_set_the_step():
    settings = {"model": lambda x, y, z, mean, p: (x - x**3, 0, 0), "box": "-1e3,1e3", **QUIET}
    assert simulate(**settings).attrs["dt"] == 0.01
    with pytest.raises(InputError, match="unstable"):
        simulate(init_mean=100, dt=0.01, **settings)


@pytest.mark.slow
def test_a_thin_layer_at_a_wall_does_not_ask_for_steps_without_end():
    pressed = Model(
        variables={"x": {"start": 1, "max": 2}}, drift={"x": "5 - x"}, noise={"x": "0.03"}
    )
    with pytest.warns(AccuracyWarning) as caught:
        result = simulate(model=pressed, N=8, runs=2, t_final=1)
    assert any("a variance may be off" in str(each.message) for each in caught)
    assert result.attrs["dt"] >= 5e-6  # longer ones show an error of the variance beyond noise
    assert result.means[-1, 0] == pytest.approx(2, abs=1e-3)
