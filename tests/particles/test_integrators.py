"""Each integrator has its order, and a new one runs on every backend."""

import numpy as np
import pytest

import mfclock
from mfclock import Model, simulate
from mfclock.particles.integrators import INTEGRATORS
from mfclock.particles.integrators.interface import Integrator


class ShuOsher(Integrator):
    """Three stages, of which the last lies in the middle of the step."""

    order, nodes = 3, (0, 1, 0.5)

    def stage(self, number, base, point, h, slope):
        if number == 0:
            return base + h * slope, base
        share = (1 / 4, 2 / 3)[number - 1]
        return (1 - share) * base + share * (point + h * slope), base


@pytest.fixture(autouse=True)
def entered(monkeypatch):
    monkeypatch.setitem(INTEGRATORS, "third", ShuOsher())


# The mean m has m′ = m·cos t, and each neuron's distance from it decays at the rate 1.
FORCED = Model(
    variables={"x": {"start": 1, "sd": 0.1}},
    parameters={"s": 0},
    drift={"x": "mean(x) * cos(t) + mean(x) - x"},
    noise={"x": "s"},
)


@pytest.mark.filterwarnings("ignore:.* is too long a step")
@pytest.mark.parametrize("method", ["euler", "heun", "third"])
def test_the_fitted_order_is_the_stated_one(method):
    errors, steps = [], [0.1, 0.05, 0.025]
    for dt in steps:
        settings = {"N": 5, "runs": 1, "save_every": 1, "dtype": "float64", "record": "paths"}
        x = simulate(model=FORCED, method=method, dt=dt, **settings).paths.values[0, ..., 0]
        exact = x[0].mean() * np.exp(np.sin(1)) + (x[0] - x[0].mean()) / np.e
        errors.append(np.abs(x[-1] - exact).max())
    order = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    assert order == pytest.approx(INTEGRATORS[method].order, abs=0.2)


@pytest.mark.parametrize("backend", ["torch", "triton"])
@pytest.mark.parametrize("network", [None, "ring:degree=2"])
@pytest.mark.slow
def test_a_new_integrator_gives_the_same_paths_on_every_backend(backend, network):
    if backend == "triton":
        pytest.importorskip("triton")
    settings = {"model": FORCED, "parameters": {"s": 0.2}, "network": network, "method": "third"}
    settings |= {"N": 9, "runs": 2, "dt": 0.1, "t_final": 0.3, "save_every": 0.3}
    settings |= {"dtype": "float64", "record": "paths"}
    found, expected = (simulate(**settings, backend=each).paths for each in (backend, "numba"))
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_new_integrator_gets_a_step_that_meets_a_tolerance():
    found = simulate(model=FORCED, method="third", N=5, runs=1, tol=1e-7, start="x=2")
    exact = found.means[0] * np.exp(np.sin(found.time))
    assert float(abs(found.means - exact).max()) <= found.attrs["step_error"] <= 1e-7
    assert mfclock.rerun(found).means.equals(found.means)
