"""Time and memory as the job grows, the cost of checkpoints, and two workers against one."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from unittest import mock

from distributed import Client, LocalCluster
from timing import best_seconds, describe_machine

import mfclock
from mfclock.runs.checkpoint import Checkpoint

TIMED = """
import time, warnings, mfclock
warnings.simplefilter("ignore")
mfclock.{warm}
start = time.perf_counter()
mfclock.{call}
print(time.perf_counter() - start)
"""


def alone(warm, call):
    """The seconds and peak bytes of a call in a process of its own, start-up aside."""
    with tempfile.TemporaryDirectory() as folder:
        script = TIMED.format(warm=warm, call=call)
        process = subprocess.Popen(
            [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=folder
        )
        seconds = float(process.stdout.read())
        return seconds, os.wait4(process.pid, 0)[2].ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )


def growth():
    for N, runs in (
        (10_000, 10_000),
        (1000, 10_000),
        (100_000, 10_000),
        (10_000, 1000),
        (10_000, 100_000),
    ):
        seconds, peak = alone(
            "simulate(device='cpu')", f"simulate(N={N}, runs={runs}, out='mc.nc', device='cpu')"
        )
        print(
            f"N = {N:6}, {runs:6} runs: {seconds:6.1f} s, {seconds / (N * runs) * 1e9:4.0f} ns a "
            f"neuron, {peak / 1e6:.0f} MB",
            flush=True,
        )
    seconds, peak = alone(
        "solve(cells=8)",
        "solve(cells=384, window='box', t_final=0.05, save_every=0.025, out='meanfield.nc', "
        "device='cpu')",
    )
    print(f"384³ cells, the first 0.05 h: {seconds:.0f} s, {peak / 1e9:.2f} GB", flush=True)


def checkpoints():
    """The time spent in writing is measured directly: it is far less than two runs differ by."""
    write, spent = Checkpoint.write, []

    def timed(*args):
        start = time.perf_counter()
        write(*args)
        spent.append(time.perf_counter() - start)

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Checkpoint, "write", timed):
        start = time.perf_counter()
        mfclock.simulate(
            N=10**7, runs=1, t_final=60, save_every=10, out=f"{folder}/mc.nc", device="cpu"
        )
        share = sum(spent) / (time.perf_counter() - start)
    print(
        f"One network of 10⁷ neurons: {len(spent)} checkpoints, {share:.1%} of the time", flush=True
    )


def workers():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **options) as one, LocalCluster(n_workers=2, **options) as two:
        clients = {1: Client(one), 2: Client(two)}
        calls = {
            n: functools.partial(mfclock.simulate, N=10_000, runs=10_000, client=c)
            for n, c in clients.items()
        }
        seconds = best_seconds(calls, 2)
        for client in clients.values():
            client.close()
    print(f"Two one-thread workers: {seconds[1] / seconds[2]:.2f}× one")


if __name__ == "__main__":
    describe_machine()
    for part in sys.argv[1:] or ("growth", "checkpoints", "workers"):
        globals()[part]()
