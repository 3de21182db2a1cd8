"""The step's error where its order cannot be assumed, and what is said of it."""

import numpy as np
import pytest

import mfclock
from mfclock import AccuracyWarning, Model, Problem, SimulationError, simulate
from mfclock.particles.accuracy.order import measured_order
from mfclock.particles.sampling import Sampling
from mfclock.problem import system_of

FELLER_MEAN = 0.102695  # at t = 5


def feller(supply=0.1, **wall):
    return Model(
        variables={"x": {"start": 0.5, **wall}},
        parameters={"a": supply},
        drift={"x": "a - x"},
        noise={"x": "sqrt(x)"},
    )


USED_UP = Model(
    variables={"A": 10, "P": 0}, drift={"A": "-where(A > 0, 145, 0)", "P": "where(A > 0, 145, 0)"}
)


def order_of(model, dt=0.005):
    system = system_of(Problem(model=model, t_final=5))
    return measured_order(system, Sampling(N=1000, dt=dt, method="heun"))


def test_the_order_is_measured_where_noise_vanishes_at_a_wall_and_not_elsewhere():
    """In theory it is twice the supply, up to 1."""
    assert 0.08 < order_of(feller(min=0)).order < 0.3
    assert not order_of(feller(8, min=0).replace(variables={"x": {"start": 8, "min": 0}})).cause
    assert not order_of("double-well").cause


@pytest.mark.parametrize("tol", [0.05, 0.02])
@pytest.mark.slow
def test_a_tolerance_holds_at_a_slow_order(tol):
    found = simulate(model=feller(min=0), t_final=5, tol=tol, N=1000, runs=16, record="means")
    gap = abs(found.means[-1, 0] - FELLER_MEAN)
    assert gap <= found.step_error + 2 * found.means_stderr[-1, 0] and found.step_error <= tol


def test_a_tolerance_out_of_reach_says_what_can_be_reached():
    with pytest.raises(
        SimulationError, match=r"out of reach.*order of 0\.[012].*x may still be off"
    ):
        simulate(model=feller(min=0), t_final=5, tol=1e-3)


def test_a_given_step_is_warned_of_with_the_size_of_its_slow_error():
    with pytest.warns(AccuracyWarning, match=r"may move the mean of x by 0\.0[2-6].*order of 0"):
        found = simulate(model=feller(min=0), t_final=5, dt=1e-3, method="heun", N=500, runs=16)
    assert 0.02 < found.means[-1, 0] - FELLER_MEAN < 0.06


@pytest.mark.slow
def test_the_limit_from_particles_counts_the_slow_order():
    with pytest.warns(AccuracyWarning, match=r"means may be off by [\d.]+ in x"):
        found = mfclock.solve(model=feller(min=0), t_final=5, scheme="particles")
    assert abs(found.means[-1, 0] - FELLER_MEAN) < found.means_error[-1, 0]


@pytest.mark.parametrize("given", [{}, {"dt": 0.01}])
@pytest.mark.slow
def test_the_root_of_a_negative_number_is_named(given):
    with pytest.raises(
        SimulationError, match=r"noise of x takes the square root of a negative"
    ) as e:
        simulate(model=feller(), t_final=5, **given)
    assert "stiff" not in str(e.value)


def test_a_logarithm_out_of_range_is_named():
    model = Model(variables={"x": 0, "y": 1}, drift={"x": "log(y)", "y": "-1"})
    with pytest.raises(SimulationError, match=r"drift of x takes the logarithm.*y = "):
        simulate(model=model, t_final=2)


def test_a_real_blow_up_gets_no_advice_to_shorten_the_step():
    with pytest.raises(SimulationError, match="shorter steps will not help"):
        simulate(model=Model(variables={"x": 1}, drift={"x": "x^2"}), t_final=2, dt=0.01)


def test_a_rate_that_switches_off_is_stepped_finely_and_its_overshoot_told():
    with pytest.warns(AccuracyWarning, match=r"switches off at 0: A fell to -0\.00"):
        found = simulate(model=USED_UP, t_final=1, N=4, runs=1)
    assert abs(found.means.sel(species="A")[-1]) < 0.01


def test_the_overshoot_of_a_switch_is_within_the_stated_errors():
    """Steps of 0.01 and of a third of that overshoot by the very same 0.15."""
    found = simulate(model=USED_UP, t_final=1, N=4, runs=1, tol=0.1)
    assert abs(found.means.sel(species="A")[-1]) <= found.step_error
    limit = mfclock.solve(model=USED_UP, t_final=1).sel(species="A").isel(time=-1)
    assert abs(limit.means) <= limit.means_error < 0.01


def test_a_variable_that_may_pass_zero_is_no_overshoot():
    model = Model(variables={"x": 1}, drift={"x": "where(x > 0, -2, -1)"})
    assert simulate(model=model, t_final=1, N=4, runs=1).means[-1, 0] == pytest.approx(
        -0.5, abs=2e-3
    )


def test_networks_that_wander_apart_are_no_error_of_the_step():
    """Nothing holds their common phase. Any warning fails the test."""
    found = simulate(
        model="kuramoto",
        parameters={"omega": 0},
        dt=0.02,
        t_final=100,
        N=600,
        runs=1,
        record="observables",
    )
    assert found.observables[-50:].mean() == pytest.approx(0.724159, abs=0.02)


def test_a_step_that_is_too_long_names_the_quantity():
    model = Model(variables={"u": 1, "v": 0}, drift={"u": "-0.01 * u", "v": "-v"}, noise={"v": "1"})
    with pytest.warns(AccuracyWarning, match="too long.*moved the variance of v by") as caught:
        simulate(model=model, t_final=50, dt=0.8, method="euler", N=10, runs=1)
    assert "of u" not in str(caught[0].message)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_min_and_max_pass_over_what_is_no_number_in_every_backend(backend):
    drift = {"a": "max(sqrt(y), 0)", "b": "max(1, sqrt(y))", "c": "min(a + 2, log(y))", "y": "0"}
    model = Model(variables={"a": 0, "b": 0, "c": 0, "y": -1}, drift=drift)
    found = simulate(model=model, t_final=1, dt=0.1, N=4, runs=1, backend=backend, dtype="float64")
    assert found.means[-1].values == pytest.approx([0, 1, 2, -1])
    assert mfclock.ode(model=model, t_final=1).means[-1].values == pytest.approx([0, 1, 2, -1])


def test_the_standard_error_of_an_angle_grows_as_runs_spread_round_the_circle():
    """Each run's mean is normal with a variance of 4, so their average has a length of e⁻²."""
    model = Model(
        variables={"x": {"start": 0, "period": "2 * pi"}}, drift={"x": "0"}, noise={"x": "2"}
    )
    found = simulate(model=model, t_final=1, N=1, runs=20_000)
    assert found.means_stderr[-1, 0] == pytest.approx(np.exp(2) / np.sqrt(2 * 20_000), rel=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Chemical Langevin", "ignore:A total that the model")
def test_a_slow_error_that_builds_up_late_is_in_the_bound():
    decay = {"r": {"rate": "A", "changes": {"A": -1, "B": 1}}}
    model = Model(variables={"A": 1, "B": 0}, reactions=decay, system_size=20)
    found = simulate(model=model, t_final=5, N=2000, runs=40, tol=0.004)
    assert found.means[-1, 0] - np.exp(-5) < found.step_error + 2 * found.means_stderr[-1, 0]
