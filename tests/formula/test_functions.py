"""The functions that a formula may call."""

import math

import numpy as np
import pytest

from mfclock import Model, simulate
from mfclock.formula.functions import FUNCTIONS


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_every_function_in_a_kernel_equals_the_standard_librarys(dtype):
    names = [
        n for n in FUNCTIONS if hasattr(math, n) and n not in ("pow", "hypot", "atan2", "acosh")
    ]
    model = Model(
        variables={"u": {"start": "uniform", "min": 0.01, "max": 0.95}}
        | {f"f_{n}": 0 for n in names},
        drift={"u": "0"} | {f"f_{n}": f"{n}(u)" for n in names},
    )
    options = {"dt": 1, "method": "euler", "save_every": 1, "final_state": True, "dtype": dtype}
    u, *values = simulate(model=model, N=200, runs=1, **options).final_state.values[0].T
    for name, found in zip(names, values, strict=True):
        expected = [getattr(math, name)(each) for each in u.tolist()]
        np.testing.assert_allclose(found, expected, rtol=50 * np.finfo(dtype).eps, err_msg=name)
