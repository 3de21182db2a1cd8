"""Graphs against peers, one very large network, and small networks.

Arguments name the parts to run: peers, large and small. By default all run.
"""

import subprocess
import sys
import tempfile
import time
import warnings

from timing import CORES, best_seconds, describe_machine

import mfclock
from mfclock.particles.batch import Batch
from mfclock.particles.sampling import Sampling
from mfclock.problem.system import system_of
from mfclock.runs.hardware import Platform

STEPS, GRAPH = 100, "random:degree=10"


def batch_of(N, runs, network=None):
    problem = mfclock.Problem(save_every=1, network=network)
    problem, sampling = Sampling(N=N, runs=runs).bound(problem)
    return Batch(system_of(problem), sampling)


def steps_alone(N, runs, network=None):
    batch = batch_of(N, runs, network)
    backend = batch.backend(Platform(("cpu",), "float32", CORES, "numba"))
    state = batch.start(backend, range(runs))
    return lambda: batch.step(backend, state, range(runs), batch.segments[1])


def rates(calls, rounds=5):
    """Each name's best, in millions of neuron-steps a second. Keys are (name, neurons)."""
    found = {}
    for (name, neurons), seconds in best_seconds(calls, rounds).items():
        found[name] = max(found.get(name, 0), neurons * STEPS / seconds / 1e6)
    return found


def peers(N=10_000):
    import jax
    from graph_peers import PEERS, brian_rate

    jax.config.update("jax_num_cpu_devices", CORES)
    shares = batch_of(N, 1, GRAPH).system.network.wiring().shares()
    calls = {("mfclock", N * k * CORES): steps_alone(N, k * CORES, GRAPH) for k in (16, 64)}
    calls["mfclock, one network", N] = steps_alone(N, 1, GRAPH)
    ours = mfclock.simulate(N=N, runs=32, network=GRAPH).isel(time=-1, species=0)
    ends = {"mfclock": (ours.means, ours.variances)}
    for name, peer in PEERS.items():
        calls |= {(name, N * k * CORES): peer(shares, k * CORES, STEPS) for k in (1, 8, 32)}
        ends[name] = calls[name, N * 8 * CORES]()
    found = rates(calls, 10)
    rate, ends["Brian2"] = brian_rate(shares, STEPS)
    for name, each in (found | {"Brian2": rate / 1e6}).items():
        end = "x ends at {:.4f}, with variance {:.4f}".format(*ends[name]) if name in ends else ""
        print(f"{name:24} {each:5.0f} M/s: mfclock is {found['mfclock'] / each:4.1f}×   {end}")


def large():
    """Whole commands, each in its own process, and then their steps alone."""
    for N, degree in ((100_000, 20), (1_000_000, 5), (1_000_000, 10), (1_000_000, 20)):
        graph, start = f"random:degree={degree}", time.perf_counter()
        code = (
            f"import mfclock; mfclock.simulate(N={N}, runs=1, network='{graph}', out='a.nc'); "
            "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1e6)"
        )
        with tempfile.TemporaryDirectory() as folder:
            memory = float(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
        whole, edges = time.perf_counter() - start, N * degree // 2
        (steps,) = best_seconds({0: steps_alone(N, 1, graph)}, 2).values()
        print(
            f"N = {N:,} and {edges:,} edges: {whole:.1f} s and {memory:.2f} GB; steps take "
            f"{steps:.2f} s, or {steps / STEPS / edges * 1e9:.2f} ns for an edge"
        )


def small(neurons=400_000):
    found = rates({(N, neurons): steps_alone(N, neurons // N) for N in (10_000, 4, 32, 100)}, 10)
    for N, rate in found.items():
        print(f"N = {N:6}: {rate:5.0f} M/s, {rate / found[10_000]:.2f} of the full speed")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    for part in (peers, large, small):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
