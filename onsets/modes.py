"""The leading mode of a linear response, by the matrix pencil method."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..formula.arithmetic import Array

_FEWEST_TIMES, _MOST_LAGS, _MOST_MODES = 12, 60, 8
_ABOVE_NOISE = 4


def _hankel(response: Array) -> Array:
    """[lag, channel × start]"""
    lags = min(len(response) // 3, _MOST_LAGS)
    return sliding_window_view(response, lags + 1, axis=0).reshape(-1, lags + 1).T


def _leading(response: Array, modes: int) -> complex:
    """For each unit of time, of the mode that is largest at the end."""
    basis = np.linalg.svd(_hankel(response), full_matrices=False)[0][:, :modes]
    factors = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    rates = np.log(factors + 1e-300)
    times = np.arange(len(response))[:, None]
    powers = np.exp(rates * times - np.maximum(rates.real, 0) * len(times))
    sizes = np.linalg.norm(np.linalg.lstsq(powers, response)[0], axis=1) * np.abs(powers[-1])
    return complex(rates[sizes.argmax()].real, abs(rates[sizes.argmax()].imag))


def fitted(responses: Array) -> tuple[complex, complex]:
    """The rate in [run, time, channel], and the error of each of its parts.

    The error has three deviations of the jackknife over runs, and the change on leaving out more of
    the start, where other modes linger.
    """
    runs, mean = len(responses), responses.mean(axis=0)
    scatter = (responses[: runs // 2].mean(axis=0) - responses[runs // 2 :].mean(axis=0)) / 2
    size = np.linalg.norm(mean, axis=1)
    noise = np.sqrt(responses.var(axis=0, ddof=1).sum(axis=1) / runs)
    clear = np.flatnonzero(size > _ABOVE_NOISE * noise + 1e-8 * size[0])
    end = 1 + int(clear.max(initial=0))
    if end < 2 * _FEWEST_TIMES:  # it died or burst at once, and only the sign counts
        last = min(end, len(size) - 1)
        growth = math.log((size[last] + 1e-300) / size[0]) / last
        return complex(growth, 0), complex(abs(growth) / 2, math.inf)
    late = slice(end // 4, end)
    strengths, floor = (np.linalg.svd(_hankel(c[late]), compute_uv=False) for c in (mean, scatter))
    count = (strengths > max(2 * floor[0], 1e-4 * strengths[0])).sum()
    modes = int(np.clip(count, 1, min(_MOST_MODES, (end - end // 2) // 3)))
    rate = _leading(mean[late], modes)
    others = [_leading((runs * mean - own)[late] / (runs - 1), modes) for own in responses]
    gap = _leading(mean[end // 2 : end], modes) - rate
    errors = (3 * math.sqrt(runs - 1) * f(others).std() + abs(f(gap)) for f in (np.real, np.imag))
    return rate, complex(*errors)
