"""The GPU paths, as far as they can be tested without a GPU; and with one, where there is one."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
import xarray as xr
from torch._subclasses.fake_tensor import FakeTensorMode

from mfclock import InputError, Problem, simulate, solve
from mfclock.meanfield import torch_backend as meanfield
from mfclock.meanfield.classes import Classes
from mfclock.meanfield.equations import on_grid
from mfclock.meanfield.fluxes import Scheme
from mfclock.meanfield.mesh import Mesh
from mfclock.particles import backends, ensemble, triton_backend
from mfclock.particles.batch import Batch
from mfclock.particles.sampling import Sampling
from mfclock.runs.hardware import Hardware, Platform
from mfclock.runs.selection import choose

RICH = Problem(
    Dy=0.01,
    tau_spread=0.1,
    hill=9.5,
    direction="1,0.5,0",
    populations=[{"name": "a"}, {"name": "b"}],
)
META = Platform(("meta",), "float32", 1, "torch")


@pytest.mark.parametrize(
    "targets", [["sm_90", "gfx90a"], pytest.param(["sm_80"], marks=pytest.mark.slow)]
)
def test_kernels_compile_for_nvidia_and_amd_without_spills(targets):
    environment = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
    script = Path(__file__).with_name("compile_for_gpu.py")
    usage = json.loads(subprocess.check_output([sys.executable, script, *targets], env=environment))
    assert len(usage) == 9 * len(targets)
    # The paper's kernels; the particle kernel loops over tiles, so it is the same for every N.
    assert {
        name: used for name, used in usage.items() if used["spills"] and "rich" not in name
    } == {}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_network_split_over_programs_matches_the_reference(monkeypatch):
    monkeypatch.setattr(triton_backend, "ONE_PROGRAM", 1)
    batch = Batch(RICH, Sampling(method="heun"))
    platform = choose(Hardware(backend="triton", dtype="float64"), ensemble.trial_of(batch))
    assert backends.gap_to_reference(batch.stepper, 5000, 0.01, platform) < 1e-12


def test_torch_steps_stay_on_their_device_and_never_wait_for_it():
    """A meta tensor has no values to wait for, and under fake tensors devices may not mix."""
    batch = Batch(RICH, Sampling(N=100, method="heun"))
    classes, grid = Classes(on_grid(RICH), 2), Mesh(cells=6).grid(RICH)
    steps = meanfield.Steps(
        1,
        0.01,
        classes.rows(classes.table(0), np.zeros(1), grid, np.ones(3)),
        classes.coupling,
        np.zeros((4, 1)),
    )
    with FakeTensorMode(allow_non_fake_inputs=True):
        state = batch.backend(META).empty(2)
        batch.advance(batch.backend(META), [state], range(2), replace(batch.moves[1], count=1))
        solver = meanfield.TorchBackend(Scheme(on_grid(RICH), "upwind5", True), grid, 4, META)
        solver.load(np.ones(solver.shape))
        heard = solver.launch(steps)
    assert {(t.device.type, t.dtype) for t in (state, solver.state, heard)} == {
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
