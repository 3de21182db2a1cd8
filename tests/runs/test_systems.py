"""Windows, Apple's GPU and Triton's compiler, each by a mock of what it does differently."""

import errno
import inspect
import io
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from batches import batch_of
from triton.runtime import build

import mfclock
from mfclock import InputError, Problem
from mfclock.cli import main
from mfclock.kernels import cache
from mfclock.kernels.inputs import flattened
from mfclock.limit.settings import on_grid
from mfclock.meanfield import probe
from mfclock.meanfield.backends.triton import backend as grids
from mfclock.meanfield.mesh import Mesh
from mfclock.particles import ensemble
from mfclock.particles.backends import self_check
from mfclock.particles.backends.torch.backend import TorchBackend
from mfclock.particles.backends.triton import backend as networks
from mfclock.runs import atomic, selection
from mfclock.runs.hardware import Platform

TRITON = Platform(("cpu",), "float32", 1, "triton")


def test_a_folder_that_cannot_be_written_is_found_at_the_first_try(monkeypatch, tmp_path):
    """On Windows, tempfile tries two billion names there."""
    tries = []

    def denying(real):
        def call(path, *args, **options):
            if "shut" in Path(path).parts[:-1] or (real is opened and Path(path).name == "shut"):
                tries.append(path)
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(path, *args, **options)

        return call

    Path("shut").mkdir()
    opened, windows = os.open, SimpleNamespace(**vars(os) | {"name": "nt"})
    windows.open, windows.mkdir = denying(os.open), denying(os.mkdir)
    monkeypatch.setattr(tempfile, "_os", windows)
    monkeypatch.setattr(tempfile, "TMP_MAX", 50)
    for name in ("open", "mkdir"):
        monkeypatch.setattr(Path, name, denying(getattr(Path, name)))
    with pytest.raises(InputError, match=r"cannot be written \(Access is denied\)"):
        mfclock.simulate(out="shut/mc.nc")
    monkeypatch.setenv("MFCLOCK_CACHE", str(tmp_path / "shut"))
    with pytest.warns(mfclock.PerformanceWarning, match="Access is denied"):
        assert cache.cache_folder.__wrapped__().name.startswith("mfclock-")
    assert len(tries) < tempfile.TMP_MAX


def test_a_result_that_cannot_replace_an_open_file_is_kept_beside_it(monkeypatch, cli):
    cli("mc --N 5 --runs 2")
    refusals, replace = 1, Path.replace

    def on_windows(path, target):
        nonlocal refusals
        if Path(target).name == "mc.nc" and (refusals := refusals - 1) >= 0:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", on_windows)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))
    cli("mc --N 5 --runs 3 --force")  # a virus scanner had it for a moment
    refusals = 99
    assert "kept as mc-new.nc" in cli("mc --N 5 --runs 4 --force", code=1).stderr
    assert "kept as mc-new2.nc" in cli("mc --N 5 --runs 5 --force", code=1).stderr
    runs = {path.name: mfclock.load(path).sizes["run"] for path in Path().iterdir()}
    assert runs == {"mc.nc": 3, "mc-new.nc": 4, "mc-new2.nc": 5}


@pytest.mark.parametrize("name", ["poincare", "fitzhugh-nagumo"])
def test_a_model_printed_to_a_file_under_a_code_page_reads_back(name, monkeypatch):
    with io.TextIOWrapper(Path("own.toml").open("wb"), "cp1252") as file:
        monkeypatch.setattr(sys, "stdout", file)
        monkeypatch.setattr(sys, "stderr", io.StringIO())
        monkeypatch.setattr(sys, "argv", ["mfclock", "models", name])
        with pytest.raises(SystemExit, match="0"):
            main()
    assert Path("own.toml").read_text("utf-8") == mfclock.models(name)


@pytest.mark.parametrize(("headers", "remedy"), [(False, r"Python\.h.*-dev"), (True, "gcc works")])
def test_when_triton_cannot_build_its_launcher_the_remedy_is_named(
    headers, remedy, monkeypatch, tmp_path
):
    def failing(command, **_):
        raise subprocess.CalledProcessError(1, command)

    if headers:
        Path("Python.h").touch()
    monkeypatch.setenv("CC", "gcc")
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(subprocess, "check_call", failing)
    monkeypatch.setattr(sysconfig, "get_paths", lambda *_, **__: {"include": str(tmp_path)})
    monkeypatch.setattr(selection, "findings", type(selection.findings)())
    monkeypatch.setattr(
        ensemble, "gap_to_reference", lambda *_: build.compile_module_from_src("", "launcher")
    )
    own = ensemble.probe_of(batch_of(Problem(), N=5))
    assert re.search(remedy, selection.self_check(TRITON, own)[1])


@pytest.fixture
def variants(monkeypatch):
    """Launches do nothing, but add what Triton would compile a kernel of its own for."""
    seen = set()

    def launch(kernel, _grid, *args, warps=8, tuned=True):
        options = getattr(kernel, "kwargs", None) or vars(kernel)
        free = {
            *(options["do_not_specialize"] or ()),
            *(options["do_not_specialize_on_alignment"] or ()),
        }
        kinds = [
            (name, arg.dtype, arg.data_ptr() % 16 == 0) if torch.is_tensor(arg) else (name, arg)
            for name, arg in zip(
                inspect.signature(kernel.fn).parameters, flattened(args), strict=True
            )
            if name not in free
        ]
        seen.add((kernel.fn.__module__, kernel.fn.__name__, warps, *kinds))

    for module in (grids, networks):
        monkeypatch.setattr(module, "launch", launch)
    return seen


@pytest.mark.parametrize("cells", [(9, 7, 7), (8, 8, 8)])
def test_a_grid_runs_only_kernels_that_its_self_check_ran(cells, variants):
    problem, mesh = Problem(), Mesh(cells=cells)
    probe.probe_of(on_grid(problem), mesh).gap(TRITON)
    checked = set(variants)
    evolution = probe.Evolution(on_grid(problem), mesh, TRITON)
    evolution.advance(5 * evolution.step_now())
    assert variants == checked
    assert len(checked) == 3


def test_networks_run_only_kernels_that_their_self_check_ran(variants, monkeypatch):
    monkeypatch.setattr(self_check, "_cases", self_check._cases.__wrapped__)
    monkeypatch.setattr(self_check, "repeated", lambda run: run())
    monkeypatch.setattr(networks.TritonBackend, "empty", lambda b, n: torch.ones(b.shape(n)))
    for name in ("_gap", "_gap_of_statistics"):  # nothing is computed, so no gap counts
        real = getattr(self_check, name)
        monkeypatch.setattr(self_check, name, lambda *args, real=real: (real(*args), 0.0)[1])
    batch = batch_of(Problem(), N=7, runs=3, bins=300, dt=0.01)
    ensemble.probe_of(batch).gap(TRITON)
    checked, backend = set(variants), batch.backend(TRITON)
    state = batch.start(backend, range(3))[1:]
    batch.step(backend, state, range(2), batch.segments[1])
    for bins in (0, 300):
        backend.observe(state[:, None], np.ones((3, 3)), bins)
    assert variants == checked


def test_on_mps_the_sum_along_a_graph_is_left_to_the_processor(monkeypatch):
    settings = {"network": "ring:degree=4", "N": 12, "runs": 2, "dt": 0.05, "t_final": 0.2}
    expected = mfclock.simulate(backend="torch", dtype="float32", **settings).means
    links, devices = TorchBackend.link_tables, []

    def on_mps(backend, linked):
        platform = SimpleNamespace(device="mps", dtype="float32")
        found = links(SimpleNamespace(layout=backend.layout, platform=platform), linked)
        devices.extend(each.device for each in found)
        return found

    monkeypatch.setattr(TorchBackend, "link_tables", on_mps)
    found = mfclock.simulate(backend="torch", dtype="float32", **settings).means
    np.testing.assert_array_equal(found, expected)
    assert set(devices) == {torch.device("cpu")}
