"""The phase and amplitude of a series at a known period, cycle by cycle."""

import numpy as np

from ..formula.arithmetic import Array


def fundamentals(x: Array, samples: int) -> Array:
    """Of x[..., time], with so many samples in a cycle: the complex amplitude of its fundamental in
    each two cycles that follow each other. A Hann window then passes no level and no harmonic."""
    turns = np.arange(2 * samples) / samples
    weights = np.sin(np.pi * turns / 2) ** 2 * np.exp(-2j * np.pi * turns) * 2 / samples
    windows = np.lib.stride_tricks.sliding_window_view(x, 2 * samples, -1)[..., ::samples, :]
    return np.asarray(windows @ weights.real + 1j * (windows @ weights.imag))
