"""Python functions, traced into formulas."""

import math

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mfclock import InputError, Problem, simulate

ONE = {"N": 1, "runs": 1, "D": 0, "init_var": 0, "tau": 1, "box": "-5,5", "init_mean": 0.7}
EXACT = {"dt": 0.005, "method": "heun", "dtype": "float64"}


@numba.njit
def helper(x):
    return math.atan(x) + 1


def edits(x, y, z, mean, p):
    x -= 1
    return -np.arctan(x), 0, 0


def imports(x, y, z, mean, p):
    import math as m

    return (
        -m.atan(x) + m.log(2 + x, 2),
        float(x > 0),
        max(*(k * x - k * k / 9 for k in range(12))) - 6,
    )


def fills(x, y, z, mean, p):
    found = np.zeros(3)
    found[0], found[1] = -helper(x), np.sin(p.t)
    return np.tanh(found + np.array([0, -y, x - x**p.n]))


@pytest.mark.parametrize(("drift", "parameters"), [(edits, {}), (imports, {}), (fills, {"n": 3})])
def test_python_drifts_give_what_scipy_gives(drift, parameters):
    def speed(t, state):
        return drift(*state, None, type("P", (), {"t": t, **parameters}))

    exact = solve_ivp(speed, (0, 1), [0.7] * 3, rtol=1e-10).y[:, -1]
    result = simulate(model=drift, parameters=parameters, **ONE, **EXACT)
    np.testing.assert_allclose(result.means[-1], exact, atol=2e-4)


def test_random_numbers_in_a_drift_are_refused():
    with pytest.raises(InputError, match="noise"):
        Problem(model=lambda x, y, z, mean, p: (np.random.normal() - x, 0, 0))


def test_the_mean_of_a_tensor_is_that_of_the_neurons_own_network():
    options = {"N": 5, "runs": 3, **EXACT}
    ours = simulate(model=lambda x, y, z, mean, p: (x.mean() - x, 0, 0), **options)
    theirs = simulate(model=lambda x, y, z, mean, p: (mean.x - x, 0, 0), **options)
    np.testing.assert_array_equal(ours.run_variances, theirs.run_variances)
