from decimal import Decimal, getcontext

import numpy as np
import pytest

from mfclock import Cell, InputError, Problem, simulate
from mfclock.problem.system import system_of
from mfclock.problem.timeline import saved_times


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


@pytest.mark.parametrize("z", [0, 0.05, 0.1, 2, 100])
def test_sequestration_keeps_its_digits_in_float32(z):
    getcontext().prec = 50
    A, Kd = Decimal("0.1"), Decimal("1e-5")
    b = A - Decimal(float(np.float32(z))) - Kd
    exact = float((b + (b * b + 4 * A * Kd).sqrt()) / (2 * A))
    cell = Problem(
        model="sequestration", alpha=1, D=0, box="0,200", init_mean=(0, 0, z), init_var=0
    )
    step = simulate(cell, t_final=0.01, save_every=1, N=1, runs=1, dtype="float32").means[-1, 0]
    assert float(step) * cell.tau / 0.01 == pytest.approx(exact, rel=1e-5)


def test_saved_times_are_exact_and_end_at_the_final_time():
    assert saved_times(Problem(t_final=0.35, save_every=0.1)).tolist() == [0, 0.1, 0.2, 0.3, 0.35]


def test_the_light_switches_earlier_after_a_shift():
    problem = Problem(light=0.1, t_final=60, photoperiod=8, shifts="30:6")
    assert system_of(problem).protocol.breakpoints == [0, 8, 24, 30, 42, 50, 60]


def test_a_problem_is_immutable_and_survives_json():
    problem = Problem(
        direction="2,1,0", changes="5:K=0", model=lambda x, y, z, m, p: (m.x - x, x, -z)
    )
    with pytest.raises(ValueError, match="frozen"):
        problem.K = 1
    assert Problem.model_validate_json(problem.model_dump_json()) == problem


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"alpha": "nan"}, "finite"),
        ({"K": "inf"}, "finite"),
        ({"D": -1}, "0 or more"),
        ({"hill": 0}, "above 0"),
        ({"alpha": "1,8"}, "comma"),
        ({"box": "2,0"}, "empty"),
        ({"box": "0,0.5"}, "outside the box"),
        ({"direction": "-1,0,0"}, "does not point into"),
        ({"alpah": 2}, "Did you mean alpha"),
        ({"n": 2}, "ambiguous"),
        ({"t_final": 1e9}, "Raise --save-every"),
        ({"model": "evil.py:drift"}, "may not run code"),
        ({"changes": "5:k=1"}, "Did you mean K"),
        ({"populations": [{"name": "a"}], "coupling": [[1, 2]]}, "1 × 1"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(settings, words):
    with pytest.raises(InputError, match=words):
        Problem(**settings)
