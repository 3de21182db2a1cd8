import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from mfclock import AccuracyWarning, Cell, InputError, Problem, rhythm, simulate, solve
from mfclock.rhythms.network import rhythms_of
from mfclock.rhythms.saved_moments import SavedMoments

HEUN = {"method": "heun", "dt": 0.1, "bins": 1}
ONE_CELL = {"N": 1, "runs": 1, "D": 0, "init_var": 0, **HEUN}


def of_series(times, x, **problem):
    means = np.broadcast_to(x[None, :, None, None], (1, len(x), 1, 3))
    problem = Problem(t_final=times[-1], save_every=times[1], **problem)
    return rhythms_of(SavedMoments(problem, times, means, 0 * means))[0].rhythm


def landau(mu, start, hours):
    """A rhythm of 24 h whose amplitude follows a′ = μa − 0.2a³."""
    times = np.arange(0, hours, 0.5)
    (a,) = solve_ivp(
        lambda _, a: mu * a - 0.2 * a**3, (0, hours), [start], t_eval=times, rtol=1e-10, atol=1e-14
    ).y
    return of_series(times, 1 + a * np.cos(2 * np.pi * times / 24))


@pytest.mark.parametrize(
    ("mu", "start", "hours", "verdict"),
    [
        (0.008, 0.2, 400, "sustained"),
        (0.008, 0.02, 900, "sustained"),
        (0.002, 0.2, 2000, "sustained"),
        (0.002, 0.01, 400, "undecided"),
        (-0.002, 0.1, 1200, "damped"),
        (-0.1, 0.2, 400, "damped"),
        (-0.0001, 0.2, 400, "undecided"),
        (-0.00001, 0.003, 1500, "undecided"),
        (0.0001, 0.2, 400, "undecided"),
        (0.008, 0.2, 60, "undecided"),
    ],
)
def test_a_verdict_needs_evidence_that_the_state_is_reached(mu, start, hours, verdict):
    assert landau(mu, start, hours).verdict == verdict


@given(st.floats(-4, -1.5), st.sampled_from([-1, 1]), st.floats(0.01, 0.6), st.integers(200, 3000))
def test_no_transient_near_an_onset_gets_a_wrong_verdict(log_mu, sign, start, hours):
    found = landau(sign * 10**log_mu, start, hours)
    assert found.verdict in ("undecided", "sustained" if sign > 0 else "damped")
    peak = 1 + (10**log_mu / 0.2) ** 0.5 * (sign > 0)
    assert found.verdict != "sustained" or abs(found["peak"] - peak) <= 2 * found["peak_error"]


def test_period_extremes_and_growth_are_measured():
    found = landau(0.008, 0.2, 400)
    assert [found[name] for name in ("period", "peak", "trough", "synchrony")] == pytest.approx(
        [24, 1.2, 0.8, 1], abs=1e-4
    )
    assert landau(-0.005, 0.001, 400)["growth"] == pytest.approx(-0.005, rel=1e-2)


@pytest.mark.parametrize(
    ("detuning", "verdict", "days"), [(0, "sustained", 6), (1e-4, "beat", 1.2)]
)
def test_cycles_that_only_nearly_fill_whole_days_are_a_beat(detuning, verdict, days):
    times = np.arange(0, 3000, 0.5)
    x = np.cos(2 * np.pi * times / (28.8 * (1 + detuning))) + 0.2 * np.cos(2 * np.pi * times / 24)
    found = of_series(times, x, light=0.1)
    assert (found.verdict, found["period"]) == (verdict, pytest.approx(24 * days, rel=2e-3))


WAVES = {
    "two peaks": lambda a: 0.5 * np.cos(a) + np.cos(2 * a),
    "two nearly equal peaks": lambda a: 0.02 * np.cos(a) + np.cos(2 * a),
    "no fundamental": lambda a: np.cos(2 * a) + np.cos(3 * a + 1),
    "a spike": lambda a: np.exp(30 * (np.cos(a) - 1)),
    "a spike each way": lambda a: np.sin(a) * np.exp(30 * (np.cos(a) - 1)),
    "a square": lambda a: np.tanh(6 * np.sin(a)),
    "a burst": lambda a: np.cos(7 * a) * np.exp(3 * (np.cos(a) - 1)),
}


@pytest.mark.parametrize("name", WAVES)
@pytest.mark.parametrize("period", [0.0123, 24, 987])
def test_any_waveform_at_any_time_scale(name, period):
    times, whole = np.arange(3000) * period / 131.7, WAVES[name](np.linspace(0, 2 * np.pi, 10**5))
    found = of_series(times, WAVES[name](2 * np.pi * times / period), tau=period)
    assert found.verdict == "sustained"
    assert found["period"] == pytest.approx(period, rel=1e-5)
    assert [found["peak"], found["trough"]] == pytest.approx([whole.max(), whole.min()], abs=1e-3)


@pytest.mark.parametrize("second", [0.3, 1.0])
@pytest.mark.parametrize(("fading", "verdicts"), [(0, {"beat"}), (3e-4, {"undecided", "damped"})])
def test_two_frequencies_are_a_beat_unless_they_fade(second, fading, verdicts):
    times = np.arange(0, 3000, 0.5)
    x = np.cos(2 * np.pi * times / 24) + second * np.cos(2 * np.pi * times / 25.37)
    found = of_series(times, x * np.exp(-fading * times))
    assert found.verdict in verdicts
    assert fading or abs(found["peak"] - 1 - second) <= 2 * found["peak_error"] < 0.1


def test_the_extremes_of_a_relaxation_oscillator_are_not_smoothed():
    def fitzhugh_nagumo(x, y, z, mean, p):
        return x - x**3 / 3 - y + 0.5 + mean.x - x, 0.08 * (x + 0.7 - 0.8 * y), -z

    settings = {"model": fitzhugh_nagumo, "tau": 1, "D": 1e-5, "box": "-3,3", "dt": 0.01}
    found = rhythm(simulate(N=200, runs=2, t_final=700, **HEUN | settings))
    assert found.verdict == "sustained"
    assert abs(found.peak - 1.8521) < 0.001 < found.peak_error < 0.02
    assert abs(found.trough + 1.9704) < 0.001 < found.trough_error < 0.02


@pytest.mark.parametrize(
    "settings",
    [
        {"save_every": 18, "t_final": 3000},
        {"save_every": 9, "t_final": 1000},
        {"save_every": Cell(alpha=2).cycle().period, "t_final": 2000, "dt": 0.01},
        {"tau": 0.16, "t_final": 100, "dt": 0.002},
        {"light": 0.1, "save_every": 24, "t_final": 1000},
    ],
)
def test_saved_times_that_cannot_show_a_rhythm_are_named(settings):
    with pytest.warns(AccuracyWarning, match="too rare.*Lower save_every"):
        found = rhythm(simulate(alpha=2, **ONE_CELL | settings))
    assert found.verdict == "undecided"
    assert np.isnan(found.period)


def test_the_errors_of_eulers_steps_are_counted():
    with pytest.warns(AccuracyWarning, match="dt=0.1 is too long a step"):
        result = simulate(**ONE_CELL | {"method": "euler"}, t_final=900)
    found, cycle = rhythm(result), Cell().cycle()
    assert 0.5 < abs(found.period - cycle.period) / found.period_error < 1.5
    assert 0.5 < abs(found.peak - cycle.peak[0]) / found.peak_error < 1.5
    assert np.isnan(rhythm(result, estimate=False).period_error)


def test_a_rhythm_that_only_the_step_keeps_up_is_not_sustained():
    with pytest.warns(AccuracyWarning, match="dt=0.2 is too long a step"):
        result = simulate(alpha=1.6, t_final=3000, **ONE_CELL | {"method": "euler", "dt": 0.2})
    assert rhythm(result, estimate=False).verdict == "sustained"
    assert rhythm(result).verdict == "undecided"


def test_angles_are_circular():
    found = rhythm(simulate(light=-0.1, light_period=22.4, N=500, runs=8, t_final=1000, **HEUN))
    assert found.entrainment == "entrained"
    assert np.ptp(found.run_phase_angle.values) > 20  # the runs lie on both sides of dawn
    assert min(found.phase_angle, 22.4 - found.phase_angle) < 0.4
    assert found.phase_angle_stderr < 0.2


def test_one_run_or_a_stretch_of_time_may_be_selected():
    result = simulate(alpha=2, N=500, runs=3, t_final=600.2, **HEUN)
    whole = rhythm(result, estimate=False)
    assert rhythm(result.isel(run=1)).period == pytest.approx(float(whole.run_period[1]), abs=0.02)
    assert rhythm(result.isel(time=slice(100, -100, 2))).period == pytest.approx(23.5, abs=0.1)
    for selection in ({"time": -1}, {"species": 0}, {"time": [0, 1, 5, 6]}):
        with pytest.raises(InputError, match="A rhythm needs"):
            rhythm(result.isel(selection))


@pytest.mark.filterwarnings("ignore:The grid is not converging")
def test_a_short_run_is_undecided():
    for result in (simulate(N=5, runs=2), solve(cells=8, t_final=30), simulate(changes="0.99:K=0")):
        assert rhythm(result).verdict == "undecided"


def test_networks_keep_their_rhythm_while_their_ensemble_mean_decays():
    result = simulate(alpha=2, K=0.6, D=0.01, N=50, runs=60, t_final=2000, save_every=1, **HEUN)
    found = rhythm(result, estimate=False)
    assert found.verdict == "sustained"
    assert float(found.peak - found.trough) == pytest.approx(1.372 - 0.636, abs=0.03)
    assert np.ptp(result.means[-48:, 0].values) < 0.75 * (found.peak - found.trough)


@pytest.mark.parametrize("N", [20, 2000])
def test_finite_size_noise_is_no_rhythm(N):
    result = simulate(alpha=1.5, K=0.6, D=0.01, N=N, runs=4, t_final=1500, save_every=1, **HEUN)
    assert rhythm(result).verdict == ("damped" if N > 100 else "undecided")


def test_a_rhythm_names_the_part_that_was_not_recorded():
    result = simulate(N=5, runs=2, record="means")
    with pytest.raises(InputError, match=r"A rhythm needs run_means.*record"):
        rhythm(result)


def test_a_failed_run_of_a_scan_is_refused_and_the_others_are_measured():
    scan = simulate(N=5, K=[0, 0.5]).assign(run_failed=("run", [False, True]))
    assert rhythm(scan.sel(run=0)).verdict == "undecided"
    for selected in (1, [1]):
        with pytest.raises(InputError, match="Run 1 blew up"):
            rhythm(scan.sel(run=selected))


def test_the_means_of_the_runs_are_all_that_a_rhythm_needs():
    settings = {"alpha": 2, "N": 200, "runs": 2, "t_final": 400, "method": "heun", "dt": 0.1}
    assert rhythm(simulate(record="run_means", **settings)).equals(rhythm(simulate(**settings)))
