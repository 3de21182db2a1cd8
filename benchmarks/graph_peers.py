"""The Table 1 network on a graph in three other tools, in float32 with Euler's method.

Each gives a callable that takes the steps and returns the final mean and variance of x. Runs lie
along the last axis, so that these tools too fetch a neighbour once for all runs.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch
from particle_peers import ALPHA, SIGMA, H, K, initial
from timing import CORES


def _step(x, y, z, coupling_in, normal):
    z2 = z * z
    z5 = z2 * z2 * z
    z10 = z5 * z5
    free = abs(
        x + H * (ALPHA / (1 + z10 * z10) - x + K * (coupling_in - x)) + SIGMA * H**0.5 * normal
    )
    return 2 - abs(2 - free), y + H * (x - y), z + H * (y - z)


def _jax(listen, N, runs, steps):
    import jax

    def solve(start, key):
        def body(state, key):
            return _step(*state, listen(state[0]), jax.random.normal(key, state[0].shape)), None

        x = jax.lax.scan(body, start, jax.random.split(key, steps))[0][0]
        return x.mean(), x.var()

    start = tuple(jax.numpy.asarray(a.reshape(CORES, N, -1)) for a in initial(runs, N))
    mapped, keys = jax.pmap(solve), jax.random.split(jax.random.key(0), CORES)
    return lambda: np.mean(mapped(start, keys), axis=1)


def jax_segments(shares, runs, steps):
    import jax

    links, N = shares.tocoo(), shares.shape[0]
    weights = links.data.astype(np.float32)[:, None]

    def listen(x):
        return jax.ops.segment_sum(weights * x[links.col], links.row, N, indices_are_sorted=True)

    return _jax(listen, N, runs, steps)


def jax_padded(shares, runs, steps):
    """Each neuron has as many links as the one with most, and the spare ones weigh nothing."""
    degrees = np.diff(shares.indptr)
    real = np.arange(degrees.max()) < degrees[:, None]
    sources, weights = np.zeros(real.shape, np.int32), np.zeros(real.shape, np.float32)
    sources[real], weights[real] = shares.indices, shares.data

    def listen(x):
        return sum(w[:, None] * x[k] for w, k in zip(weights.T, sources.T, strict=True))

    return _jax(listen, len(degrees), runs, steps)


def torch_sparse(shares, runs, steps):
    matrix = torch.sparse_csr_tensor(
        shares.indptr.astype(np.int32), shares.indices.astype(np.int32), np.float32(shares.data)
    )
    start = torch.from_numpy(initial(runs, shares.shape[0]).transpose(0, 2, 1).copy())
    step = torch.compile(_step, dynamic=False)

    def solve():
        x, y, z = start
        for _ in range(steps):
            x, y, z = step(x, y, z, matrix @ x, torch.randn_like(x))
        return float(x.mean()), float(x.var())

    return solve


def brian_rate(shares, steps):
    """One thread's rate is credited to each core. Brian2 2.9 needs a numpy before 2.4, so it runs
    in a process of its own, with one installed for it."""
    links, N = shares.tocoo(), shares.shape[0]
    given = {"sources": links.col, "targets": links.row, "weights": links.data, "steps": steps}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            Path(folder, "given.npz"),
            **given,
            start=initial(1, N)[:, 0],
            paper=(ALPHA, K, SIGMA, H),
        )
        pip = [sys.executable, "-m", "pip", "install", "-qq", "--target", folder, "numpy<2.4"]
        subprocess.run(pip, check=True)
        script = [sys.executable, Path(__file__).resolve().with_name("brian_peer.py")]
        printed = subprocess.check_output(
            script, cwd=folder, env=os.environ | {"PYTHONPATH": folder}
        )
    seconds, *end = map(float, printed.split()[-3:])
    return CORES * N * steps / seconds, end


PEERS = {"JAX, segment sum": jax_segments, "JAX, padded": jax_padded, "torch sparse": torch_sparse}
