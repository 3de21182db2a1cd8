"""A whole default fit against sbi, each in a new process: its time, memory and intervals.

sbi gets the same priors, summaries and number of simulations, and its own defaults. Its simulator
is jitted JAX, with Heun's method and the longest step that suits the priors. mfclock's time
includes its pilot runs, its calibration and its model check, which sbi is spared.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from fit_cases import CELLS, FREE, HOURS, PULSE, drawn, recording, share_of, value_at

import mfclock

SEEDS, STEPS_IN_AN_HOUR, AT_ONCE = (2000, 2001, 2002), 2, 100
KEYWORDS = {"model": "poincare", "pulses": PULSE, "free": FREE}


def ours(file):
    found = mfclock.fit(file, **KEYWORDS)
    return [[*map(share_of, FREE.values(), found[end].values)] for end in ("low", "high")]


def jax_simulator():
    import jax
    import jax.numpy as jnp

    h = 1 / STEPS_IN_AN_HOUR

    def network(key, K, D, tau, spread, gamma):
        begin, noise = jax.random.split(key)
        first, variance = jax.random.normal(begin, (3, CELLS)), jnp.log1p(spread**2)
        omega = 2 * jnp.pi / (tau * jnp.exp(jnp.sqrt(variance) * first[2] - variance / 2))

        def drift(u, k):
            growth = gamma * (1 - jnp.sqrt(u[0] ** 2 + u[1] ** 2))
            return growth * u + jnp.stack([k * u[0].mean() - omega * u[1], omega * u[0]])

        def hour(u, number):
            k = jnp.where((number >= 90) & (number < 234), 0, K)
            shape, seen = (STEPS_IN_AN_HOUR, 2, CELLS), u[0]
            for normals in jax.random.normal(jax.random.fold_in(noise, number), shape):
                noisy, slope = u + jnp.sqrt(2 * D * h) * normals, drift(u, k)
                u = noisy + h / 2 * (slope + drift(noisy + h * slope, k))
            return u, seen

        start = jnp.array([[1.0], [0.0]]) + 0.1 * first[:2]
        return jax.lax.scan(hour, start, jnp.arange(HOURS + 1))[1]

    many = jax.jit(jax.vmap(network))
    return lambda seed, values: many(jax.random.split(jax.random.key(seed), AT_ONCE), *values)


def with_sbi(file):
    import torch
    from sbi.inference import NPE
    from sbi.utils import BoxUniform

    from mfclock.base.allowance import usable_cores
    from mfclock.commands.fit import FIT
    from mfclock.inference.simulator import simulator_of

    problem, settings, _, _ = FIT.parse(None, KEYWORDS | {"source": file})
    experiment, networks = simulator_of(problem, settings).experiment, jax_simulator()
    shares = np.random.default_rng(0).random((settings.simulations, len(FREE)), np.float32)

    def summaries(first):
        values = [*map(value_at, FREE.values(), shares[first : first + AT_ONCE].T)]
        binned = experiment.blank(AT_ONCE, "float32")
        experiment.windows.add(np.array(networks(first, values)), 0, binned)
        return experiment.imitated(binned, range(first, first + AT_ONCE), 0).summaries.values

    start = time.perf_counter()
    with ThreadPoolExecutor(usable_cores()) as pool:
        simulated = np.vstack([*pool.map(summaries, range(0, len(shares), AT_ONCE))])
    print(
        f"  sbi's simulations and summaries: {time.perf_counter() - start:.0f} s", file=sys.stderr
    )
    torch.manual_seed(0)
    npe = NPE(BoxUniform(torch.zeros(len(FREE)), torch.ones(len(FREE))), show_progress_bars=False)
    npe.append_simulations(torch.tensor(shares), torch.tensor(simulated)).train()
    data = torch.tensor(experiment.data.values, dtype=torch.float32)
    draws = npe.build_posterior().sample((4000,), x=data, show_progress_bars=False)
    return np.quantile(draws.numpy(), [0.025, 0.975], axis=0).tolist()


def timed(name, file):
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, __file__, name, file], cwd=file.parent)
    return time.perf_counter() - start, *json.loads(printed.splitlines()[-1])


def main():
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    ratios, widths = [], {"ours": [], "with_sbi": []}
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            recording(seed, truth := drawn(seed)).to_csv(file := Path(folder, "slice.csv"))
            if seed == SEEDS[0]:
                timed("ours", file)  # so that its kernels and its modules are compiled
            true, seconds = np.array([*map(share_of, FREE.values(), truth.values())]), {}
            for name in widths:
                seconds[name], peak, (low, high) = timed(name, file)
                widths[name].append(100 * np.subtract(high, low))
                print(
                    f"{seed} {name}: {seconds[name]:.1f} s, {peak / 1e6:.2f} GB, widths "
                    f"{widths[name][-1].round(1)}, {((low <= true) & (true <= high)).sum()} cover",
                    flush=True,
                )
            ratios.append(seconds["with_sbi"] / seconds["ours"])
    print(f"mfclock is {', '.join(f'{ratio:.1f}' for ratio in ratios)} times sooner.")
    print("Mean widths in percent of the ranges of", *FREE)
    for name, each in widths.items():
        print(name, np.mean(each, axis=0).round(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        ends = {"ours": ours, "with_sbi": with_sbi}[sys.argv[1]](sys.argv[2])
        print("\n" + json.dumps([resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, ends]))
    else:
        main()
