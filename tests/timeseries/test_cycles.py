import numpy as np
import pytest

from mfclock.timeseries.cycles import find_cycles, rough_cycle

UNEVEN = 50 + np.random.default_rng(1).uniform(0.02, 0.2, 2000).cumsum()


def test_each_run_has_its_own_period_and_extremes():
    times, periods = np.arange(0, 500, 0.5), np.array([[23.9], [24.1]])
    cycles = find_cycles(times, 1 + [[1], [2]] * np.cos(2 * np.pi * times / periods))
    assert cycles.lengths / periods == pytest.approx(1, abs=1e-4)
    assert cycles.peaks[:, -1] == pytest.approx([2, 3], abs=1e-4)
    assert cycles.troughs[:, -1] == pytest.approx([0, -1], abs=1e-4)


def test_noise_has_no_cycles():
    assert find_cycles(np.arange(1000.0), np.random.default_rng(2).normal(size=(2, 1000))) is None


def test_a_rough_cycle_is_found_at_uneven_times():
    found = rough_cycle(UNEVEN, np.sin(2 * np.pi * UNEVEN / 24), 0)
    assert found == pytest.approx((24, 24 / np.pi), rel=5e-3)


def test_an_angle_has_the_rough_cycle_of_its_cosine():
    assert rough_cycle(UNEVEN, UNEVEN / 4, 6) == pytest.approx((24, 24 / np.pi))


def test_a_decay_has_no_rough_cycle():
    assert rough_cycle(UNEVEN, np.exp(-UNEVEN / 100), 0) is None
