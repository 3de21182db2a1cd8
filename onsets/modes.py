"""The leading mode of a linear response, by the matrix pencil method."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..formula.arithmetic import Array
from .memory import is_forgotten

_FEWEST_TIMES, _MOST_LAGS, _MOST_MODES = 12, 60, 8
_ABOVE_NOISE = 4


def _hankel(response: Array, spread: bool) -> tuple[Array, int]:
    """[lag, channel × start], and how many rows further each lag's successor lies. Lags that are
    `spread` reach across a long series, to tell apart modes that turn at nearly the same rate."""
    reach = len(response) // 3
    lags, shift = np.arange(min(reach, _MOST_LAGS) + 1), 1
    if spread and reach > _MOST_LAGS:
        shift = _MOST_LAGS // 2
        first = (np.linspace(0, 1, shift) ** 1.3 * (reach - 1)).astype(int)  # uneven: no aliasing
        lags = np.concatenate([first, first + 1])
    windows = sliding_window_view(response, lags.max() + 1, axis=0)
    return windows[..., lags].reshape(-1, len(lags)).T, shift


def _strengths(response: Array, spread: bool = False) -> Array:
    return np.asarray(np.linalg.svd(_hankel(response, spread)[0], compute_uv=False))


def _changes(responses: Array) -> Array:
    """Over a short time, along the last axis but one. They lack any mode that stays."""
    lag = 1 + responses.shape[-2] // 30
    return np.asarray(responses[..., lag:, :] - responses[..., :-lag, :])


def _leading(response: Array, modes: int, spread: bool = False) -> complex:
    """For each unit of time, of the mode that is largest at the end."""
    matrix, shift = _hankel(response, spread)
    basis = np.linalg.svd(matrix, full_matrices=False)[0][:, :modes]
    factors = np.linalg.eigvals(np.linalg.lstsq(basis[:-shift], basis[shift:])[0]).astype(complex)
    rates = np.log(factors + 1e-300)
    times = np.arange(len(response))[:, None]
    powers = np.exp(rates * times - np.maximum(rates.real, 0) * len(times))
    sizes = np.linalg.norm(np.linalg.lstsq(powers, response)[0], axis=1) * np.abs(powers[-1])
    return complex(rates[sizes.argmax()].real, abs(rates[sizes.argmax()].imag))


def fitted_exactly(response: Array, stays: bool) -> tuple[complex, complex]:
    """As `fitted`, of a response [time, channel] without noise."""
    response = _changes(response) if stays else response
    size = np.linalg.norm(response, axis=1)
    # What comes back after it has faded is the quadrature's error, and only the decay counts.
    for end in (k for k in range(len(size)) if size[k] < size[0] and is_forgotten(size[: k + 1])):
        decay = math.log(size[end * 4 // 5 : end + 1].max() / size[:end].max()) / (0.8 * end)
        return complex(decay, 0), complex(-decay / 2, math.inf)
    end = len(size)

    def rate_from(first: int) -> complex:
        strengths = _strengths(late := response[first:end], True)
        modes = min((strengths > 1e-5 * strengths[0]).sum(), _MOST_MODES, len(late) // 3)
        return _leading(late, max(1, modes), True)

    gap = rate_from(end // 4) - (rate := rate_from(end // 2))
    return rate, complex(abs(gap.real), abs(gap.imag))


def fitted(responses: Array, stays: bool = False) -> tuple[complex, complex]:
    """The rate in [run, time, channel], and the error of each of its parts.

    The error has three deviations of the jackknife over runs, and the change on leaving out more of
    the start, where other modes linger. A part that `stays` is set aside.
    """
    responses = _changes(responses) if stays else responses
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
    strengths, floor = _strengths(mean[late]), _strengths(scatter[late])
    count = (strengths > max(2 * floor[0], 1e-4 * strengths[0])).sum()
    modes = int(np.clip(count, 1, min(_MOST_MODES, (end - end // 2) // 3)))
    rate = _leading(mean[late], modes)
    others = [_leading((runs * mean - own)[late] / (runs - 1), modes) for own in responses]
    gap = _leading(mean[end // 2 : end], modes) - rate
    errors = (3 * math.sqrt(runs - 1) * f(others).std() + abs(f(gap)) for f in (np.real, np.imag))
    return rate, complex(*errors)
