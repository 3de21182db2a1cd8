"""The self-checks pass the GPU kernels as they are, and fail them with any one fault put in."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from batches import batch_of
from marks import slow_among

from mfclock import Model, Problem
from mfclock.kernels import triton_source
from mfclock.limit.settings import on_grid
from mfclock.meanfield import probe
from mfclock.meanfield.backends.triton import backend as grids
from mfclock.meanfield.mesh import Mesh
from mfclock.meanfield.quadrature import QuadratureNodes
from mfclock.particles import ensemble
from mfclock.particles.backends.triton import kernels as triton_kernels
from mfclock.particles.backends.triton.backend import TritonBackend
from mfclock.particles.scales import estimate_scales
from mfclock.problem import domain as reflection
from mfclock.problem.system import system_of
from mfclock.runs import selection
from mfclock.runs.hardware import Platform

PLATFORM = Platform(("cuda:0" if torch.cuda.is_available() else "cpu",), "float32", 1, "triton")


def networks(problem, **settings):
    return lambda: ensemble.probe_of(batch_of(problem, N=200, **settings))


PROBES = {
    "paper": networks(Problem()),
    "faint": networks(Problem(K=0.02, D=1e-9, box="-100,100"), dt=0.001),
    "heun": networks(Problem(), method="heun"),
    "graph": networks(Problem(network="random:degree=4")),
    "grid": lambda: probe.probe_of(on_grid(Problem()), Mesh(scheme="upwind2")),
}
FROZEN = "sums = fresh", "sums = tl.where(stage == 0, fresh, sums)"
LOUDER = "tl.sqrt(-2 * tl.log(uniform))", "tl.sqrt(-2 * tl.log(uniform)) * 1.05"
NOISIER = "    return total\n", "    return total * 1.05\n"
FAULTS = {  # the trial, and the text of the kernels with what takes its place
    "mean frozen": ("paper", *FROZEN),
    "weak mean frozen": ("faint", *FROZEN),
    "half the mean lost": (
        "paper",
        "tl.where(real, values, 0.0))",
        "tl.where(real, values / 2, 0.0))",
    ),
    "padding in the mean": ("paper", "tl.where(real, values, 0.0))", "values)"),
    "noise 5% too large": ("paper", *NOISIER),
    "faint noise 5% too large": ("faint", *NOISIER),
    "the same noise at each step": ("paper", "first_step + done", "first_step"),
    "the noise of another run": ("paper", "(tl.load(clock + FIRST_RUN) + run) %", "run %"),
    "the noise of another piece": ("paper", "piece * 8", "0 * piece"),
    "twins without their drive": (
        "paper",
        "tl.load(driven,",
        "0 * tl.load(driven,",
    ),
    "no second stage": ("heun", "if which == 0", "if which >= 0"),
    "start 5% too wide": ("paper", *LOUDER),
    "padding counted": ("paper", "padding, 0))", "0, 0))"),
    "joint counts transposed": (
        "paper",
        "tl.minimum(other, bins - 1) * bins + number",
        "tl.minimum(other, bins - 1) + number * bins",
    ),
    "squares lost": ("paper", "squares += (", "squares += 0.99 * ("),
    "last link lost": ("graph", "link < degree", "link < degree - 1"),
    "outputs frozen": ("graph", "graph = (old,", "graph = (coupling_out,"),
    "graph's noise 5% too large": ("graph", *NOISIER),
    "half the grid's mean lost": ("grid", "add_up(own, tilted,", "add_up(own / 2, tilted / 2,"),
    "grid's walls open": ("grid", "flux * table(geometry, length, axis, OPEN, own)", "flux"),
    "grid's flux 1% too large": (
        "grid",
        "return upper - through",
        "return 1.01 * upper - 1.01 * through",
    ),
}


@pytest.fixture(autouse=True)
def nothing_remembered():
    def forget():
        selection.findings.clear()
        grids._modules.clear()
        triton_kernels.starting.cache_clear()
        triton_kernels.observing.cache_clear()

    forget()
    yield
    forget()


def assert_caught(name):
    gap, fault = selection.self_check(PLATFORM, PROBES[name]())
    assert "from the reference" in fault  # and not an error in the mutant's code
    assert not gap < 5e-5  # with a margin


@pytest.mark.parametrize("name", slow_among(PROBES, "heun"))
def test_the_kernels_pass(name):
    assert selection.self_check(PLATFORM, PROBES[name]())[0] < 2e-6


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_fault_in_a_kernel_is_caught(fault, monkeypatch):
    (name, old, new), write, changed = FAULTS[fault], triton_source.imported, []

    def mutated(source):
        changed.append(old in source)
        return write(source.replace(old, new))

    monkeypatch.setattr(triton_source, "imported", mutated)
    assert_caught(name)
    assert any(changed)


@pytest.mark.parametrize("name", ["paper", "faint", "graph"])
def test_a_kernel_without_reflection_is_caught(name, monkeypatch):
    def open_walls(routine, target, free):
        with monkeypatch.context() as patch:
            patch.setattr(reflection, "bounce", lambda u, *_: (u, 0.0))
            return arrive(routine, target, free)

    arrive = triton_kernels._Routine._arrive
    monkeypatch.setattr(triton_kernels._Routine, "_arrive", open_walls)
    assert_caught(name)


def test_a_grid_whose_mean_is_frozen_is_caught(monkeypatch):
    def frozen(kernel, grid, *args, **options):
        if kernel.fn.__name__ == "step":  # whose last argument but one is the coupling input
            first.append(args[-2])
            args = (*args[:-2], first[0], args[-1])
        launch(kernel, grid, *args, **options)

    launch, first = grids.launch, []
    monkeypatch.setattr(grids, "launch", frozen)
    assert_caught("grid")


def test_a_grid_with_noise_5_percent_too_large_is_caught(monkeypatch):
    def louder(backend, steps):
        problem = Problem(D=1.05**2 * Problem().D)
        classes = QuadratureNodes(on_grid(problem), 2)
        rows = classes.rows(
            classes.table(0),
            np.zeros(1),
            backend.grid,
            estimate_scales(system_of(Problem())).speeds,
        )
        return launch(backend, replace(steps, rows=rows))

    launch = grids.TritonBackend.launch
    monkeypatch.setattr(grids.TritonBackend, "launch", louder)
    assert_caught("grid")


def test_a_tiny_mean_is_judged_by_its_own_size(monkeypatch):
    def deaf(backend, steps):
        return launch(backend, steps) * 1.01

    model = Model(
        variables={"x": {"start": 1e-12, "sd": 1e-13}, "y": {"start": 1e3, "sd": 100}},
        drift={"x": "1e-9 * mean(x) - x", "y": "-y"},
        noise={"x": "1e-13", "y": "100"},
    )
    tiny, launch = probe.probe_of(on_grid(Problem(model=model)), Mesh()), grids.TritonBackend.launch
    monkeypatch.setattr(grids.TritonBackend, "launch", deaf)
    assert tiny.gap(replace(PLATFORM, dtype="float64")) == pytest.approx(0.01, rel=0.1)


def test_a_kernel_that_rounds_differently_each_time_is_caught(monkeypatch):
    def racing(backend, state, *rest):
        advance(backend, state, *rest)
        state[0, 0, 0] *= 1 + 2e-7 * next(calls)

    advance, calls = TritonBackend.advance, itertools.count()
    monkeypatch.setattr(TritonBackend, "advance", racing)
    assert "different bits" in selection.self_check(PLATFORM, PROBES["paper"]())[1]


def test_check_names_what_failed_and_exits_with_1(cli, monkeypatch):
    paper = PROBES["paper"]()
    probes = {"networks": paper, "upwind5": replace(paper, key="bad", gap=lambda _: 0.5)}
    monkeypatch.setattr("mfclock.commands.check._probes", lambda: probes)
    said = cli("check --device cpu", code=1).stdout
    assert "networks: ok (float32" in said
    assert "upwind5: failed (it is 0.5 from the reference)" in said
    assert "never run the GPU kernels on a GPU" in said
    assert "no device" in cli("check --device cpu --backend triton", code=2).stderr
