"""Darkness, pulses and changes, drawn on any axis of time."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..model.scope import LIGHT
from ..problem import System
from ..problem.stretches import stretches
from .drawing import INK, literal
from .view import Plot

NIGHT = "0.88"
_DARK = 0.03  # of a usual day's light
_PULSES = "#9467bd", "#d4b000", "#17becf", "#8c510a"
_STRIP, _MOST_LINES = 0.035, 20  # of an axis's height; and changes that get a line


class Marks(NamedTuple):
    """Spans are [span, (start, stop)]."""

    dark: Array
    pulses: dict[str, Array]  # by what they set
    changes: list[float]
    change: str = "change"  # what one is called

    def __bool__(self) -> bool:
        return bool(len(self.dark) or self.pulses or self.changes)

    def shades(self) -> list[tuple[str, Array, str]]:
        """Each kind of span, with its words and its colour."""
        each = enumerate(self.pulses.items())
        pulses = [(words, spans, _PULSES[k % len(_PULSES)]) for k, (words, spans) in each]
        return [("dark", self.dark, NIGHT)] * bool(len(self.dark)) + pulses


def _dark(system: System) -> Array:
    if LIGHT not in system.names:
        return np.zeros((0, 2))
    ends = np.append(system.protocol.timetable.edges, system.t_final)
    tables = system.protocol.timetable.tables((ends[1:] + ends[:-1]) / 2)
    light = np.abs(system.column(tables, LIGHT)).max(axis=1)
    is_dark = light < _DARK * np.quantile(light[light > 0] if light.any() else 0, 0.75)
    return np.asarray(ends[np.diff(is_dark, prepend=False, append=False)].reshape(-1, 2))


def marks_of(system: System) -> Marks:
    pulses = dict[str, list[Array]]()
    for pulse in system.problem.pulses:
        group = f"{pulse.population}." if pulse.population else ""
        words = ", ".join(f"{group}{name} = {value:g}" for name, value in pulse.values)
        pulses.setdefault(words, []).append(pulse.edges(system.t_final).clip(None, system.t_final))
    spans = {words: np.concatenate(each) for words, each in pulses.items()}
    if len(spans) > len(_PULSES):
        spans = {"pulses": np.concatenate([*spans.values()])}
    pulsed = {time for pulse in system.problem.pulses for time in (pulse.start, pulse.end)}
    changes = [each.start for each in stretches(system)[1:] if each.start not in pulsed]
    spans = {words: each for words, each in spans.items() if len(each)}
    return Marks(_dark(system), spans, changes * (len(changes) <= _MOST_LINES))


def bars(spans: Array) -> list[tuple[float, float]]:
    return [(start, stop - start) for start, stop in spans.tolist()]


def add_legend(figure: Any, marks: Marks) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    handles: list[Any] = [
        Patch(color=shade, label=literal(words)) for words, _, shade in marks.shades()
    ]
    handles += [Line2D([], [], color=INK, ls=":", lw=1, label=marks.change)] * bool(marks.changes)
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4))


def _mark(ax: Any, marks: Marks) -> None:
    """A strip along the top shows over a heat map too."""
    from matplotlib.collections import QuadMesh

    limits, across = (ax.get_xlim(), ax.get_ylim()), {"transform": ax.get_xaxis_transform()}
    is_map = any(isinstance(each, QuadMesh) for each in ax.collections)
    for _, spans, shade in marks.shades():
        if is_dark := spans is marks.dark:
            height = 0.0, _STRIP if is_map else 1.0
            look = {"facecolors": "0.6" if is_map else shade, "lw": 0, "zorder": 3 * is_map}
        else:
            height, look = (1 - _STRIP, _STRIP), {"color": shade, "lw": 0.8, "zorder": 3}
        ax.broken_barh(bars(spans), height, **look, **across)
        if not is_dark:
            ax.broken_barh(
                bars(spans), (0, 1), facecolors=shade, alpha=0.15, lw=0, zorder=0.5, **across
            )
    for time in marks.changes:
        ax.axvline(time, color=INK, ls=":", lw=1)
    ax.set(xlim=limits[0], ylim=limits[1])


def marked(plot: Plot, marks: Marks, label: str) -> Plot:
    """With marks on each axis that has this label across."""

    def draw(axes: list[Any]) -> None:
        plot.draw(axes)
        for ax in (timed := [ax for ax in axes if ax.get_xlabel() == label]):
            _mark(ax, marks)
        if timed:
            add_legend(axes[0].figure, marks)

    return replace(plot, draw=draw)
