import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mfclock import Cell, InputError


def test_one_cell_has_the_reference_onset_and_period():
    assert Cell().hopf_alpha() == pytest.approx(1.63322, abs=1e-5)
    assert Cell(tau=1).cycle().period == pytest.approx(3.62853, abs=1e-5)


def test_the_dimensional_cell_has_the_reference_period():
    cell = Cell.from_rates(k1=1, k2=0.1, k3=1, k5=1, Ki=1, hill=10)
    assert cell.alpha == pytest.approx(1000)
    assert cell.cycle().period == pytest.approx(39.678, abs=1e-3)


def test_a_cell_rests_at_its_steady_state_when_the_exponent_is_8():
    cell = Cell(alpha=2, hill=8)
    assert cell.cycle() is None
    end = cell.trajectory((1, 0.5, 0.5), np.array([0, 3000.0]))[-1]
    assert end == pytest.approx(cell.steady_state(), abs=1e-6)


@pytest.mark.parametrize(("alpha", "hill"), [(1.8, 20), (100, 9.5), (1e12, 20), (3, 300)])
def test_a_cycle_agrees_with_the_turning_points_of_another_solver(alpha, hill):
    def drift(_, s):
        return alpha / (1 + abs(s[2]) ** hill) - s[0], s[0] - s[1], s[1] - s[2]

    turns = [lambda t, s, k=k: drift(t, s)[k] for k in range(3)]
    path = solve_ivp(drift, (0, 400), [1.0] * 3, "DOP853", rtol=1e-11, atol=1e-13, events=turns)
    ends = np.transpose([sorted(path.y_events[k][-2:, k]) for k in range(3)])
    cycle = Cell(alpha=alpha, hill=hill, tau=1).cycle()
    assert cycle.period == pytest.approx(path.t_events[2][-1] - path.t_events[2][-3], rel=1e-7)
    assert np.array([cycle.trough, cycle.peak]) == pytest.approx(ends, rel=5e-6)


def test_a_trajectory_may_have_a_long_gap_between_its_times():
    cell = Cell(tau=1)
    cycle = cell.cycle()
    _, first, later = cell.trajectory((1, 1, 0.5), np.array([0, 300, 300 + 800 * cycle.period]))
    assert later == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize("hours", [[], [2, 1], [-1, 1], [0, np.inf]])
def test_the_times_of_a_trajectory_must_increase(hours):
    with pytest.raises(InputError, match="increase from 0"):
        Cell().trajectory((1, 1, 1), np.array(hours))
