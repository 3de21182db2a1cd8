"""The figures of a measured recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..timeseries.estimator import CONSTANT, SHORT, SPARSE
from ..timeseries.population import chance_synchrony, median
from .drawing import GREY, INK, colour, literal, other, time_label, unit_of
from .protocol_marks import Marks, marked
from .view import Plot

_TRACES, _IN_A_RASTER, _MOST_TIMES, _MOST_DOTS = 6, 300, 1000, 2000
_MOST_PANELS, _MOST_GROUPS, _LONGEST_NAME = 9, 24, 28


def _short(name: object) -> str:
    text = str(name)
    return literal(text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…")


def _spread(places: Array, count: int) -> Array:
    """At most so many, evenly from first to last."""
    return places.take(np.linspace(0, len(places) - 1, min(count, len(places))).astype(int))


def _span(own: xr.Dataset, unit: str) -> str:
    return literal(f"{float(own.stretch):.4g} to {float(own.stretch_stop):.4g} {unit}")


def stretch_of(result: xr.Dataset) -> Array:
    """Of each time."""
    return np.asarray(result.stretch.values.searchsorted(result.time.values, "right") - 1)


def groups_of(result: xr.Dataset) -> list[str]:
    """In their order, or none if they are too many to show."""
    found = [*dict.fromkeys(result.group.values.tolist())] if "group" in result.coords else []
    return found if len(found) <= _MOST_GROUPS else []


def _traces(result: xr.Dataset) -> Plot:
    """From the surest rhythm to the least sure."""
    order = np.nan_to_num(result.q_value.values, nan=2).min(0).argsort(kind="stable")
    shown = result.isel(series=_spread(order, _TRACES))
    data, stretch = shown[["recording", "trend"]].reset_coords(drop=True), stretch_of(result)

    def draw(axes: list[Any]) -> None:
        for k, ax in enumerate(axes):
            own = shown.isel(series=k)
            known = np.flatnonzero(np.isfinite(own.recording.values))
            times, values = own.time.values[known], own.recording.values[known]
            steps = np.diff(times)
            gaps = 1 + np.flatnonzero(steps > 1.5 * (np.median(steps) if len(steps) else 0))
            ax.plot(
                *(np.insert(each, gaps, np.nan) for each in (times, values)),
                ".-",
                ms=1,
                lw=0.7,
                color=colour(0),
            )
            gaps = np.union1d(gaps, 1 + np.flatnonzero(np.diff(stretch[known]))).astype(int)
            trend = (np.insert(each, gaps, np.nan) for each in (times, own.trend.values[known]))
            ax.plot(*trend, color=INK, lw=1)
            periods = " | ".join(f"{p:.3g}" if p > 0 else "–" for p in own.period.values[:4])
            said = (
                f"period {periods} {unit_of(result)}"
                if own.rhythmic.any()
                else " or ".join(np.unique(own.verdict))
            )
            ax.set_title(f"{_short(own.series.item())}\n{literal(said)}", fontsize="medium")
            ax.set(xlabel=time_label(result), ylabel="signal", xlim=result.time.values[[0, -1]])

    caption = (
        f"{shown.sizes['series']} of the series, from the surest rhythm to the least sure. The "
        "dark line is the trend."
    )
    return Plot("traces", caption, draw, data, shown.sizes["series"])


def _raster(result: xr.Dataset) -> Plot:
    counts = result.rhythmic.sum("series").values
    k = int(np.argmax(counts >= counts.max() / 2))
    phases = result.middle_phase.values[k]
    lag = (np.angle(np.nansum(np.exp(2j * np.pi * phases))) / (2 * np.pi) - phases + 0.5) % 1
    shown = result[["recording", "trend"]].isel(series=_spread(lag.argsort(), _IN_A_RASTER))
    rest = (shown.recording - shown.trend).reset_coords(drop=True)
    rest /= np.sqrt((rest**2).sum("time") / rest.count("time").clip(1)).where(lambda each: each > 0)
    # Channels that were read in turn have no time in common.
    turns = round(rest.sizes["time"] / max(int(rest.count("time").max()), 1))
    if (each := max(-(-rest.sizes["time"] // _MOST_TIMES), min(turns, rest.sizes["series"]))) > 1:
        rest = rest.coarsen(time=each, boundary="trim").mean()

    def draw(axes: list[Any]) -> None:
        look = {"cmap": "vlag", "vmin": -2.5, "vmax": 2.5, "rasterized": True}
        rows, times = np.arange(rest.sizes["series"] + 1) + 0.5, rest.time.values
        half = np.median(np.diff(times)) * 0.75  # a long gap stays empty
        reach = np.minimum(np.diff(times, prepend=-np.inf, append=np.inf) / 2, half)
        edges = np.column_stack([times - reach[:-1], times + reach[1:]]).ravel()
        values = np.insert(rest.values, np.arange(1, len(times)), np.nan, axis=0)
        mesh = axes[0].pcolormesh(edges, rows, values.T, **look)
        axes[0].figure.colorbar(mesh, ax=axes[0], label="signal less its trend (SD)", extend="both")
        axes[0].set(xlabel=time_label(result), ylabel="series, by phase", facecolor="0.75")
        axes[0].invert_yaxis()
        axes[0].locator_params("y", integer=True)

    own, unit = result.isel(stretch=k), unit_of(result)
    caption = (
        f"{rest.sizes['series']:,} of the series, sorted by their phase in the middle of "
        f"{float(own.stretch):.4g} to {float(own.stretch_stop):.4g} {unit}. Those that peak first "
        "are at the top, and those without a rhythm there are at the bottom. Grey marks a gap, or "
        "what could not be measured."
    )
    return Plot("raster", caption, draw, rest.rename("detrended"))


def _rayleigh(shown: xr.Dataset, unit: str) -> Plot:
    def draw(axes: list[Any]) -> None:
        from matplotlib.patches import Circle

        for k, ax in enumerate(axes):
            own = shown.isel(stretch=k)
            turning = np.exp(2j * np.pi * own.middle_phase.dropna("series").values)
            mean = turning.mean() if len(turning) else 0j
            dots = 1j * np.exp(-1j * np.angle(mean)) * _spread(turning, _MOST_DOTS)
            dots = dots * (1.04 + 0.14 * np.random.default_rng(0).random(len(dots)))
            ax.add_patch(Circle((0, 0), 1, fill=False, color=GREY, lw=0.8))
            ax.scatter(dots.real, dots.imag, 9, other(k), alpha=0.6, lw=0)
            ax.plot([0, 0], [0, abs(mean)], color=INK, lw=2, solid_capstyle="butt")
            ax.plot(0, 0, "o", color=INK, ms=3)
            quarter = f"{float(own.median_period) / 4:.2g} {unit}"
            for x, words in ((-1.24, "earlier"), (1.24, "later")):
                side = "right" if x < 0 else "left"
                ax.text(x, 0, literal(f"{quarter}\n{words}"), ha=side, va="center", color=GREY)
            ax.set(xlim=(-1.8, 1.8), ylim=(-1.25, 1.25), aspect="equal")
            ax.set_title(
                f"{_span(own, unit)}\nR = {abs(mean):.2f}, {len(turning):,} series",
                fontsize="medium",
            )
            ax.set_axis_off()

    caption = (
        "A Rayleigh plot of the rhythmic series, as near the middle of each stretch as their "
        "phases are clear. Each dot is a series, and their mean phase is at the top. The length of "
        "the line is their synchrony R."
    )
    return Plot("rayleigh", caption, draw, shown.middle_phase, shown.sizes["stretch"])


def _periods(shown: xr.Dataset, unit: str) -> Plot:
    groups = groups_of(shown)
    low, high = float(shown.period.min()), float(shown.period.max())
    margin = 0.05 * (high - low) + 0.005 * high

    def draw(axes: list[Any]) -> None:
        import seaborn

        for k, ax in enumerate(axes):
            own = shown.isel(stretch=k)
            periods, look = own.period.values, {"color": other(k), "ax": ax}
            if groups:
                rows = np.array([groups.index(each) for each in own.group.values.tolist()])
                middles = [median(periods[rows == row]) for row in range(len(groups))]
                ax.plot(middles, range(len(groups)), "|", color=INK, ms=14)
                rows = rows + np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
                seaborn.scatterplot(x=periods, y=rows, s=14, alpha=0.7, linewidth=0, **look)
                ax.set_yticks(range(len(groups)), [*map(_short, groups)])
                ax.set_ylim(len(groups) - 0.5, -0.5)
            else:
                seaborn.histplot(x=periods, bins=30, binrange=(low - margin, high + margin), **look)
                ax.set_ylabel("series")
                ax.locator_params("y", integer=True)
                ax.axvline(median(periods), color=INK, lw=1)
            ax.set(xlabel=literal(f"period ({unit})"), xlim=(low - margin, high + margin))
            ax.set_title(_span(own, unit), fontsize="medium")

    caption = "The periods of the rhythmic series. A line marks each median."
    return Plot("periods", caption, draw, shown[["period", "period_error"]], shown.sizes["stretch"])


def _synchrony(result: xr.Dataset) -> Plot:
    data, stretch = result[["synchrony", "synchrony_series"]], stretch_of(result)

    def draw(axes: list[Any]) -> None:
        for k in np.unique(stretch):
            own = data.isel(time=stretch == k)
            chance = chance_synchrony(own.synchrony_series.where(own.synchrony.notnull()).values)
            axes[0].plot(own.time, own.synchrony, color=colour(0))
            axes[0].fill_between(own.time, 0, chance, color="0.88", lw=0)
        axes[0].set(xlabel=time_label(result), ylabel="synchrony R", ylim=(0, 1.02))
        axes[0].set_xlim(result.time.values[[0, -1]])

    caption = (
        "How closely the phases of the rhythmic series agree: 1 if all peak together. The grey "
        "band reaches to the mean that as many random phases would give."
    )
    return Plot("synchrony", caption, draw, data)


def recording_plots(result: xr.Dataset, splits: Sequence[float]) -> list[Plot]:
    """Of one run. A figure that would be empty is left out."""
    plots, unit = [_traces(result)], unit_of(result)
    if np.isin(result.reason, (SHORT, SPARSE, CONSTANT), invert=True).any():
        plots.append(_raster(result))
    if len(kept := np.flatnonzero(result.rhythmic.any("series"))[:_MOST_PANELS]):
        shown = result.drop_dims("time").isel(stretch=kept)
        plots += [_rayleigh(shown, unit), _periods(shown, unit)]
    if result.synchrony.notnull().any():
        plots.append(_synchrony(result))
    marks = Marks(np.zeros((0, 2)), {}, [*splits], "split")
    return [marked(plot, marks, time_label(result)) for plot in plots] if marks else plots
