"""The compiled explicit steps, and when they hand over to LSODA."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mfclock
from mfclock import Model, Problem
from mfclock.deterministic import integration
from mfclock.deterministic.compiled import speed_of
from mfclock.deterministic.explicit import Control
from mfclock.deterministic.integration import Solver
from mfclock.problem.system import system_of

SPRING = Model(variables={"x": 1, "y": 0}, drift={"x": "y", "y": "-x"})


@pytest.fixture
def no_lsoda(monkeypatch):
    monkeypatch.delattr(Solver, "_at_once")


def test_the_steps_have_order_eight_even_where_the_drift_reads_the_time():
    model = Model(variables={"x": 1}, drift={"x": "x^2 * cos(t) / 2"})
    system, errors = system_of(Problem(model=model)), []
    speed = speed_of(system, system.protocol.inputs(0))
    for h in (steps := [0.5, 0.25, 0.125]):
        control = Control(0, h, 1e3, 0, 0, h, 1, rtol=1)
        found, _ = speed.explicit(np.ones(1), np.arange(1.0, 7), np.ones(1), control)
        errors.append(np.abs(found.ravel() - 1 / (1 - np.sin(np.arange(1, 7)) / 2)).max())
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(8, abs=0.5)


def test_a_clock_needs_no_other_solver_and_agrees_with_scipys(no_lsoda, monkeypatch):
    monkeypatch.setattr(integration, "_AT_ONCE", 7)
    system = system_of(Problem(model="gonze", t_final=100, save_every=2))
    found, speed = Solver(system, 1e-10).trajectory(), speed_of(system, system.protocol.inputs(0))
    other = solve_ivp(speed, (0, 100), found[0, 0], "Radau", system.times, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(found[:, 0], other.y.T, rtol=1e-7)


def test_a_further_call_is_counted_as_only_the_few_steps_that_it_adds(monkeypatch):
    """Each call knows no earlier step, and so begins with short ones. A step counts as 2."""
    system, counted = system_of(Problem(model=SPRING, t_final=50, save_every=0.5)), []
    for at_once in (1000, 7):
        monkeypatch.setattr(integration, "_AT_ONCE", at_once)
        (solver := Solver(system, 1e-9)).trajectory()
        counted.append(solver.evaluations)
    assert 0 <= counted[1] - counted[0] <= 2 * 5 * (100 // 7)


@pytest.mark.parametrize("every", [0.1, 0.35, 0.5, 0.7, 20])
def test_the_error_is_covered_where_saved_times_set_the_step(every):
    result = mfclock.ode(model=SPRING, t_final=2000, save_every=every)
    off = np.abs(result.means.sel(species="x") - np.cos(result.time))
    assert (off <= result.means_error.sel(species="x")).all()


def test_a_stiff_run_gives_up_on_explicit_steps_once_and_soon(monkeypatch):
    model = Model(variables={"x": 1, "y": 0}, drift={"x": "light - x", "y": "1e6 * (x - y)"})
    system, tries = system_of(Problem(model=model, light=1, t_final=240)), []
    explicit = integration.CompiledSpeed.explicit
    monkeypatch.setattr(
        integration.CompiledSpeed, "explicit", lambda *a: tries.append(explicit(*a)) or tries[-1]
    )
    x, y = Solver(system, 1e-9).trajectory()[-1, 0]
    assert (x, y) == pytest.approx([1 / (1 + np.exp(12))] * 2, rel=1e-4)
    assert [control.time < 0.01 for _, control in tries] == [True]


@pytest.mark.parametrize("w", [1.3, 2.1, 3.3])
def test_kinks_cost_few_digits_and_are_covered(w):
    model = Model(variables={"x": 0}, parameters={"w": w}, drift={"x": "w * abs(sin(w * t))"})
    result = mfclock.ode(model=model, t_final=30)
    turns, angle = np.divmod(w * result.time.values, np.pi)
    off = np.abs(result.means.values.ravel() - (2 * turns + 1 - np.cos(angle)))
    assert (off <= result.means_error.values.ravel()).all()
    assert off.max() < 1e-5


def test_the_error_of_a_stiff_model_is_covered_where_the_longest_step_is_taken():
    drift = {"x": "-5 * sin(t) * x", "z": "-1e5 * (z - sin(t)) + cos(t)"}
    x = mfclock.ode(model=Model(variables={"x": 1, "z": 0}, drift=drift), t_final=20).sel(
        species="x"
    )
    assert (np.abs(x.means - np.exp(5 * (np.cos(x.time) - 1))) <= x.means_error).all()


@pytest.mark.parametrize(
    ("variables", "drift"),
    [
        ({"x": 30, "y": 1}, {"x": "x * (1 - y)", "y": "y * (x - 1)"}),
        ({"x": 1}, {"x": "-50 * sin(t) * x"}),
    ],
)
def test_a_deep_trough_is_no_rest_and_lost_digits_are_warned_of(variables, drift):
    """Both are periodic: Lotka and Volterra's model, and exp(50·(cos t − 1))."""
    with pytest.warns(mfclock.AccuracyWarning, match="x may be off by over 1%"):
        result = mfclock.ode(model=Model(variables=variables, drift=drift), t_final=200)
    assert result.verdict != "damped"
