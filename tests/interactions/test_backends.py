"""Every term gives the same steps in torch, Numba and Triton, however the work is shared out."""

import importlib.util

import numpy as np
import pytest
from rich_model import EVERYTHING, INTERACTING

import mfclock
from mfclock import Model
from mfclock.limit.settings import on_grid
from mfclock.meanfield.backends import self_check as grids
from mfclock.meanfield.mesh import Mesh
from mfclock.particles.backends import self_check
from mfclock.particles.batch import Batch
from mfclock.particles.sampling import Sampling
from mfclock.problem import system_of
from mfclock.runs.hardware import Platform

pytestmark = pytest.mark.filterwarnings("ignore::mfclock.AccuracyWarning")
slow = pytest.mark.slow
needs_triton = pytest.mark.skipif(not importlib.util.find_spec("triton"), reason="needs Triton")

EVENT = {"reset": {"when": "x > 0.6", "set": {"x": "0.1"}}}


def run(problem=INTERACTING, **settings):
    """Without the pilots of `simulate`, which would compile kernels of their own."""
    from mfclock.particles.monte_carlo import run_ensemble
    from mfclock.runs.hardware import Hardware
    from mfclock.runs.job import Job

    how = {k: settings.pop(k) for k in ("backend", "threads") if k in settings}
    own = {"N": 21, "runs": 2, "dt": 0.05, "method": "heun", "record": "means,observables"}
    problem, sampling = Sampling(**own | settings, final_state=True).bound(problem)
    return run_ensemble(system_of(problem), sampling, Job(Hardware(dtype="float64", **how)))


def assert_close(found, exact, tolerance=1e-9):
    for name in ("final_state", "final_history", "run_observables"):
        np.testing.assert_allclose(found[name], exact[name], rtol=0, atol=tolerance, err_msg=name)


CASES = {
    "direct": (INTERACTING, {}),
    "mesh": (INTERACTING.replace(t_final=0.15), {"N": 1100, "runs": 1}),
    "graph": (INTERACTING.replace(network="random:degree=4"), {}),
    "across": (INTERACTING, {"runs": 17}),
    "graph across": (INTERACTING.replace(network="random:degree=4"), {"runs": 7}),
    "lag of each run": (INTERACTING.replace(parameters={"lag": [0, 0.07]}), {}),
    "events": (INTERACTING.replace(model=EVERYTHING.replace(events=EVENT)), {}),
    "discrete": (
        INTERACTING,
        {"increments": "discrete", "method": "euler", "reflection": "projection"},
    ),
}


@pytest.mark.parametrize("case", [pytest.param(k, marks=[slow] * (k != "direct")) for k in CASES])
def test_numba_takes_the_steps_of_torch(case):
    problem, settings = CASES[case]
    assert_close(*(run(problem, backend=each, **settings) for each in ("numba", "torch")))


@slow
def test_a_large_model_has_every_term(monkeypatch):
    monkeypatch.setattr("mfclock.particles.backends.numba.backend.LARGE", 0)
    assert_close(run(backend="numba"), run(backend="torch"))


@needs_triton
@pytest.mark.parametrize(
    ("case", "is_large"),
    [
        ("direct", False),
        *(
            pytest.param(*c, marks=slow)
            for c in [("direct", True), ("graph", False), ("events", False)]
        ),
    ],
)
def test_triton_takes_the_steps_of_torch(case, is_large, monkeypatch):
    from mfclock.particles.backends.triton import kernels

    kernels.large_formula.cache_clear()
    monkeypatch.setattr(kernels, "_WRITTEN_OUT", 0 if is_large else 99)
    monkeypatch.setattr(kernels, "_LONGEST", 999)
    problem = CASES[case][0].replace(t_final=0.17)
    assert_close(*(run(problem, backend=each, runs=1) for each in ("triton", "torch")))
    kernels.large_formula.cache_clear()


def test_saving_never_changes_a_path():
    first, second = (run(INTERACTING.replace(save_every=each)) for each in (0.5, 0.013))
    assert first.final_state.equals(second.final_state)
    assert first.final_history.equals(second.final_history)


@slow
@pytest.mark.parametrize("case", ["direct", "mesh"])
def test_results_do_not_depend_on_threads(case):
    problem = INTERACTING.replace(t_final=0.2, pairs="direct" if case == "direct" else "auto")
    first, second = (run(problem, N=5000, runs=1, threads=each) for each in (1, 2))
    assert first.final_state.equals(second.final_state)


@slow
def test_results_do_not_depend_on_the_direction_of_the_lanes():
    assert_close(run(runs=17).isel(run=slice(2)), run(), 1e-13)


@slow
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_self_check_passes_with_every_term(dtype):
    stepper = Batch(system_of(INTERACTING), Sampling(N=100, method="heun")).stepper
    gap = self_check.gap_to_reference(stepper, 100, 0.01, 8, Platform(("cpu",), dtype, 1, "numba"))
    assert gap < {"float32": 2e-5, "float64": 1e-9}[dtype]


ON_A_GRID = Model(
    variables={
        "x": {"start": 0.5, "sd": 0.3, "min": 0, "max": 3, "direction": {"y": 0.5}},
        "y": {"start": 0.5, "sd": 0.3, "min": 0, "max": 3, "direction": {"x": -0.5}},
    },
    drift={
        "x": "mean(sign(other.x - x)) + mean(delay(y, 0.3)) - mean(x)",
        "y": "mean(exp(-(other.x - 2 * x)^2)) - y",
    },
    noise={"x": "0.5", "y": "0.4"},
)


@pytest.mark.parametrize("backend", ["numba", pytest.param("triton", marks=[needs_triton, slow])])
def test_grids_take_the_steps_of_torch(backend):
    scheme = Mesh().scheme_for(on_grid(mfclock.Problem(model=ON_A_GRID, t_final=0.2)))
    assert grids.gap_to_reference(scheme, Platform(("cpu",), "float64", 1, backend)) < 1e-9
