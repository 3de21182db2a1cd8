"""What a camera does to a cell: gain, decay and measurement noise.

Each simulated cell gets the gain and the decay that give its rhythm the size of the recorded one,
and then the white noise that it lacks at the highest frequencies. A baseline needs no imitation,
since the windows are blind to it.
"""

import functools

import numpy as np
from scipy.special import exp1

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled
from .windows import Spectra, Windows

_UNSURE = 0.1  # of the logarithm of the noise's power: it may differ so much at slower frequencies
_BANK, _STRIDE = 2**20, 648_055  # places at which a run's noise may begin; and to the next run's
_STEEPEST = 30  # of a line of logarithms over a recording, so that float32 holds its powers
_RATIOS = np.geomspace(1e-2, 1e2, 200)  # of signal to noise, in power
_SEEN = np.log(_RATIOS) + exp1(_RATIOS)  # the mean logarithm of their sum, by Rice's law
_SMALLEST = 1e-37  # of a series: a size whose reciprocal float32 can hold
_FLOOR = 1e-4  # of a simulated cell's variation: the least rhythm that is scaled up


@functools.lru_cache(maxsize=2)
def _bank(seed: int, size: int) -> Array:
    """Drawing noise afresh for each run would take as long as simulating it."""
    return np.random.default_rng([seed, 1]).standard_normal(size + _BANK, np.float32)


@compiled
def _standardise(binned: Array, into: Array, sizes: Array) -> None:
    runs, bins, series = binned.shape
    scale = np.empty_like(sizes[0])
    for run in range(runs):
        for place in range(bins):
            for j in range(series):
                sizes[run, j] += abs(binned[run, place, j] - binned[run, 0, j])
        for j in range(series):
            sizes[run, j] /= bins
            scale[j] = 1 / sizes[run, j] if sizes[run, j] > _SMALLEST else 0
        for place in range(bins):
            for j in range(series):
                into[run, place, j] = (binned[run, place, j] - binned[run, 0, j]) * scale[j]


def standardised(binned: Array) -> tuple[Array, Array]:
    """[run, bin, series] without gaps, as float32 that starts from 0 and has a mean size of 1. Also
    the sizes [run, series] that it had."""
    found, sizes = np.empty(binned.shape, np.float32), np.zeros_like(binned[:, 0])
    _standardise(binned, found, sizes)
    return found, sizes


@compiled
def _film(cells: Array, gains: Array, powers: Array, weights: Array, normals: Array) -> None:
    """In place, on [bin, series]. `gains` are the first and its factor in each bin. The noise's
    variance is the difference of two powers, which have weights in each bin."""
    gain, fading, zero = gains[0], gains[1], np.float32(0)
    for place in range(len(cells)):
        row, wanted, given, normal = (
            cells[place],
            powers[0, place],
            powers[1, place],
            normals[place],
        )
        a, b = weights[0, place], weights[1, place]
        for j in range(len(row)):
            row[j] = row[j] * gain[j] + np.sqrt(max(a * wanted[j] - b * given[j], zero)) * normal[j]
        for j in range(len(row)):
            gain[j] *= fading[j]


class Nuisances:
    """Of a recording's `spectra`. `weights` is how much each series counts: 1 for a clear rhythm,
    and next to nothing for a region that shows only noise."""

    def __init__(self, windows: Windows, spectra: Spectra) -> None:
        self._windows, valid = windows, windows.valid
        total, slope = windows.line(2 * spectra.log_amplitude)
        fast = (spectra.fast / windows.fill.clip(0.5)).clip(1e-12)
        tilt = windows.line(np.log(fast))[1]
        flat = fast / np.exp(windows.along((0 * tilt, tilt), windows.centres))
        count = valid.sum(0).clip(1)
        level = ((flat * valid).sum(1, keepdims=True) / count).clip(1e-12).astype(np.float32)
        ratio = np.exp(np.interp(seen := total - np.log(level), _SEEN, np.log(_RATIOS)))
        ratio = np.where(seen > _SEEN[-1], np.exp(seen), ratio)
        self._rhythm = (np.log(ratio * level) / 2).astype(np.float32), slope / 2
        self.weights = (valid.any(0) / (1 + (2 / ratio[0, 0]) ** 2)).astype(np.float32)

        # Noise may follow the signal, as that of counted photons does, and so differ by stretch.
        self._stretch_of = np.zeros(windows.bins.size, int)
        factors = []
        for k, ((start, _), own) in enumerate(windows.stretches.items()):
            self._stretch_of[windows.bins.centres >= start] = k
            factors.append((flat / level * valid)[0, own].sum() / max(valid[own].sum(), 1))
        self._factors = np.array(factors)[self._stretch_of]
        usual = windows.counts.sum(0) / (windows.counts > 0).sum(0).clip(1)
        logarithms = self._along((np.log(level), tilt)), 2 * self._along(self._rhythm)
        powers = np.exp(np.concatenate(logarithms)) * usual / windows.counts.clip(1) / 2
        self._powers = np.ascontiguousarray(powers, np.float32)
        self._unsure = np.hypot(_UNSURE, 1 / np.sqrt(max(valid.sum(), 1)))

    def _along(self, line: tuple[Array, Array], bins: slice = slice(None)) -> Array:
        centres = self._windows.bins.centres
        most = np.float32(_STEEPEST / np.ptp(centres))
        return self._windows.along((line[0], line[1].clip(-most, most)), centres[bins])

    def film(self, cells: Array, own: Spectra, runs: range, seed: int) -> None:
        """Make standardised cells[run, bin, series], which have these spectra, look as the camera
        would show them."""
        windows, size = self._windows, cells[0].size
        level, slope = windows.line(own.log_amplitude.clip(np.log(np.float32(_FLOOR))))
        gains = self._along((self._rhythm[0] - level, self._rhythm[1] - slope), slice(2))
        gains = np.exp(np.diff(gains, axis=1, prepend=np.float32(0)))
        # What the cells' own noise and harmonics give already, for a gain of 1 on their rhythm.
        share = own.fast * np.exp(-2 * windows.along((level, slope), windows.centres))
        weights = windows.valid / windows.fill.clip(0.5)
        given = [
            np.einsum("rws,ws->r", share[:, k], weights[k].astype(np.float32))
            / max(windows.valid[k].sum(), 1)
            for k in windows.stretches.values()
        ]
        bank, starts = _bank(seed, size), np.array(runs) * _STRIDE % _BANK
        factors = np.exp(self._unsure * bank[-1 - starts, None]) * self._factors
        had = np.transpose(given)[:, self._stretch_of]
        weights = np.stack([factors, had], axis=1).astype(np.float32, order="C")
        for k, start in enumerate(starts.tolist()):
            normals = bank[start : start + size].reshape(cells[k].shape)
            _film(cells[k], gains[k], self._powers, weights[k], normals)
        windows.filled(cells)
