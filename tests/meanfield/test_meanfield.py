import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import slow_among

import mfclock
from mfclock import AccuracyWarning, InputError, Model, Problem, SimulationError, solve
from mfclock.limit.settings import on_grid
from mfclock.meanfield.backends import self_check
from mfclock.meanfield.evolution import Evolution
from mfclock.meanfield.mesh import Mesh
from mfclock.meanfield.schemes.fluxes import Scheme
from mfclock.meanfield.schemes.reconstruction import limited
from mfclock.particles.scales import estimate_scales
from mfclock.problem.system import system_of
from mfclock.runs import resources
from mfclock.runs.hardware import Platform

SCHEMES = ["upwind1", "upwind2", "upwind5"]
RICH = Problem(Dy=0.01, Dz=0.02, direction="1,0.5,-0.2", tau_spread=0.1, hill=9.5)
ANY = {
    "a": {"start": 1, "sd": 0.5, "period": 2 * np.pi},
    "b": {"start": 0.2, "sd": 0.2, "min": 0},
    "c": {"start": "uniform", "period": 2 * np.pi},
}
SHAPES = {  # circles, open ends, time, means of expressions and noise that depends on the state
    size: Problem(
        model=Model(
            variables=dict(list(ANY.items())[:size][::order]),
            drift={k: f"cos(t) * mean(sin({k})) - sin(a) + 0.3" for k in list(ANY)[:size]},
            noise={k: f"0.3 + 0.1 * sin({k} + a)" for k in list(ANY)[:size]},
        )
    )
    for size, order in ((1, 1), (2, -1), (3, 1))
}
OBSERVED = Model(
    variables={name: {"start": 0.5, "sd": 0.2, "min": 0, "max": 1} for name in "xyz"},
    define={"q": "mean(x * y * sin(x + z) + exp(-x * y * z))"},
    drift={"x": "-x", "y": "-y", "z": "-z"},
    noise={"x": "0.1"},
    observe=["q"],
)
KERNELS = [
    *((RICH, name, False, False) for name in SCHEMES),
    (RICH, "upwind5", True, False),
    (RICH, "upwind5", True, True),
    (SHAPES[1], "upwind2", False, False),
    (SHAPES[2], "upwind5", True, True),
    (SHAPES[3], "upwind5", False, False),
]


@pytest.mark.parametrize("kernel", slow_among(KERNELS, *KERNELS[:4]))
@pytest.mark.parametrize("backend", ["numba", "triton"])
def test_fused_kernels_match_the_reference(kernel, backend):
    device = mfclock.info()["devices"][-1] if backend == "triton" else "cpu"
    platform = Platform((device,), "float64", 1, backend)
    scheme = Scheme(on_grid(kernel[0]), *kernel[1:])
    assert self_check.gap_to_reference(scheme, platform) < 1e-13


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_the_limiter_is_minmod_where_a_face_would_be_negative(cells):
    a, b, c = cells
    slope, candidates = (c - a) / 2, np.array([2 * (c - b), (c - a) / 2, 2 * (b - a)])
    if b - abs(slope) / 2 < 0:
        slope = (
            candidates.min()
            if (candidates > 0).all()
            else candidates.max()
            if (candidates < 0).all()
            else 0
        )
    assert limited(*np.array(cells)) == pytest.approx(b + slope / 2, abs=1e-15)


@pytest.mark.parametrize("scheme", SCHEMES[:2])
@settings(max_examples=25)
@given(st.floats(0, 4), st.floats(0, 2), st.floats(1e-6, 0.2), st.integers(0, 2**32))
def test_any_density_with_empty_cells_stays_nonnegative_and_keeps_its_mass(
    scheme, alpha, K, D, seed
):
    problem, random = RICH.replace(alpha=alpha, K=K, D=D), np.random.default_rng(seed)
    mesh = Mesh(scheme=scheme, cells=random.integers(4, 14, 3).tolist(), window="box", classes=1)
    evolution = Evolution(on_grid(problem), mesh, Platform(("cpu",), "float64", 1, "numba"))
    density = (
        random.random(evolution.backend.shape) * (random.random(evolution.backend.shape) < 0.3) + 0
    )
    density.flat[0] = 1
    evolution.place(evolution.grid, density / density.sum() / evolution.grid.volume)
    for time in (0.3, 1.0, 3.0):
        evolution.advance(time)
        assert evolution.projection.least >= 0
        assert evolution.projection.middle.sum() == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_a_point_mass_stays_nonnegative_and_keeps_its_mass(backend):
    result = solve(
        init_var=0, scheme="upwind2", cells=16, t_final=3, backend=backend, estimate=False
    )
    assert result.min_density.min() >= 0
    assert np.abs(result.mass - 1).max() < 1e-13
    assert result.means[0].values == pytest.approx([1, 0.9, 0.9], abs=0.02)


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_results_do_not_depend_on_threads(scheme):
    one, three = (solve(scheme=scheme, cells=30, threads=n, estimate=False) for n in (1, 3))
    xr.testing.assert_identical(one, three)


def test_a_window_that_starts_too_small_grows_and_is_no_wall(monkeypatch):
    problem = Problem(init_mean="1.2,0.6,0.6", init_var=0.001, t_final=8)
    usual = solve(problem, scheme="upwind5", estimate=False)
    spans = ((1.0, 1.4), (0.44, 0.76), (0.44, 0.76))
    blind = replace(estimate_scales(system_of(problem)), spans=spans)
    monkeypatch.setattr(on_grid(problem), "scales", blind)
    grown = solve(problem, scheme="upwind5", cells=20, estimate=False)
    assert grown.means[-1, 1] > 1
    assert np.abs(grown.means - usual.means).max() < 1e-3


def test_the_tasks_of_a_worker_share_a_system_and_its_scales():
    sent = pickle.dumps(on_grid(RICH))
    first, second = pickle.loads(sent), pickle.loads(sent)
    assert first is second
    assert first.scales.spans == on_grid(RICH).scales.spans


def test_the_full_density_is_saved_at_chosen_times():
    result = solve(scheme="upwind2", cells="24,20,16", density_at="0.33,1", estimate=False)
    assert result.density_time.values.tolist() == [0.33, 1]
    last = result.density[-1]
    assert float((last * last.grid_y).sum() / last.sum()) == pytest.approx(
        float(result.means[-1, 1])
    )


def test_a_poor_solution_is_announced():
    with pytest.warns(AccuracyWarning, match="may be off by .* Drop `scheme`"):
        solve(scheme="upwind2", cells=16, t_final=12)


@pytest.mark.parametrize(
    "more", [{}, {"cells": 64, "t_final": 3, "density_at": [3]}, {"model": OBSERVED}]
)
@pytest.mark.slow
def test_a_solution_stays_within_the_memory_that_was_foreseen(more):
    """With a file, whose checkpoint must not hold on to a finished grid."""
    settings = {"cells": 96, "window": "box", "t_final": 0.02, "save_every": 1} | more
    foreseen = mfclock.estimate("solve", **settings)["memory_bytes"] - resources._INTERPRETER_BYTES
    tracemalloc.start()
    try:
        solve(out="limit.nc", **settings)
        assert foreseen / 2 < tracemalloc.get_traced_memory()[1] < foreseen
    finally:
        tracemalloc.stop()


def test_what_cannot_fit_in_memory_is_refused_at_once():
    with pytest.raises(InputError, match=r"needs about .* TB of memory"):
        solve(cells=4096)
    with pytest.raises(SimulationError, match="out of reach"):
        solve(cells=16, tol=1e-12)


@pytest.mark.parametrize("cells", [4, 7, 8])
def test_the_coarsest_grids_still_own_up_to_their_error(cells):
    with pytest.warns(AccuracyWarning, match="The means may be off by"):
        result = solve(scheme="upwind5", cells=cells)
    assert result.attrs["error"] > abs(result.means[-1, 0] - 1.06032) / 3


@pytest.mark.filterwarnings("ignore:A variance is negative")
@pytest.mark.parametrize("D", [0, 0.001, 0.02])
@pytest.mark.parametrize("cells", [8, 12, 20])
@pytest.mark.slow
def test_upwind5_is_stable_however_little_the_noise_smooths(D, cells):
    settings = {"scheme": "upwind5", "window": "box", "estimate": False, "bins": 1}
    result = solve(alpha=1, D=D, t_final=600, save_every=150, cells=cells, **settings)
    assert result.undershoot[-1] > 2 * result.undershoot[1] - 1e-3
