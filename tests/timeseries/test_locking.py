import numpy as np
import pytest

from mfclock.timeseries.locking import circular_mean, is_locked


def adler(detuning, pull, cycles):
    phases = [0.3]
    for _ in range(cycles):
        phases.append(phases[-1] + detuning - pull * np.sin(2 * np.pi * phases[-1]))
    return np.array([phases])


@pytest.mark.parametrize(
    ("detuning", "pull", "cycles", "locked"),
    [(0.02, 0.05, 60, True), (0.06, 0.02, 60, False), (0.02, 0.05, 3, None), (0, 0.005, 20, None)],
)
def test_a_phase_locks_if_the_pull_exceeds_the_detuning(detuning, pull, cycles, locked):
    assert is_locked(adler(detuning, pull, cycles), 1e-6, 0.0) is locked


def test_the_mean_of_hours_around_midnight_is_near_midnight():
    assert circular_mean(np.array([22.0, 1.0]), 24) == pytest.approx(23.5)
