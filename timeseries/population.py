"""Which series of a population are rhythmic, and what they have in common, stretch by stretch."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from .estimator import JUMP, REASONS, Courses, Estimates, estimate
from .wandering import shared_diffusion, variances_from

RHYTHMIC, NO_RHYTHM, CANNOT_TELL = VERDICTS = "rhythmic", "no rhythm found", "cannot tell"
MEASURES = tuple(
    name + error for name in ("period", "amplitude", "damping", "phase") for error in ("", "_error")
)
_DEVIATION = 1.4826  # of a normal law, over its median absolute deviation
_FEWEST_FOR_A_SPREAD = 3
_LEAST_SHARE = 0.2  # of the rhythmic series, which must have a phase for synchrony to be given


class Measures(NamedTuple):
    """Named arrays. `verdict` and `reason` are places in VERDICTS and REASONS."""

    of_series: dict[str, Array]  # [run, stretch, series]
    of_stretches: dict[str, Array]  # [run, stretch]
    of_times: dict[str, Array]  # [run, time]
    trend: Array | None  # [time, run, series]


def q_values(p: Array) -> Array:
    """The least false discovery rate at which each along the last axis is a discovery, after
    Benjamini and Hochberg. NaN is no test."""
    order, found = p.argsort(-1), np.empty_like(p)
    ranked = np.take_along_axis(p, order, -1) * np.isfinite(p).sum(-1, keepdims=True)
    ranked /= np.arange(1, p.shape[-1] + 1)
    np.put_along_axis(found, order, np.fmin.accumulate(ranked[..., ::-1], -1)[..., ::-1], -1)
    return found


def median(values: Array) -> Array:
    """Of the numbers along the last axis, or NaN if there is none."""
    count = np.isfinite(values).sum(-1, keepdims=True)
    middle = np.concatenate([(count - 1).clip(0) // 2, count // 2], -1)
    return np.asarray(np.take_along_axis(np.sort(values, -1), middle, -1).mean(-1))


def typical_period(periods: Array, errors: Array) -> dict[str, Array]:
    """The median of those that are not NaN, its error, and their robust standard deviation. Cells
    in one dish share their disturbances, so the errors of single series may not average out."""
    count, middle = np.isfinite(periods).sum(-1), median(periods)
    spread = _DEVIATION * median(np.abs(periods - middle[..., None]))
    # The second factor widens the error as Student's t does, for a spread of few values.
    sampling = np.sqrt(np.pi / 2 / count.clip(1)) * spread * (1 + 2.5 / count.clip(1))
    error = np.hypot(sampling, median(errors))
    spread = np.where(count >= _FEWEST_FOR_A_SPREAD, spread, np.nan)
    return {"median_period": middle, "median_period_error": error, "period_spread": spread}


def chance_synchrony(count: Array | int) -> Array:
    """The mean R of so many random phases."""
    return np.asarray(np.sqrt(np.pi / 4 / count))


def _judged(found: Estimates, fdr: float) -> dict[str, Array]:
    """Of estimates[run, series]."""
    q = q_values(np.where(found.reason == 0, found.p_value, found.p_value * 0 + 1))
    rhythmic = q <= fdr
    is_open = (found.reason != 0) & ~(found.p_value > fdr)
    is_hidden = ~rhythmic & ~is_open & (found.jumps == 1)
    reason = np.select([is_open, is_hidden], [found.reason, REASONS.index(JUMP)])
    own = {name: np.where(rhythmic, getattr(found, name), np.nan) for name in MEASURES}
    unrest = np.array([found.phase_unrest, found.amplitude_unrest, found.diffusion_effect])
    diffusion = shared_diffusion(unrest, rhythmic)[:, None]
    of_slope, of_start = variances_from(diffusion * (found.wanders == 0), found.span)
    radian = found.period / (2 * np.pi)
    own["period_error"] = np.hypot(own["period_error"], np.sqrt(of_slope) * radian * found.period)
    own["phase_error"] = np.hypot(own["phase_error"], np.sqrt(of_start) * radian)
    return own | {
        "rhythmic": rhythmic,
        "verdict": np.select([rhythmic, reason != 0], [0, 2], 1),
        "reason": reason,
        "spikes": np.nan_to_num(found.spikes).astype(np.int32),
        "q_value": np.where(is_open, np.nan, q),
        "wanders": rhythmic & ((found.wanders == 1) | (diffusion > 0)),
    }


def _synchrony(turning: Array, rhythmic: Array) -> tuple[Array, Array]:
    """Kuramoto's R, and the number of series that it is of, from turning[bin, run, series]."""
    count = np.count_nonzero(turning, axis=-1)
    is_enough = count >= (_LEAST_SHARE * rhythmic.sum(-1)).clip(2)
    return np.where(is_enough, np.abs(turning.sum(-1, complex)) / count.clip(1), np.nan), count


def _over_time(times: Array, courses: Courses, rhythmic: Array, into: dict[str, Array]) -> Array:
    """Fill in the synchrony. Gives each series' phase at the middle time, in cycles."""
    bins, turning = courses.bins, courses.turning.reshape(-1, *rhythmic.shape)
    turning *= rhythmic
    synchrony, count = _synchrony(turning, rhythmic)
    smooth = bins.resample(synchrony, times, np.empty((len(times), len(rhythmic)), np.float32))
    smooth = smooth.clip(0, 1)  # a line may overshoot at the ends
    into["synchrony"][:] = np.where(np.isnan(smooth), synchrony[bins.of], smooth).T
    into["synchrony_series"][:] = count[bins.of].T
    fullest = count >= 0.9 * count.max(0)
    distance = np.abs(np.arange(bins.size) - (bins.size - 1) / 2)[:, None]
    middle = turning[np.where(fullest, distance, np.inf).argmin(0), np.arange(len(rhythmic))]
    return np.where(middle == 0, np.nan, np.angle(middle) / (2 * np.pi) % 1)


def measures_of(
    times: Array,
    values: Array,
    splits: Sequence[float],
    periods: tuple[float, float],
    fdr: float,
    *,
    with_trend: bool = True,
) -> Measures:
    """Of values[time, run, series]. A run is a population of its own. Each stretch is measured as
    if the others did not exist, and a value at a split belongs to the later one."""
    runs, count = values.shape[1:]
    flat, each = values.reshape(len(times), -1), list[dict[str, Array]]()
    trend = np.full(flat.shape, np.nan, np.float32) if with_trend else None
    of_times = {
        "synchrony": np.full((runs, len(times)), np.nan),
        "synchrony_series": np.zeros((runs, len(times)), np.int32),
    }
    means = []
    for own in itertools.starmap(slice, itertools.pairwise([0, *times.searchsorted(splits), None])):
        found, courses = estimate(times[own], flat[own], periods)
        each.append(judged := _judged(Estimates(*(a.reshape(runs, count) for a in found)), fdr))
        judged["middle_phase"] = np.full((runs, count), np.nan)
        into = {name: array[:, own] for name, array in of_times.items()}
        if courses:
            judged["middle_phase"] = _over_time(times[own], courses, judged["rhythmic"], into)
            if trend is not None:
                courses.bins.resample(courses.trend, times[own], trend[own])
                trend[own][np.isnan(flat[own])] = np.nan
        known = np.isfinite(into["synchrony"]).sum(1)
        means.append(np.nansum(into["synchrony"], 1) / np.where(known, known, np.nan))
    of_series = {name: np.stack([own[name] for own in each], 1) for name in each[0]}
    of_stretches = typical_period(of_series["period"], of_series["period_error"])
    of_stretches["mean_synchrony"] = np.stack(means, 1)
    shaped = None if trend is None else trend.reshape(values.shape)
    return Measures(of_series, of_stretches, of_times, shaped)
