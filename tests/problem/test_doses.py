"""No pulse is stepped over. x adds up what it is given, so its final value is the whole dose."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from mfclock import AccuracyWarning, Model, PerformanceWarning, Problem, ode, simulate, solve
from mfclock.problem import system_of

DAYS = 60 * 24
SUM = Model(variables={"x": {"start": 0, "sd": 1}}, parameters={"u": 0}, drift={"x": "u"})
WRITTEN = SUM.replace(parameters={"a": 0, "b": 0}, drift={"x": "where(t >= a and t < b, u, 0)"})
BY_EVENTS = SUM.replace(
    parameters={"a": 0, "b": 0, "height": 0},
    events={
        "on": {"when": "t >= a", "set": {"u": "height"}},
        "off": {"when": "t >= b", "set": {"u": "0"}},
    },
)
FEW = {"N": 1, "runs": 1, "dtype": "float64", "record": "means"}
ENGINES = {
    "ode": ode,
    "numba": lambda p: simulate(p, dt=7, **FEW),
    "euler": lambda p: simulate(p, dt=50, method="euler", **FEW),
    "torch": lambda p: simulate(p, dt=400, backend="torch", **FEW),
    "grid": lambda p: solve(p, scheme="upwind5", cells=48, estimate=False),
    "limit": lambda p: solve(p, scheme="particles", estimate=False, bins=2),
}


def dose(result):
    return float(result.means[-1, 0] - result.means[0, 0])


def ways(start, length):
    stop, height = start + length, 1 / length
    yield {"model": SUM, "pulses": [{"start": start, "stop": stop, "u": height}]}
    yield {"model": SUM, "inputs": {"u": ([start, stop], [height, 0])}}
    yield {"model": WRITTEN, "parameters": {"a": start, "b": stop, "u": height}}
    yield {"model": BY_EVENTS, "parameters": {"a": start, "b": stop, "height": height}}


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=5)
@given(start=st.floats(1e-3, DAYS - 2), minutes=st.floats(1, 60))
def test_a_pulse_at_any_time_in_sixty_days_gives_its_exact_dose(engine, start, minutes):
    for way in ways(start, minutes / 60):
        found = ENGINES[engine](Problem(t_final=DAYS, save_every=DAYS / 3, **way))
        assert dose(found) == pytest.approx(1, abs=1e-5 if engine == "grid" else 1e-7)


@pytest.mark.parametrize(
    ("formula", "total"),
    [
        ("where(mod(t, 24) >= 6.3 and mod(t, 24) < 6.55, 4, 0)", 60),
        ("4 * (floor(4 * t) == 401)", 1),
        ("max(0, 1 - abs(t - 333.3) / 0.01)", 0.01),
        ("sin(2 * pi * t / 24) > cos(2 * pi / 2400)", 60 * 0.02),
        ("ceil(t - 77.7) - ceil(t - 77.71)", 0.01 * DAYS),
        ("t == 720", 0),
    ],
)
def test_switches_in_a_formula_are_found_however_they_are_written(formula, total):
    problem = Problem(model=SUM.replace(drift={"x": formula}), t_final=DAYS)
    for engine in ("ode", "numba"):
        assert dose(ENGINES[engine](problem)) == pytest.approx(total, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-((t - 700.3) / 0.01)^2) / 0.01 / sqrt(pi) + 100 * sin(2 * pi * t / 24)",
        "(tanh((t - 55) / 0.001) - tanh((t - 55.02) / 0.001)) * 25",
    ],
)
def test_a_smooth_but_narrow_pulse_is_resolved(formula):
    problem = Problem(model=SUM.replace(drift={"x": formula}), t_final=DAYS)
    assert dose(ode(problem)) == pytest.approx(1, abs=1e-4)
    assert dose(simulate(problem, **FEW)) == pytest.approx(1, abs=0.02)


def test_a_wave_gets_no_breakpoints():
    model = SUM.replace(drift={"x": "sin(t) * x + exp(-t / 100)"})
    assert system_of(Problem(model=model, t_final=240)).protocol.breakpoints == [0, 240]


def test_a_daily_pulse_drives_a_rhythm_of_a_day():
    formula = "where(mod(t, 24) >= 6.3 and mod(t, 24) < 6.55, 4, 0) - 0.1 * x"
    written = ode(model=SUM.replace(drift={"x": formula}))
    given = ode(model=SUM.replace(add={"x": "-0.1 * x"}), pulses="6.3..6.55/24:u=4", t_final=48)
    for found in (written, given):
        assert found.verdict == "sustained" and found.period == pytest.approx(24, abs=1e-4)


@pytest.mark.slow
def test_a_tolerance_holds_for_a_daily_dose():
    model = SUM.replace(drift={"x": "where(mod(t, 24) < 0.3, 1 / 0.3, 0)"}, noise={"x": "0.01"})
    found = simulate(model=model, t_final=240, tol=0.01, N=1000, runs=4)
    assert dose(found) == pytest.approx(10, abs=0.01)


def test_each_run_of_a_scan_gets_the_pulse_at_its_own_time():
    starts = np.array([1.234, 7.7, 20.01])
    values = {"a": starts, "b": starts + 0.02, "u": 50}
    found = simulate(model=WRITTEN, parameters=values, t_final=24, N=3, dt=2, same_cells=True)
    x = found.run_means[..., 0]
    assert (x[:, 0] == x[0, 0]).all()
    np.testing.assert_allclose(x - x[:, 0], found.time.values > starts[:, None], atol=1e-5)


def test_times_that_differ_between_cells_bound_the_step_and_say_so():
    model = WRITTEN.replace(drift={"x": "where(t >= a and t < a + 0.05, 20, 0)"})
    with pytest.warns(AccuracyWarning, match="cannot be found.*no step is longer than 0.006"):
        found = simulate(
            model=model, parameters={"a": 5}, spread="a=0.1", t_final=12, N=500, runs=1, dt=1
        )
    assert dose(found) == pytest.approx(1, abs=0.01)


def test_a_function_without_a_formula_is_told_the_time():
    def drift(x, y, z, mean, p):
        return 0 * torch.erf(x) + p.t, 0 * y, 0 * z

    with pytest.warns(PerformanceWarning):
        problem = Problem(model=drift, D=0, tau=1, init_var=0, init_mean=0.5, save_every=1)
    with pytest.warns(AccuracyWarning, match="cannot be found"):
        found = simulate(problem, method="heun", dt=0.1, **FEW)
    assert dose(found) == pytest.approx(0.5, abs=1e-6)
