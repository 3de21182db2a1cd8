"""`rhythm`: the period, extremes, fate and synchrony of the mean of x, from either engine."""

from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import unknown
from ..formula.arithmetic import Array
from ..model.problem import Problem
from ..model.timeline import is_lit, settled_from
from ..runs import results
from .cycles import DAMPED, UNDECIDED, Cycles, Fate, fate, find_cycles
from .entrainment import entrainment

MEASURES = ("period", "peak", "trough", "growth", "synchrony")
LIGHT_MEASURES = ("entrained", "phase_angle", "reentrainment")
_MOST_RUNS = 200  # more would add time, and no knowledge of the rhythm
_FEWEST_NEURONS = 100  # in a smaller network, noise could hide a whole rhythm


def _fate(times: Array, values: Array, found: list[Cycles], noise: float, N: float) -> Fate:
    """Of runs [run, time] together. Their amplitudes are averaged, never their phases."""
    late = values[:, len(times) * 3 // 4 :]
    if len(times) >= 16 and np.ptp(late, axis=1).max() < 1e-5 * np.ptp(values) + 1e-12:
        return Fate(DAMPED, np.nan, 0.0)
    if any(len(cycles.times) < 2 for cycles in found):
        quiet = len(times) >= 64 and late.std(axis=1).mean() < min(2 * noise, np.ptp(values) / 20)
        return Fate(DAMPED, np.nan, 0.0) if quiet else Fate(UNDECIDED, np.nan, np.inf)
    at = found[0].times
    amplitudes = np.mean(
        [np.interp(at, cycles.times, cycles.amplitudes) for cycles in found], axis=0
    )
    judged = fate(at, amplitudes, noise, len(found))
    if judged.verdict == DAMPED and N < _FEWEST_NEURONS:
        return Fate(UNDECIDED, judged.growth, np.inf)
    return judged


def measure(
    problem: Problem, times: Array, means: Array, variances: Array, N: float = np.inf
) -> tuple[list[dict[str, Any]], Fate]:
    """The measures of each course [run, time] of x, and the fate of them all."""
    kept = times >= min(settled_from(problem), times[-1])
    times, means, variances = times[kept], means[:, kept], variances[:, kept]
    noise = float(np.sqrt(variances[:, len(times) // 2 :].mean() / N))
    found, rows = [find_cycles(times, course, noise > 0) for course in means], []
    for course, spread, cycles in zip(means, variances, found, strict=True):
        own = _fate(times, course[None], [cycles], noise, N)
        row: dict[str, Any] = dict.fromkeys(MEASURES, np.nan) | {
            "growth": own.growth,
            "verdict": own.verdict,
        }
        late, jitter = times >= (times[0] + times[-1]) / 2, 0.0
        if (count := len(cycles.times)) >= 2:
            last = slice(-max(2, count // 2 if noise else min(4, count // 2)), None)
            extremes = last if noise else slice(-1, None)
            at = cycles.times[last]
            row["period"] = (at[-1] - at[0]) / (len(at) - 1)
            row["peak"], row["trough"] = (
                cycles.peaks[extremes].mean(),
                cycles.troughs[extremes].mean(),
            )
            late = (times >= at[0]) & (times < at[-1])
            jitter = min(row["period"] * noise / max(cycles.amplitudes[-1], 1e-300), 2.0)
        # The share of a neuron's variance over time that is common to all: 0 to 1.
        common = course[late].var()
        row["synchrony"] = common / (common + spread[late].mean()) if common else 0.0
        row["level"] = course[late].mean()
        rows.append(row | (entrainment(problem, cycles.times, jitter) if is_lit(problem) else {}))
    return rows, _fate(times, means, found, noise, N)


def courses(result: xr.Dataset, population: str | None = None) -> tuple[Array, Array, float]:
    """Means and variances [run, time, species], and the number of neurons behind them."""
    particles, problem = "run_means" in result, results.problem_of(result)
    prefix, N = "run_" * particles, float(result.attrs["N"]) if particles else np.inf
    if population is not None:
        sizes = {group.name: group.size for group in problem.populations}
        if population not in sizes:
            raise unknown("population", population, sizes)
        result, prefix = result.sel(population=population), prefix + "population_"
        N *= sizes[population] / sum(sizes.values())
    means, variances = (result[prefix + name].values for name in ("means", "variances"))
    return (
        (means[:_MOST_RUNS], variances[:_MOST_RUNS], N)
        if particles
        else (means[None], variances[None], N)
    )


def rhythm(result: results.Source, population: str | None = None) -> xr.Dataset:
    """Measure the rhythm of the mean of x after the last change, in a result of either engine.

    Networks drift apart in phase, so each of the first 200 is measured on its own, as `run_period`
    and so on, and then averaged. `verdict` is sustained, damped or undecided. A measure that the
    course is too short for is NaN.
    """
    result = results.load(result, "mc", "solve")
    means, variances, N = courses(result, population)
    rows, judged = measure(
        results.problem_of(result), result.time.values, means[..., 0], variances[..., 0], N
    )
    return summarised(rows, judged, per_run=np.inf > N)


def summarised(rows: list[dict[str, Any]], judged: Fate, per_run: bool) -> xr.Dataset:
    found = xr.Dataset({"verdict": judged.verdict, "remaining": judged.remaining})
    for name in rows[0]:
        each = np.array([row[name] for row in rows])
        if per_run:
            found[f"run_{name}"] = "run", each
        if name != "verdict":
            known = each[np.isfinite(each)]
            found[name] = known.mean() if len(known) else np.nan
            if per_run:
                found[f"{name}_stderr"] = (
                    known.std(ddof=1) / len(known) ** 0.5 if len(known) > 1 else np.nan
                )
    return found
