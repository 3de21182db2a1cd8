"""Neuron-steps per second against peers, for extensions and other models; and the whole `mc`."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
import torch
from particle_peers import PEERS, jax_gonze, jax_scan, jax_whole_job
from timing import CORES, best_seconds, describe_machine, forgetting

import mfclock
from mfclock.particles.batch import Batch
from mfclock.particles.ensemble import probe_of, workers_for
from mfclock.particles.sampling import Sampling
from mfclock.problem.system import system_of
from mfclock.runs.checkpoint import Slot
from mfclock.runs.hardware import Hardware
from mfclock.runs.job import Job
from mfclock.runs.pool import on_threads

N, STEPS, RUNS = 10_000, 100, 400


def polynomial(x, y, z, mean, p):
    return 0.7 + x - x**3 / 3 - y + p.K * (mean.x - x), 0.5 * (x - y), y - z


EXTENSIONS = {
    "sequestration": {"model": "sequestration"},
    "light and a schedule": {"light": 0.1, "light_period": 1, "changes": "0.7:K=0"},
    "two populations, saturating": {
        "populations": [{"name": "a"}, {"name": "b", "alpha": 2}],
        "saturation": 0.5,
    },
    "spread of periods": {"tau_spread": 0.05},
    "noise on z alone": {"D": 0, "Dz": 0.001},
    "noise on x and y": {"Dy": 0.001},
    "noise on all axes": {"Dy": 0.001, "Dz": 0.001},
    "user's polynomial": {"model": polynomial},
}


def steps_alone(device="cpu", runs=RUNS, method="euler", increments="gaussian", **settings):
    """As the peers run: from a given state, with no statistics. Cores take batches, as in `mc`."""
    batch = Batch(
        system_of(mfclock.Problem(save_every=1, **settings)),
        Sampling(N=N, method=method, increments=increments),
    )
    platform = Job(Hardware(device=device)).platform(probe_of(batch))
    backends = [batch.backend(worker) for worker in workers_for(batch, platform, runs)]
    size = min(25, runs // CORES) if device == "cpu" else runs
    states = {range(k, k + size): backends[0].start(k, size, 0) for k in range(0, runs, size)}

    def task(part, worker):
        batch.step(backends[worker], states[part], part, batch.segments)
        return float(states[part][0, 0, 0])

    return lambda: list(on_threads(task, states, len(backends), Slot()))


def fastest(calls, rounds=10):
    """Each name's best rate over its sizes, in millions of neuron-steps a second."""
    rates = {}
    for (name, runs), seconds in best_seconds(calls, rounds).items():
        rates[name] = max(rates.get(name, 0), runs * N * STEPS / seconds / 1e6)
    return rates


def same_answers(peers, **settings):
    """Each peer's final mean and variance of x, within five standard errors of ours."""
    ours = mfclock.simulate(N=N, runs=RUNS, method="euler", dt=0.01, t_final=1, **settings)
    each = np.array([ours[name][:, -1, 0] for name in ("run_means", "run_variances")])
    for name, (runs, call) in peers.items():
        errors = each.std(axis=1) * np.sqrt(1 / runs + 1 / RUNS)
        gaps = (np.asarray(call()) - each.mean(axis=1)) / errors
        print(f"{name}: mean and variance are {gaps.round(1)} standard errors from ours")
        assert (np.abs(gaps) < 5).all()


def against_peers():
    calls = {
        ("mfclock", runs): steps_alone(runs=runs) for runs in (16 * CORES, 50 * CORES, 200 * CORES)
    }
    for name, peer in PEERS.items():
        sizes = (16,) if name == "torchsde" else (2 * CORES, 8 * CORES, 32 * CORES)
        calls |= {(name, runs): peer(runs, N, STEPS) for runs in sizes}
    if torch.cuda.is_available():
        calls["mfclock on CUDA", 4096] = steps_alone("cuda:0", 4096)
    largest = {name: (runs, call) for (name, runs), call in calls.items() if name in PEERS}
    same_answers(largest)
    rates = fastest(calls)
    for name, rate in rates.items():
        print(f"{name:30} {rate:6.0f} M neuron-steps/s   mfclock is {rates['mfclock'] / rate:.1f}×")


def discrete():
    """Discrete increments, against the fastest peers as their users run them and with our own."""
    ours = functools.partial(mfclock.simulate, N=N, runs=10_000, device="cpu")
    calls = {("steps", runs): steps_alone(runs=runs, increments="discrete") for runs in (100, 400)}
    calls["whole call", 10_000] = functools.partial(ours, increments="discrete")
    calls |= {("Gaussian steps", 400): steps_alone(), ("Gaussian whole call", 10_000): ours}
    peers = {name: PEERS[name] for name in ("JAX scan", "diffrax", "torch.compile")}
    peers["JAX, discrete"] = functools.partial(jax_scan, discrete=True)
    peers["JAX, whole job"] = jax_whole_job
    peers["JAX, whole job, discrete"] = functools.partial(jax_whole_job, discrete=True)
    sizes = 2 * CORES, 8 * CORES, 32 * CORES
    calls |= {(name, k): peer(k, N, STEPS) for name, peer in peers.items() for k in sizes}
    same_answers(
        {name: (sizes[-1], calls[name, sizes[-1]]) for name in peers}, increments="discrete"
    )
    for name, rate in (rates := fastest(calls, 3)).items():
        steps, whole = (rates[own] / rate for own in ("steps", "whole call"))
        print(
            f"{name:26} {rate:6.0f} M/s: our steps are {steps:4.1f}×, our whole call {whole:4.1f}×"
        )


def extensions():
    calls = {"base": steps_alone(), "Heun": steps_alone(method="heun")}
    calls |= {name: steps_alone(**settings) for name, settings in EXTENSIONS.items()}
    seconds = best_seconds(calls, 10)
    for name in calls:
        print(f"{name:30} {seconds['base'] / seconds[name]:.2f} of the base speed")


def other_models():
    calls = {"paper": steps_alone(), "paper from a file": steps_alone(model="goodwin")}
    seconds = best_seconds(calls, 10)
    share = seconds["paper"] / seconds["paper from a file"]
    print(f"From a file, the paper's model has {share:.2f} of its speed")
    calls = {
        ("mfclock", runs): steps_alone(runs=runs, model="gonze")
        for runs in (50 * CORES, 200 * CORES)
    }
    calls |= {
        ("JAX", runs): jax_gonze(runs, N, STEPS) for runs in (2 * CORES, 8 * CORES, 32 * CORES)
    }
    same_answers({"JAX": (32 * CORES, calls["JAX", 32 * CORES])}, model="gonze")
    rates = fastest(calls)
    print(f"Gonze: {rates['mfclock']:.0f} M/s, {rates['mfclock'] / rates['JAX']:.1f}× a JAX scan")


def compiling():
    """Twenty variables in a ring of repressors, each with noise, as a first run with its pilot."""
    lines = ["[variables]", *(f"x{k} = {{ start = {1 + k / 20}, min = 0 }}" for k in range(20))]
    drift = "2 / (1 + x{1}^2.5) - x{0} / (0.5 + x{0}) - 0.1 * x{0} + 0.1 * (mean(x{0}) - x{0})"
    lines += ["[drift]", *(f'x{k} = "{drift.format(k, (k - 1) % 20)}"' for k in range(20))]
    lines += ["[noise]", *(f'x{k} = "0.05 * sqrt(x{k})"' for k in range(20))]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ring.toml").write_text("\n".join(lines))
        command = [
            sys.executable,
            "-m",
            "mfclock",
            "mc",
            "--model",
            "ring.toml",
            "--runs",
            "2",
            "--force",
        ]
        for name in ("first", "second"):
            start, own = time.perf_counter(), os.environ | {"MFCLOCK_CACHE": folder}
            subprocess.run(command, cwd=folder, env=own, check=True, capture_output=True)
            print(f"20 variables, {name} command: {time.perf_counter() - start:.1f} s")


def whole_job():
    bare = steps_alone()
    calls = {
        "mc": functools.partial(mfclock.simulate, N=N, runs=10_000, device="cpu"),
        "steps": lambda: [bare() for _ in range(round(10_000 / RUNS))],
    }
    seconds = best_seconds(calls, 3)
    print(
        f"Full-size mc: {seconds['mc']:.1f} s, {seconds['mc'] / seconds['steps']:.2f}× "
        "its steps alone"
    )


def tolerance(runs=1000):
    """To 24 h: the default call, and one that asks for the error of the default's step."""
    limit = mfclock.solve(t_final=24, tol=2e-5).means
    found, settings = {}, {"N": N, "runs": runs, "t_final": 24, "device": "cpu"}

    def run(name, **more):
        found[name] = forgetting(lambda: mfclock.simulate(**settings, **more))()

    calls = {"default": lambda: run("default"), "--tol 1e-3": lambda: run("--tol 1e-3", tol=1e-3)}
    for name, taken in (seconds := best_seconds(calls, 1)).items():
        error = float(np.abs(found[name].means - limit).max())
        print(f"{name}: {taken:.1f} s, {seconds['default'] / taken:.1f}× sooner, error {error:.1e}")


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", CORES)
    jax.config.update("jax_platforms", "cpu")
    describe_machine()
    for part in (
        against_peers,
        discrete,
        extensions,
        other_models,
        compiling,
        whole_job,
        tolerance,
    ):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
