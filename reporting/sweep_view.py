"""The view of a result of `sweep`."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from ..rhythms.measures import BEAT, ENTRAINED, FREE, SUSTAINED, UNDECIDED
from .drawing import INK, LINES, colour, label, legend_beside, literal, other
from .view import Plot, View, tidy

_WORDS = {
    "amplitude": "amplitude of the mean of {x}",
    "period": "period ({unit})",
    "common_variance": "common variance",
    "entrained": "entrained",
    "phase_angle": "peak after dawn ({unit})",
}
_TONGUE = {FREE: "0.85", ENTRAINED: "#1d6c8a"}


def _unit(result: xr.Dataset) -> str:
    return str(result.attrs.get("time_unit", "h"))


def _words(result: xr.Dataset, measure: str) -> str:
    words = _WORDS.get(measure, "peak and trough of mean {x}")
    return literal(words.format(x=result.attrs.get("measured", "x"), unit=_unit(result)))


def _unsure(result: xr.Dataset, measure: str) -> Any:
    of_light = measure in ("entrained", "phase_angle") and "entrainment" in result
    return ((result.entrainment if of_light else result.verdict) == UNDECIDED).values


def curve(ax: Any, own: xr.Dataset, measure: str, shade: str, text: str | None = None) -> None:
    """One measure along the one parameter. Undecided points are open, and off the line."""
    (name,) = own.verdict.dims
    own, line = own.sortby(name), LINES[own.attrs["engine"]]
    unsure, error = _unsure(own, measure), own.get(f"{measure}_error")
    ax.plot(own[name][~unsure], own[measure][~unsure], line, color=shade, lw=1, label=text)
    bars = None if error is None else error.where(np.isfinite(error), 0)
    ax.errorbar(own[name], own[measure], bars, fmt="o", color=shade, ms=3.5, lw=1)
    ax.plot(own[name][unsure], own[measure][unsure], "o", color=shade, mfc="white", ms=5, zorder=5)
    beats = (own.verdict == BEAT).values
    ax.plot(own[name][beats], own[measure][beats], "x", color=INK, ms=7, zorder=6)
    ax.set(xlabel=label(name, _unit(own)), ylabel=_words(own, measure))
    ax.update_datalim([(value, 0) for value in own[name].values], updatey=False)


def diagram(ax: Any, own: xr.Dataset, shade: str, text: str | None = None) -> None:
    curve(ax, own, "peak", shade, text)
    curve(ax, own, "trough", shade)


def _orbits_plot(result: xr.Dataset, name: str) -> Plot:
    lasting, line = np.flatnonzero(result.verdict == SUSTAINED), LINES[result.attrs["engine"]]

    def draw(axes: list[Any]) -> None:
        for k, orbit in enumerate(result.orbit[lasting[:: -(-len(lasting) // 5)]]):
            text = f"{label(name, _unit(result))} = {orbit[name]:g}"
            axes[0].plot(orbit[:, 0], orbit[:, -1], line, color=other(k), label=text)
        across, up = (literal(f"mean of {each}") for each in result.species.values[[0, -1]])
        axes[0].set(xlabel=across, ylabel=up)
        legend_beside(axes[0])

    return Plot("orbits", "Limit cycles of the means.", draw, result.orbit)


def _map(ax: Any, result: xr.Dataset, measure: str) -> None:
    """One measure over two parameters, with a cell for each point."""
    import seaborn

    across, up = result.verdict.dims
    result = result.sortby([across, up])
    known = (~_unsure(result, measure) & (result.verdict != "failed")) | (measure != "entrained")
    table = result[measure].astype(float).where(known).T.to_pandas()
    table = table.rename(index="{:.4g}".format, columns="{:.4g}".format)
    look: dict[str, Any] = {"cmap": "crest", "cbar_kws": {"label": _words(result, measure)}}
    look |= {"cmap": [*_TONGUE.values()], "cbar": False} if measure == "entrained" else {}
    limits = {"vmin": 0, "vmax": 1} if measure == "entrained" or table.isna().all(axis=None) else {}
    seaborn.heatmap(table, ax=ax, **look, **limits)
    ax.set_title("entrainment" * (measure == "entrained"))
    for marker, where in (("o", _unsure(result, measure)), ("x", result.verdict == BEAT)):
        ax.plot(*np.argwhere(np.asarray(where)).T + 0.5, marker, color=INK, mfc="white", ms=4)
    ax.set(
        xlabel=label(across, _unit(result)), ylabel=label(up, _unit(result)), ylim=(0, len(table))
    )
    ax.tick_params("y", labelrotation=0)


def _map_legend(figure: Any, result: xr.Dataset) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    shades = _TONGUE.items() if "entrained" in result else ()
    handles: list[Any] = [Patch(color=shade, label=words) for words, shade in shades]
    handles += [
        Line2D([], [], ls="", marker=marker, color=INK, mfc="white", ms=4, label=words)
        for marker, words in (("o", UNDECIDED), ("x", BEAT))
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def _span(values: Any, form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))


def view(result: xr.Dataset) -> View:
    result = result.assign(amplitude=(result.peak - result.trough) / 2)
    result = result.assign(common_variance=result.synchrony)  # its only name in older files
    names, lit = [str(dim) for dim in result.verdict.dims], "entrained" in result
    measures = ["period", "common_variance", *(("entrained", "phase_angle") if lit else ())]
    data = result.drop_dims([dim for dim in result.dims if dim not in names])  # orbits, a graph
    for group in result.population.values if "population" in result.dims else ():
        own = result.sel(population=group, drop=True)
        for name in ("verdict", "period"):
            data[f"{name} of {group}"] = own[f"population_{name}"]

    def draw(axes: list[Any]) -> None:
        for ax, measure in zip(axes, ["amplitude", *measures], strict=True):
            if len(names) == 2:
                _map(ax, result, measure)
            elif measure == "amplitude":
                diagram(ax, result, colour(0))
            else:
                curve(ax, result, measure, colour(0))
        if len(names) == 2:
            _map_legend(axes[0].figure, result)

    caption = "The settled rhythm. Open points are undecided, and crosses are beats."
    caption += " A white cell has no value, or failed." * (len(names) == 2)
    caption += " The entrained region is the Arnold tongue." * (lit and len(names) == 2)
    plots = [Plot("diagram", caption, draw, data, 1 + len(measures))]
    if len(names) == 1 and result.sizes["species"] > 1 and (result.verdict == SUSTAINED).any():
        plots.append(_orbits_plot(result, names[0]))
    table = tidy(data)
    counts = ", ".join(f"{count} {word}" for word, count in Counter(table.verdict).most_common())
    conclusion = f"Of {len(table)} points: {counts}."
    if len(lasting := table[table.verdict == SUSTAINED]):
        spans = " and ".join(f"{name} = {_span(lasting[name], 'g')}" for name in names)
        periods = f"{_span(lasting.period, '.4g')} {_unit(result)}"
        conclusion += f" Rhythms last at {spans}, with periods of {periods}."
    if lit:
        conclusion += f" The light entrains {int((table.entrained > 0.5).sum())} of them."
        if unsure := int(_unsure(result, "entrained").sum()) if "entrainment" in result else 0:
            conclusion += f" For {unsure} that is undecided."
    if unsettled := int((~table.settled & (table.verdict != "failed")).sum()):
        conclusion += f" {unsettled} had not settled; raise --t-max."
    if "doubt" in table and (caveat := table.doubt.max()):
        conclusion += f" {caveat}"
    columns = [*names, "verdict", "trough", "peak", "peak_error", "period", "period_error"]
    columns += [
        "entrainment" if m == "entrained" and "entrainment" in table else m for m in measures[1:]
    ]
    columns += [name for name in table if name.startswith("verdict of ")]
    columns += ["status"] * bool((table.verdict == "failed").any())
    engine = "networks" if result.attrs["engine"] == "particles" else "the mean field"
    title = f"The rhythm of {engine} over {' and '.join(names)}"
    return View(title, conclusion, table[columns], {"points": table.to_dict("records")}, plots)
