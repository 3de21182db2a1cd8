"""Saved times are taken in blocks, identical neurons as one, and a large model in loops."""

import pickle

import numpy as np
import pytest
import xarray as xr
from batches import batch_of
from hypothesis import given
from hypothesis import strategies as st
from rich_model import RICH

import mfclock
from mfclock import Model, Problem, simulate
from mfclock.deterministic.integration import Solver
from mfclock.particles import batch as batches
from mfclock.particles.backends.numba import backend as numba_backend
from mfclock.particles.backends.triton import kernels as triton_kernels
from mfclock.particles.schedule import UNSAVED, blocks
from mfclock.problem import system_of
from mfclock.runs.hardware import Platform

pytestmark = pytest.mark.filterwarnings("ignore:A wall shapes", "ignore::RuntimeWarning")
lengths = st.floats(0.03, 0.7).map(lambda length: round(length, 2))


@given(lengths, lengths, lengths, st.integers(1, 30), st.integers(1, 5))
def test_blocks_take_every_step_once_and_reach_every_saved_time(dt, every, day, steps, saves):
    problem = Problem(t_final=2, save_every=every, light=0.1, light_period=day)
    batch, time, reached = batch_of(problem, dt=dt), 0.0, []
    for block, _ in blocks(batch.segments, (0, 0), steps, saves):
        assert block["count"].sum() <= steps
        assert (block["save"] != UNSAVED).sum() <= saves
        for each in block:
            assert each["start"] + each["first"] * dt == pytest.approx(time)
            end = time + each["count"] * each["length"]
            time = time if each["partial"] else end
            reached += [end] * int(each["save"] != UNSAVED)
    assert reached == pytest.approx(batch.times)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "gonze", "light": 0.01, "t_final": 260, "save_every": 0.93, "dt": 0.1},
        {"problem": RICH.replace(save_every=0.035), "dt": 0.01},
        {"K": np.linspace(0, 1, 14), "changes": "0.33:alpha=2", "save_every": 0.025, "dt": 0.01},
    ],
)
def test_results_do_not_depend_on_how_many_saved_times_share_a_block(settings, monkeypatch):
    settings = {"N": 70, "runs": 14, "track": 2, "paths": [1, 5, 6], "final_state": True} | settings
    whole = simulate(**settings)
    for saves in (1, 7):
        monkeypatch.setattr(batches.Batch, "saves_at_once", lambda *_, saves=saves: saves)
        xr.testing.assert_identical(simulate(**settings), whole)


def test_a_joint_density_is_held_small_and_acts_like_any_variable():
    result = simulate(N=20, runs=2, t_final=100, save_every=0.5, out="mc.nc")
    assert len(pickle.dumps(result.joint_xz)) < result.joint_xz.nbytes / 3
    assert (result.joint_xz.dtype, result.count_squares.dtype) == (float, np.int64)
    xr.testing.assert_allclose(result.joint_xz.sum("z") * 0.02, result.marginal_x)
    xr.testing.assert_identical(mfclock.load("mc.nc"), result)
    changed = result.copy(deep=True)
    changed.joint_xz[0] = 7
    assert (changed.joint_xz[0] == 7).all()
    assert (result.joint_xz[0] != 7).all()


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("scan", [{}, {"K": [0.2, 0.5, 0.9]}])
def test_identical_neurons_step_as_one(backend, scan, monkeypatch):
    groups = [{"name": "a", "size": 0.3, "alpha": 2.5}, {"name": "b", "size": 0.7}]
    settings = {"D": 0, "init_var": 0, "populations": groups, "N": 300, "runs": 3, "dt": 0.02}
    settings |= {"backend": backend, "dtype": "float64", "final_state": True, "save_every": 0.25}
    as_one = simulate(**settings, **scan)
    monkeypatch.setattr(batches, "is_worth_one", lambda *_: False)
    xr.testing.assert_allclose(as_one, simulate(**settings, **scan), atol=1e-13)


@pytest.mark.parametrize("backend", ["numba", "triton"])
@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(
            {"problem": RICH.replace(t_final=0.15), "method": "heun"}, marks=pytest.mark.slow
        ),
        {"t_final": 0.05, "network": "ring:degree=4", "direction": "1,0.5,0.2", "D": 0.5},
    ],
)
def test_a_large_models_kernels_match_the_reference(backend, settings, monkeypatch):
    monkeypatch.setattr(numba_backend, "LARGE", 0)
    monkeypatch.setattr(triton_kernels, "_LONGEST", 0)
    monkeypatch.setattr("mfclock.particles.backends.triton.large_formula._PIECE", 5)
    monkeypatch.setattr("mfclock.commands.command.Command.settle", lambda _, *a: (*a[1:3], {}))
    triton_kernels.large_formula.cache_clear()
    settings = {"N": 70, "runs": 2, "dt": 0.01, "dtype": "float64", "final_state": True} | settings
    found, exact = (simulate(backend=own, **settings).final_state for own in (backend, "torch"))
    triton_kernels.large_formula.cache_clear()
    xr.testing.assert_allclose(found, exact, rtol=1e-12)


@pytest.mark.slow
def test_a_ring_of_many_repressors_matches_the_noise_free_solver():
    drift = {f"x{k}": f"2 / (1 + x{(k - 1) % 45}^2.5) - x{k} / (0.5 + x{k})" for k in range(45)}
    model = Model(
        variables={f"x{k}": {"start": 1 + k / 45, "min": 0} for k in range(45)}, drift=drift
    )
    found = simulate(model=model, N=1, runs=1, t_final=3, dt=0.002, dtype="float64", record="means")
    exact = Solver(system_of(Problem(model=model, t_final=3)), 1e-9).trajectory()[:, 0]
    np.testing.assert_allclose(found.means, exact, atol=1e-5)


TWO_GROUPS = [{"name": "a", "size": 0.3, "alpha": 2.5}, {"name": "b", "size": 0.7}]
OBSERVED = {
    "pairs": {"N": 2700, "runs": 5, "D": 0.5, "save_every": 0.033, "paths": [3, 70]},
    "one by one": {"N": 300, "runs": 5, "populations": TWO_GROUPS, "D": 0.5},
    "a team": {"N": 20_000, "runs": 1, "populations": TWO_GROUPS, "bins": 30, "threads": 2},
    "across": {"N": 100, "runs": 21, "D": 0.5, "record": "run_means", "save_every": 0.01},
    "across a graph": {"N": 1100, "runs": 7, "network": "ring:degree=4", "record": "run_means"},
    "a scan": {"N": 70, "K": np.linspace(0, 1, 18), "populations": TWO_GROUPS}
    | {"record": "means", "save_every": 0.01},
}


@pytest.mark.parametrize("name", OBSERVED)
def test_statistics_that_the_step_kernel_takes_are_those_of_frames(name, monkeypatch):
    settings, made = {"t_final": 0.5, "dt": 0.01} | OBSERVED[name], []
    observer = numba_backend.NumbaBackend.observer
    monkeypatch.setattr(
        numba_backend.NumbaBackend, "observer", lambda *a: made.append(1) or observer(*a)
    )
    from_frames = simulate(**settings)
    assert not made
    monkeypatch.setattr(batches, "_WORTH_OBSERVING", 0)
    xr.testing.assert_identical(simulate(**settings), from_frames)
    assert made


def test_studies_of_two_copies_do_not_depend_on_where_statistics_are_taken(monkeypatch):
    found = []
    for least in (np.inf, 0):
        monkeypatch.setattr(batches, "_WORTH_OBSERVING", least)
        found.append(mfclock.solve(scheme="particles", tol=0.01, t_final=2))
        found.append(mfclock.sweep(engine="particles", N=40, vary="K=0.2,0.8", t_max=300))
    for first, second in zip(found[:2], found[2:], strict=True):
        xr.testing.assert_identical(first, second)


@given(st.integers(1, 3000), st.integers(1, 40), st.integers(0, 99), st.booleans())
def test_counts_are_numpys_whatever_the_values(N, bins, seed, spoilt):
    backend = batch_of(Problem(), N=N).backend(Platform(("cpu",), "float32", 1, "numba"))
    values = np.random.default_rng(seed).normal(0.5, seed / 200, backend.shape(2)).astype("f")
    values[0, :, N // 2] = [np.nan, np.inf, np.nan] if spoilt else 0.5
    seen = backend.observe(backend.load(values)[:, None], np.tile([0.0, bins, 0], (3, 1)), bins)
    numbers = np.floor(np.nan_to_num(values[..., :N] * np.float32(bins))).clip(0, bins - 1)
    expected = np.apply_along_axis(np.bincount, 2, numbers.astype(int), minlength=bins)
    np.testing.assert_array_equal(seen.marginals[:, 0], expected)
    pairs = np.bincount((numbers[:, 0] * bins + numbers[:, 2]).astype(int).ravel(), None, bins**2)
    np.testing.assert_array_equal(seen.joint[0].ravel(), pairs)
