"""Recordings with a known answer, for fits. They come from `simulate`, through a camera of their
own that shares no code with the fit's."""

import numpy as np
import pandas as pd

import mfclock

FREE = {
    "K": (0, 0.3),
    "D": (1e-4, 0.05, "log"),
    "tau": (22, 27),
    "spread.tau": (0, 0.12),
    "gamma": (0.01, 0.3, "log"),
}
PULSE, CELLS, HOURS = "90..234:K=0", 120, 430


def value_at(prior, share):
    low, high, *log = prior
    return low * (high / low) ** share if log else low + (high - low) * share


def share_of(prior, value):
    low, high, *log = prior
    return np.log(value / low) / np.log(high / low) if log else (value - low) / (high - low)


def filmed(paths, random):
    """Each cell has its own gain, baseline, decay and noise. Some cells are lost for a while."""
    hours, cells = paths.time.values, paths.sizes["traced"]
    x = paths.values / paths.values.std()
    fading = np.exp(-hours[:, None] * random.uniform(0, 1 / 250) * random.lognormal(0, 0.2, cells))
    bright = random.lognormal(4, 0.4, cells) * fading
    values = bright * (random.uniform(2, 6, cells) + x) + random.uniform(0, 300, cells)
    noise = random.uniform(0, 0.4) * random.lognormal(0, 0.3, cells)
    noise = noise * bright[0] * fading ** random.uniform(0, 1)
    values += noise * random.standard_normal(x.shape)
    values[random.random(x.shape) < 0.01] = np.nan
    for cell in np.flatnonzero(random.random(cells) < 0.05):
        start = random.integers(len(hours))
        values[start : start + len(hours) // 10, cell] = np.nan
    return pd.DataFrame(values, pd.Index(hours, name="Time (h)"), [f"c{k}" for k in range(cells)])


def recording(seed, truth, model="poincare", variable=None, **settings):
    spread = {name[7:]: v for name, v in truth.items() if name.startswith("spread.")}
    usual = {"pulses": PULSE, "N": CELLS, "t_final": HOURS, "save_every": 1, "dt": 0.02}
    network = mfclock.simulate(
        model=model,
        parameters={name: v for name, v in truth.items() if not name.startswith("spread.")},
        spread=spread,
        runs=1,
        record="paths",
        seed=10**6 + seed,
        **usual | settings,
    )
    paths = network.paths.sel(run=0, species=variable or network.species.values[0])
    if network.species.size == 1:  # a phase
        paths = np.cos(paths)
    return filmed(paths, np.random.default_rng([seed, 1]))


def drawn(seed, free=FREE):
    """Values from the priors."""
    random = np.random.default_rng([seed, 0])
    return {name: float(value_at(prior, random.random())) for name, prior in free.items()}
