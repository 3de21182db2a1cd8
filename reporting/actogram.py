"""The double-plotted actogram: each row shows a day, and then the next day again."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ..data import units
from ..problem import System
from ..problem.moments import resultant
from .drawing import colour, literal
from .protocol_marks import add_legend, bars, marks_of
from .view import Plot

_DAYS, _FEWEST_SAMPLES = (4, 400), 6  # that a run must have; and saved times in each


def _course(result: xr.Dataset, system: System, axis: int) -> xr.DataArray | None:
    """That of the first network, since networks that have drifted apart would cancel."""
    prefix = "run_" * ("run_means" in result)
    if f"{prefix}means" not in result:
        return None
    own = result.isel(run=0, missing_dims="ignore").isel(species=axis)
    means = own[f"{prefix}means"].reset_coords(drop=True)
    if period := system.periods[axis]:
        variances = own[f"{prefix}variances"].values if f"{prefix}variances" in own else np.zeros(1)
        return means.copy(data=resultant(means.values, variances, period).real)
    return means


def actograms(result: xr.Dataset, system: System, axis: int) -> list[Plot]:
    """One, if the run has days to show."""
    day = 24 * (
        units.per_hour(system.time_unit) or system.protocol.lit * system.problem.light_period / 24
    )
    times = result.time.values
    if not (day and _DAYS[0] <= np.ptp(times) / day <= _DAYS[1]):
        return []
    if (
        system.save_interval > day / _FEWEST_SAMPLES
        or (course := _course(result, system, axis)) is None
    ):
        return []
    sums = np.cumulative_sum(course.values, include_initial=True)
    first = times.searchsorted((times - day / 2).clip(times[0], times[-1] - day))
    last = np.minimum(first + round(day / system.save_interval), len(times))
    above = (course.values - (sums[last] - sums[first]) / (last - first)).clip(0)
    if not (top := np.quantile(above, 0.995)) > 1e-6 * np.abs(course.values).max():
        return []
    days, name = range(int(times[0] // day), math.ceil(times[-1] / day)), system.species[axis]

    def draw(axes: list[Any]) -> None:
        ax, marks = axes[0], marks_of(system)._replace(changes=[])
        for k in days:
            for _, spans, shade in marks.shades():
                shown = spans[(spans[:, 1] > k * day) & (spans[:, 0] < (k + 2) * day)] - k * day
                look = {"lw": 0} if spans is marks.dark else {"alpha": 0.45, "lw": 0.3}
                ax.broken_barh(bars(shown), (k + 0.5, 1), color=shade, **look)
            own = slice(*times.searchsorted([k * day, (k + 2.0001) * day]))
            heights = 0.9 * (above[own] / top).clip(None, 1)
            ax.fill_between(
                times[own] - k * day, k + 1.5, k + 1.5 - heights, color=colour(axis), lw=0
            )
        ax.set(xlim=(0, 2 * day), ylim=(days.stop + 0.5, days.start + 0.5), ylabel="day")
        ax.set(xticks=day * np.arange(9) / 4, xlabel=literal(f"time of day ({system.time_unit})"))
        ax.yaxis.get_major_locator().set_params(integer=True)
        ax.figure.set_figheight(min(max(3.5, 0.1 * len(days)), 9))
        if marks:
            add_legend(ax.figure, marks)

    caption = (
        f"An actogram of the mean of {'cos ' * bool(system.periods[axis])}{name}, where it is "
        "above its daily average. Each row shows a day and the next. A rhythm that is slower than "
        "the day drifts to the right."
    )
    return [Plot("actogram", caption, draw, course)]
