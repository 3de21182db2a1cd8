"""Which device and kernels are chosen, on machines with mock GPUs."""

import importlib.util
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import xarray as xr

import mfclock
from mfclock import InputError, PerformanceWarning, simulate
from mfclock.meanfield import backends as meanfield
from mfclock.particles import backends as particles
from mfclock.particles import ensemble
from mfclock.runs import devices, selection

SMALL = {"N": 50, "runs": 7}


@pytest.fixture(autouse=True)
def nothing_tried_yet():
    yield
    devices.fault_of.cache_clear()
    selection.findings.clear()


@pytest.fixture
def gpus(monkeypatch):
    """Two cards whose work the CPU does. `seconds` is what a trial of each backend would find."""
    machine = SimpleNamespace(used=[], seconds={"triton": 1, "numba": 10, "torch": 30})
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(devices, "fault_of", devices.functools.cache(lambda _device: None))
    monkeypatch.setattr(selection, "_GPU_START", 0)
    for name in ("particles.ensemble", "meanfield.evolution", "runs.resources"):
        monkeypatch.setattr(f"mfclock.{name}.free_memory", lambda *_: 1e9)
    for name in ("particles.ensemble", "meanfield.probe"):
        monkeypatch.setattr(f"mfclock.{name}.gap_to_reference", lambda *_: 0.0)
        monkeypatch.setattr(f"mfclock.{name}.seconds_on", lambda *a: machine.seconds[a[-1].backend])
    for name, module in (("particles.batch", particles), ("meanfield.evolution", meanfield)):

        def on_cpu(*args, real=module.backend_for):
            machine.used.append((args[-1].backend, args[-1].device))
            return real(*args[:-1], replace(args[-1], devices=("cpu",), backend="numba"))

        monkeypatch.setattr(f"mfclock.{name}.backend_for", on_cpu)
    return machine


def ran(result):
    return result.attrs["backend"], result.attrs["device"]


def without_triton(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "triton" else find(n))


def failing(gap):
    return lambda patch: patch.setattr(ensemble, "gap_to_reference", lambda *_: gap())


BROKEN_TRITON = [without_triton, *map(failing, (lambda: 0.5, lambda: np.nan, lambda: 1 / 0))]


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a card that torch cannot use")
@pytest.mark.parametrize(
    "line", ["mc --N 5", "solve --cells 8", "sweep --vary K=0,1 --cells 8 --t-max 9"]
)
@pytest.mark.filterwarnings("always:Using numba on cpu")
@pytest.mark.filterwarnings("ignore:The means may be off by")
def test_a_card_that_is_counted_but_unusable_gives_way_to_the_cpu(line, cli, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    said = cli(f"{line} --out a.nc").stderr
    assert said.count("Warning: Using numba on cpu: torch cannot use cuda:0") == 1
    assert "Running numba on cpu, since no usable GPU" in said
    assert ran(mfclock.load("a.nc")) == ("numba", "cpu")
    assert "cannot use cuda:0" in cli("info --json")["particles"]["reason"]
    for name in ("cuda", "cuda:0"):
        assert "use --device cpu" in cli(f"{line} --device {name}", code=2).stderr


def test_all_gpus_share_the_runs_if_they_are_faster(gpus, monkeypatch):
    expected = simulate(**SMALL, device="cpu")
    monkeypatch.setattr(ensemble, "batch_size", lambda *_: 2)
    found = simulate(**SMALL)
    assert ran(found) == ("triton", "cuda")
    assert gpus.used[-2:] == [("triton", "cuda:0"), ("triton", "cuda:1")]
    xr.testing.assert_equal(found, expected)


def test_a_gpu_that_is_slower_or_fails_its_trial_is_not_chosen(gpus):
    gpus.seconds["triton"] = 20
    assert ran(simulate(**SMALL)) == ("numba", "cpu")
    assert "2 times as fast as triton on cuda" in mfclock.info()["particles"]["reason"]
    del gpus.seconds["triton"]
    with pytest.warns(PerformanceWarning, match="a trial on cuda:0 failed"):
        assert ran(simulate(N=60)) == ("numba", "cpu")


def test_a_small_job_does_not_wait_for_a_gpu(gpus, monkeypatch):
    monkeypatch.setattr(selection, "_GPU_START", 2)
    assert ran(simulate(**SMALL)) == ("numba", "cpu")
    assert mfclock.info()["particles"]["backend"] == "triton"


@pytest.mark.parametrize("breaking", BROKEN_TRITON)
@pytest.mark.parametrize(("eager", "expected"), [(30, ("numba", "cpu")), (3, ("torch", "cuda"))])
def test_without_triton_the_faster_of_the_rest_runs(gpus, monkeypatch, breaking, eager, expected):
    breaking(monkeypatch)
    gpus.seconds["torch"] = eager
    with pytest.warns(PerformanceWarning, match="Using {} on {}: .*Triton".format(*expected)):
        assert ran(simulate(**SMALL)) == expected


@pytest.mark.parametrize("breaking", BROKEN_TRITON)
def test_what_was_named_is_never_swapped(gpus, monkeypatch, breaking):
    breaking(monkeypatch)
    with pytest.raises(InputError, match='backend="triton" cannot be used'):
        simulate(**SMALL, backend="triton")
    with pytest.warns(PerformanceWarning, match="Using torch on cuda"):
        assert ran(simulate(**SMALL, device="cuda")) == ("torch", "cuda")
    assert ran(simulate(**SMALL, backend="numba")) == ("numba", "cpu")


@pytest.mark.filterwarnings("ignore::mfclock.PerformanceWarning")
def test_a_result_extends_after_a_fallback_and_names_all_that_ran(gpus, monkeypatch):
    simulate(N=50, runs=2, out="mc.nc")
    shard = simulate(**SMALL, shard="1/2")
    without_triton(monkeypatch)
    extended = simulate(**SMALL, out="mc.nc", resume=True)
    merged = mfclock.merge([shard, simulate(**SMALL, shard="2/2")])
    assert ran(extended) == ran(merged) == ("numba,triton", "cpu,cuda")
    simulate(N=50, runs=2, out="fallen.nc")
    assert ran(simulate(**SMALL, out="fallen.nc", resume=True)) == ("numba", "cpu")
    with pytest.raises(InputError, match="backend is torch against numba"):
        simulate(N=50, runs=9, out="fallen.nc", resume=True, backend="torch")


@pytest.mark.parametrize("device", ["auto", "cuda", "cuda:0,cuda:1"])
def test_the_points_of_a_sweep_are_shared_between_gpus(gpus, device):
    found = mfclock.sweep(vary="K=0:1:4", cells=8, t_max=20, device=device)
    assert ran(found) == ("triton", "cuda")
    assert set(gpus.used) == {("triton", "cuda:0"), ("triton", "cuda:1")}


def test_mps_takes_torch_in_float32(gpus, monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    chosen = mfclock.info(device="mps")["meanfield"]
    assert (chosen["backend"], chosen["dtype"]) == ("torch", "float32")


def test_a_large_model_must_repay_its_longer_compilation(gpus, monkeypatch):
    monkeypatch.setattr(selection, "_GPU_START", 1e-7)
    assert ran(simulate(**SMALL))[0] == "triton"
    monkeypatch.setattr(selection, "_AS_LONG", 1e-6)
    assert ran(simulate(**SMALL)) == ("numba", "cpu")
