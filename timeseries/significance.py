"""The chance that a series without a rhythm looks as rhythmic. Time is in typical cycles."""

import numpy as np
from scipy import fft
from scipy.special import fdtrc

from ..formula.arithmetic import Array
from .binning import Binned
from .cosinor import Cosinor

_BAND = 0.8, 1.25  # frequencies that count as the rhythm's, over it
_SLOWEST = 1.5  # turns in a whole series. Slower waves have been taken with its parabola
_TAPER_WIDTH = 1.5  # the frequencies that the taper mixes, in turns in a whole series


def chance_of(evidence: Array, span: Array, turns: tuple[float, float]) -> Array:
    """That a background alone gives so much evidence at some frequency and damping. This is the
    expected Euler characteristic of a χ² field over those two (Worsley 1994)."""
    length, evidence = 2 * np.pi * (turns[1] - turns[0]) * span, evidence.clip(1)
    edges = (2 + length / np.sqrt(12)) * np.sqrt(evidence / (2 * np.pi))
    area = length / 2 * (evidence - 1) / (2 * np.pi)
    return np.asarray((np.exp(-evidence / 2) * (1 + edges + area)).clip(None, 1))


def chance_of_band(series: Binned, fit: Cosinor, width: float, turns: tuple[float, float]) -> Array:
    """That it has so much more power around the rhythm than below it. A background's spectrum is
    flat at best. This test is weak, but needs neither a steady phase nor a steady amplitude."""
    span, found = series.span, fit.rate.imag / (2 * np.pi)
    tapered = (series.values * np.sin((np.pi * series.elapsed).astype(np.float32))).astype(
        np.float32
    )
    length = fft.next_fast_len(2 * len(tapered), real=True)
    tried = fft.rfftfreq(length, width)[:, None]
    tried = tried[: tried[:, 0].searchsorted(_BAND[1] * found.max()) + 1]
    power = np.abs(fft.rfft(tapered, length, axis=0)[: len(tried)]) ** 2
    near = (tried > _BAND[0] * found) & (tried < _BAND[1] * found)
    below = (tried > _SLOWEST / span) & (tried < _BAND[0] * found - _TAPER_WIDTH / span)
    counts = np.array([near.sum(0), below.sum(0)])
    ratio = (power * near).sum(0) / (power * below).sum(0) * counts[1] / counts[0]
    freedom = 2 * counts * span / (length * width * _TAPER_WIDTH)
    bands = 1 + 2 * np.log(turns[1] / turns[0]) / np.log(_BAND[1] / _BAND[0])
    return np.asarray(bands * fdtrc(freedom[0], freedom[1], ratio))
