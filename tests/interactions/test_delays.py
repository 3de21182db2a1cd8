"""Delays in every command, against an independent solver and against each other."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import mfclock
from mfclock import Model

slow = pytest.mark.slow
# Scheper, Klinkenberg, Pennartz and van Pelt, J. Neurosci. 19, 40 (1999)
CLOCK = Model(
    variables={"M": 1, "P": 1},
    parameters={"lag": 4, "rM": 1, "sigma": 0},
    define={"late": "delay(M, lag)"},
    observe=["late"],
    drift={"M": "rM / (1 + P^2) - 0.21 * M", "P": "late^3 - 0.21 * P"},
    noise={"M": "sigma * M"},
)


def by_steps(end, lag=4.0, rate=lambda _: 1, breaks=()):
    """SciPy's DOP853 from one multiple of the lag to the next, on its own dense output."""
    cuts = np.unique(
        [min(b + k * lag, end) for b in (0, *breaks) for k in range(int(end / lag) + 2)]
    )
    pieces = []

    def at(time):
        return (
            pieces[min(cuts.searchsorted(time), len(pieces)) - 1](time) if time > 0 else np.ones(2)
        )

    for start, stop in itertools.pairwise(cuts):

        def speed(t, u, middle=(start + stop) / 2):
            return rate(middle) / (1 + u[1] ** 2) - 0.21 * u[0], at(t - lag)[0] ** 3 - 0.21 * u[1]

        own = solve_ivp(
            speed, (start, stop), at(start), "DOP853", dense_output=True, rtol=1e-12, atol=1e-13
        )
        pieces.append(own.sol)
    return at


@pytest.mark.parametrize("lag", [4.0, pytest.param(0.1, marks=slow)])
def test_ode_follows_a_delayed_clock_through_a_pulse(lag):
    course = mfclock.ode(model=CLOCK, parameters={"lag": lag}, t_final=60, pulses="20.3..23:rM=2")
    exact = by_steps(60, lag, lambda t: 1 + (20.3 < t < 23), (20.3, 23))
    gaps = np.abs(course.means.values - [*map(exact, course.time.values)])
    assert (gaps <= course.means_error.values + 1e-9).all()
    assert course.means_error.max() < 1e-4
    late = [exact(time - lag)[0] for time in course.time.values]
    np.testing.assert_allclose(course.observables[:, 0], late, rtol=1e-6)
    assert course.verdict == ("sustained" if lag > 1 else "damped")


@slow
def test_a_lag_of_zero_is_no_delay_and_lags_add_up():
    plain, nested = (
        CLOCK.replace(define={"late": text}) for text in ("M", "delay(delay(M, 1), 3)")
    )
    for first, second in ((CLOCK.replace(parameters={"lag": 0}), plain), (CLOCK, nested)):
        ends = (mfclock.ode(model=each, t_final=30).means[-1] for each in (first, second))
        np.testing.assert_allclose(*ends, rtol=1e-6)


@slow
def test_ode_follows_the_echo_of_an_event():
    """x is 1 until it is set to 3 at t = 0.7, and y adds it up a unit of time later."""
    model = Model(
        variables={"x": 1, "y": 0, "s": 0},
        drift={"y": "delay(x, 1)", "s": "1"},
        events={"jump": {"when": "s > 0.7", "set": {"x": 3}}},
    )
    course = mfclock.ode(model=model, t_final=3)
    assert course.means[-1, 1] == pytest.approx(1.7 + 3 * 1.3, abs=1e-6)


@slow
def test_networks_have_the_rhythm_of_the_cell():
    cell = mfclock.ode(model=CLOCK)
    assert cell.period == pytest.approx(24.6, abs=0.1)  # as published
    found = mfclock.rhythm(
        mfclock.simulate(model=CLOCK, N=20, runs=2, t_final=900, parameters={"sigma": 1e-4})
    )
    assert abs(found.period - cell.period) <= found.period_error + cell.period_error < 0.05


@slow
def test_tau_stretches_the_lag_with_all_else():
    assert mfclock.ode(model=CLOCK, tau=20).period == pytest.approx(20, abs=1e-3)


@slow
def test_a_cell_and_a_network_have_one_response_curve():
    own = {"model": CLOCK, "pulse": "rM=2", "length": 1, "phases": 6}
    cell, network = mfclock.prc(**own), mfclock.prc(**own, N=4)
    assert np.abs(cell.shift_error).max() < 0.01 < 0.3 < np.abs(cell["shift"]).max()
    assert (
        np.abs(cell["shift"] - network["shift"]) <= cell.shift_error + network.shift_error + 1e-4
    ).all()


def test_hopf_finds_the_lag_at_which_a_cell_without_noise_begins_to_swing():
    """x′ = −x(t − lag) − x/2 gives way at the frequency √3/2, where cos(ω·lag) = −1/2."""
    for own in ("x", "mean(x)"):
        model = Model(
            variables={"x": {"start": 1, "sd": 0.1}},
            parameters={"lag": 1},
            drift={"x": f"-delay({own}, lag) - x / 2"},
        )
        onset = mfclock.hopf(model=model, vary="lag=0:4")
        assert abs(onset.value - 4 * np.pi / 27**0.5) <= onset.value_error < 1e-4
        assert onset.period == pytest.approx(4 * np.pi / 3**0.5, rel=1e-5)


@slow
@pytest.mark.parametrize("scheme", ["upwind5", "particles"])
def test_hopf_finds_that_lag_for_noisy_cells(scheme):
    model = Model(
        variables={"x": {"sd": 0.3}},
        parameters={"lag": 1},
        drift={"x": "-2 * delay(mean(x), lag) - x"},
        noise={"x": "0.4"},
    )
    exact = brentq(lambda lag: np.cos(3**0.5 * lag) + 0.5, 0.5, 1.6)
    onset = mfclock.hopf(model=model, vary="lag=0:2", scheme=scheme)
    assert abs(onset.value - exact) <= onset.value_error < 0.03


NOISY = {
    "model": "delayed-kuramoto",
    "N": 30,
    "runs": 3,
    "dt": 0.02,
    "save_every": 0.5,
    "final_state": True,
}


def test_a_longer_run_goes_on_from_the_stored_history(capfd):
    mfclock.simulate(**NOISY, t_final=1, out="first.nc")
    longer = mfclock.simulate(**NOISY, t_final=2, out="first.nc", resume=True, progress=True)
    assert "computed again" not in capfd.readouterr().err
    whole = mfclock.simulate(**NOISY, t_final=2)
    assert longer.final_state.equals(whole.final_state)
    assert longer.final_history.equals(whole.final_history)
    shards = [mfclock.simulate(**NOISY, t_final=2, shard=(k, 2)) for k in (1, 2)]
    assert mfclock.merge(shards).final_history.equals(whole.final_history)


@slow
def test_a_restart_takes_the_history_to_another_step():
    own = {"model": CLOCK, "N": 2, "runs": 1, "dtype": "float64"}
    first = mfclock.simulate(**own, t_final=20.004, dt=0.01, final_state=True, out="first.nc")
    exact = by_steps(40)
    np.testing.assert_allclose(
        first.final_history[0, :, 0, 0],
        [exact(20.004 - ago)[0] for ago in first.ago.values],
        rtol=1e-3,
    )
    second = mfclock.simulate(**own, t_final=10, dt=0.007, start_from="first.nc", out="second.nc")
    np.testing.assert_allclose(second.means[-1], exact(30.004), rtol=1e-3)
    assert mfclock.rerun("second.nc").means.equals(second.means)
    with pytest.warns(mfclock.AccuracyWarning, match="has 4 h of the past"):
        mfclock.simulate(**own, parameters={"lag": 5}, start_from=first)


def test_a_dry_run_counts_the_history():
    own = {"model": "delayed-kuramoto", "N": 10**6, "runs": 1, "dt": 0.02, "dtype": "float32"}
    with pytest.raises(mfclock.InputError, match="delays keep 50,003 steps"):
        mfclock.estimate("mc", **own | {"N": 10**8}, parameters={"lag": 1000}, t_final=1000)
