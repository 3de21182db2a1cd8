from decimal import Decimal, getcontext

import numpy as np
import pytest

from mfclock import Problem, simulate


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
