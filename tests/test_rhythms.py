import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mfclock
from mfclock import Cell, InputError, Problem, rhythm, simulate, sweep
from mfclock.rhythms.entrainment import LOCKED
from mfclock.rhythms.rhythm import measure

ONE_CELL = {"engine": "particles", "N": 1, "runs": 1, "D": 0, "init_var": 0, "dt": 0.05}


def landau(mu, start, hours):
    """A rhythm of 24 h whose amplitude follows a′ = μa − 0.2a³."""
    times = np.arange(0, hours, 0.5)
    a = solve_ivp(
        lambda _, a: mu * a - 0.2 * a**3, (0, hours), [start], t_eval=times, rtol=1e-10, atol=1e-14
    ).y
    x = 1 + a * np.cos(2 * np.pi * times / 24)
    (row,), judged = measure(Problem(t_final=hours), times, x, 0 * x)
    return row, judged.verdict


@pytest.mark.parametrize(
    ("mu", "start", "hours", "verdict"),
    [
        (0.008, 0.2, 400, "sustained"),
        (0.002, 0.2, 600, "sustained"),
        (0.002, 0.01, 400, "sustained"),
        (-0.002, 0.1, 600, "damped"),
        (-0.1, 0.2, 400, "damped"),
        (-0.0001, 0.2, 400, "undecided"),
        (0.0001, 0.2, 400, "undecided"),
        (0.008, 0.2, 60, "undecided"),
    ],
)
def test_a_slow_transient_is_told_from_a_lasting_rhythm(mu, start, hours, verdict):
    assert landau(mu, start, hours)[1] == verdict


def test_period_extremes_and_growth_are_measured():
    row, _ = landau(0.008, 0.2, 400)
    assert [row["period"], row["peak"], row["trough"], row["synchrony"]] == pytest.approx(
        [24, 1.2, 0.8, 1], abs=1e-4
    )
    assert landau(-0.005, 0.001, 400)[0]["growth"] == pytest.approx(-0.005, rel=1e-2)


def test_networks_keep_their_rhythm_while_their_ensemble_mean_decays():
    result = simulate(
        alpha=2,
        K=0.6,
        D=0.01,
        N=50,
        runs=60,
        t_final=2000,
        save_every=1,
        dt=0.1,
        method="heun",
        bins=1,
    )
    found = rhythm(result)
    assert found.verdict == "sustained"
    assert float(found.peak - found.trough) == pytest.approx(1.372 - 0.636, abs=0.03)
    assert np.ptp(result.means[-48:, 0].values) < 0.75 * (found.peak - found.trough)


@pytest.mark.parametrize("N", [20, 2000])
def test_finite_size_noise_is_no_rhythm(N):
    found = rhythm(
        simulate(alpha=1.5, K=0.6, D=0.01, N=N, runs=4, t_final=1500, dt=0.1, method="heun", bins=1)
    )
    assert found.verdict == ("damped" if N > 100 else "undecided")


def test_a_sweep_matches_the_single_cell_and_survives_failed_points():
    with pytest.warns(mfclock.AccuracyWarning, match="4 of 6 points failed"):
        found = sweep(vary=["alpha=-1,1.4,2", "K=0,1000"], threads=2, **ONE_CELL)
    assert found.verdict.values.tolist() == [
        ["failed"] * 2,
        ["damped", "failed"],
        ["sustained", "failed"],
    ]
    assert "unstable" in found.status[2, 1].item()
    cycle, point = Cell(alpha=2).cycle(), found.sel(alpha=2, K=0)
    assert [point.period, point.peak, point.trough] == pytest.approx(
        [cycle.period, cycle.peak[0], cycle.trough[0]], abs=5e-3
    )
    assert found.peak.sel(alpha=1.4, K=0) == pytest.approx(Cell(alpha=1.4).steady_state(), abs=1e-3)


def test_a_mean_field_sweep_settles_early_and_meets_its_tolerance():
    found = sweep(vary="alpha=1.4,2", K=0.6, D=0.01, tol=0.03)
    assert found.verdict.values.tolist() == ["damped", "sustained"]
    assert (found.hours < 600).all()
    assert abs(found.peak[1] - 1.372) < found.peak_error[1] + 0.002 < 0.032


def test_the_arnold_tongue_widens_with_the_light():
    found = sweep(vary=["light_period=22.5,23.5,30", "light=0.01,0.3"], t_max=1000, **ONE_CELL)
    assert found.entrained.values[:2].tolist() == [[0, 1], [1, 1]]
    assert found.entrained[2, 0] == 0
    assert found.period[0, 1] == pytest.approx(22.5, abs=LOCKED / 3)


def test_a_misspelt_parameter_stops_the_sweep_before_it_starts():
    with pytest.raises(InputError, match="Did you mean alpha"):
        sweep(vary="alpah=1:2:3")
