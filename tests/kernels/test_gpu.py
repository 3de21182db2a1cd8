"""The GPU paths, as far as they can be tested without a GPU; and with one, where there is one."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import torch
import xarray as xr
from batches import batch_of
from marks import ROOT, slow_among
from torch._subclasses.fake_tensor import FakeTensorMode

from mfclock import InputError, Problem, simulate, solve
from mfclock.kernels.triton_launch import register_limit
from mfclock.limit.settings import on_grid
from mfclock.meanfield.backends.torch import backend as meanfield
from mfclock.meanfield.mesh import Mesh
from mfclock.meanfield.quadrature import QuadratureNodes
from mfclock.meanfield.schemes.fluxes import Scheme
from mfclock.particles.backends.triton import backend as triton_backend
from mfclock.particles.batch import Batch
from mfclock.runs.hardware import Platform

RICH = Problem(
    Dy=0.01,
    tau_spread=0.1,
    hill=9.5,
    direction="1,0.5,0",
    populations=[{"name": "a"}, {"name": "b"}],
)
META = Platform(("meta",), "float32", 1, "torch")


def compiled(*targets_and_cases):
    environment = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
    command = [sys.executable, ROOT / "tests/compile_for_gpu.py", *targets_and_cases]
    return json.loads(subprocess.check_output(command, env=environment))


@pytest.mark.parametrize(
    "target", slow_among(["sm_75", "sm_80", "sm_90", "gfx90a"], "sm_75", "sm_90")
)
def test_kernels_compile_for_nvidia_and_amd_without_spills(target):
    """The larger cases take long, and so each has one target here."""
    more = {"sm_75": "upwind2", "sm_80": "graph", "sm_90": "upwind5", "gfx90a": "rich"}[target]
    large = ["large"] * (target in ("sm_80", "gfx90a"))
    usage = compiled(target, "paper", more, *large)
    assert len(usage) == 6 + 3 * len(large)
    assert [name for name, used in usage.items() if used["spills"] and "rich" not in name] == []
    if target != "gfx90a":
        assert usage[f"paper advance {target}"]["registers"] <= 128  # two programs fit


@pytest.mark.slow
def test_kernels_for_pairs_delays_and_common_noise_compile_without_spills():
    usage = compiled("sm_80", "gfx90a", "pairs", "convolved")
    assert len(usage) == 14
    assert [name for name, used in usage.items() if used["spills"]] == []


@pytest.mark.parametrize(
    ("needs", "limit"), [(40, 255), (64, 255), (70, 80), (100, 128), (128, 128), (129, 255)]
)
def test_registers_are_limited_as_far_as_nothing_spills(needs, limit):
    def usage(most):  # an assembler that takes more than it needs, if it may
        return min(most, needs if needs <= 64 else 2 * needs), 32 + 4 * max(needs - most, 0)

    assert register_limit(usage) == limit


@pytest.mark.parametrize(("N", "bins"), [(5, 100), (200, 3), (2100, 300)])
def test_fusing_the_start_and_the_statistics_changes_no_count(N, bins, monkeypatch):
    monkeypatch.setattr(triton_backend, "_OBSERVED_TILES", 2)
    settings = {"N": N, "runs": 2, "bins": bins, "t_final": 0.01, "save_every": 1, "Dz": 1}
    settings |= {"init_var": 0.5, "dtype": "float64"}
    fused, plain = (simulate(backend=backend, **settings) for backend in ("triton", "torch"))
    counted = ["count_squares", "joint_xz", *(f"marginal_{name}" for name in "xyz")]
    xr.testing.assert_equal(fused[counted], plain[counted])
    xr.testing.assert_allclose(fused.run_variances, plain.run_variances, rtol=1e-11)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_a_network_split_over_programs_matches_the_reference(monkeypatch):
    monkeypatch.setattr(triton_backend, "ONE_PROGRAM", 1)
    settings = {"N": 5000, "runs": 2, "method": "heun", "t_final": 0.03, "save_every": 1}
    fused, plain = (
        simulate(RICH, backend=backend, dtype="float64", final_state=True, **settings)
        for backend in ("triton", "torch")
    )
    xr.testing.assert_allclose(fused.final_state, plain.final_state, rtol=1e-12)


def test_torch_steps_stay_on_their_device_and_never_wait_for_it():
    """A meta tensor has no values to wait for, and under fake tensors devices may not mix."""
    batch = batch_of(RICH, N=100, method="heun")
    classes, grid = QuadratureNodes(on_grid(RICH), 2), Mesh(cells=6).grid(on_grid(RICH))
    steps = meanfield.Steps(
        1,
        0.01,
        classes.rows(classes.table(0), np.zeros(1), grid, np.ones(3)),
        classes.coupling,
        np.zeros((4, 1)),
    )
    with FakeTensorMode(allow_non_fake_inputs=True):
        state = batch.backend(META).empty(2)
        batch.segments["count"] = 1
        batch.step(batch.backend(META), state, range(2), batch.segments[1])
        solver = meanfield.TorchBackend(Scheme(on_grid(RICH), "upwind5", True), grid, 4, META)
        solver.load(np.ones(solver.shape))
        coupling_in = solver.launch(steps)
    assert {(t.device.type, t.dtype) for t in (state, solver.state, coupling_in)} == {
        ("meta", torch.float32)
    }


def test_batches_are_halved_when_memory_runs_out(monkeypatch):
    expected, run, most = simulate(N=50, runs=7, backend="torch"), Batch.run, 2

    def cramped(self, backend, runs, *rest):
        if len(runs) > most:
            raise torch.OutOfMemoryError
        return run(self, backend, runs, *rest)

    monkeypatch.setattr(Batch, "run", cramped)
    xr.testing.assert_identical(simulate(N=50, runs=7, backend="torch"), expected)
    most = 0
    with pytest.raises(InputError, match="does not fit"):
        simulate(N=50, runs=7, backend="torch")


@pytest.mark.gpu
@pytest.mark.parametrize("backend", ["triton", "torch"])
def test_a_real_gpu_matches_the_cpu(backend):
    for engine, settings in (
        (simulate, {"N": 10_000, "runs": 4}),
        (simulate, {"N": 200_000, "runs": 1}),
        (solve, {"cells": 32}),
    ):
        ours = engine(RICH, device="cuda", backend=backend, dtype="float64", **settings)
        assert ours.attrs["backend"] == backend
        assert (
            np.abs(ours.means - engine(RICH, device="cpu", dtype="float64", **settings).means).max()
            < 1e-10
        )


@pytest.mark.slow
def test_one_large_network_has_many_programs_and_the_bits_of_one(monkeypatch):
    grids, launch = [], triton_backend.launch
    settings = {"N": 20_000, "runs": 1, "t_final": 0.02, "save_every": 1, "backend": "triton"}

    def noting(kernel, grid, *args, **options):
        grids.extend([grid] * (kernel.__name__ == "advance"))
        launch(kernel, grid, *args, **options)

    monkeypatch.setattr(triton_backend, "launch", noting)
    spread = simulate(final_state=True, record="means", **settings)
    assert set(grids) == {(1, 20)}
    monkeypatch.setattr(triton_backend, "_ENOUGH_PROGRAMS", 1)
    xr.testing.assert_equal(simulate(final_state=True, record="means", **settings), spread)
    assert grids[-1] == (1, 1)
