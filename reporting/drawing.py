"""The look of every figure: one colour for each species, particles solid, the mean field dashed."""

import contextlib
import io
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..base.messages import printable
from ..base.quiet import ignoring
from ..problem.goodwin import SPECIES
from .view import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = dict(zip(SPECIES, ("#0173b2", "#de8f05", "#029e73"), strict=True))
OTHERS = ("#0173b2", "#d55e00", "#cc78bc", "#555555", "#56b4e9", "#ca9161")
LINES = {"particles": "-", "meanfield": "--"}
ENGINES = {"particles": "networks", "meanfield": "mean field"}
FLOORS = {"sampling": ":", "step": "-.", "mesh": (0, (5, 4))}
TIME = "time (h)"
_LOOK: Any = {
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.5),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 10.5),
    "lines.markersize": 5,
    "svg.hashsalt": "mfclock",
}
_drawing = threading.RLock()  # matplotlib's settings are those of the whole process
_NAMES: dict[object, str] = {
    "alpha": "α",
    "tau": "τ ({})",
    "hill": "Hill exponent n",
    "light_period": "light period ({})",
    "photoperiod": "photoperiod ({})",
}


def literal(text: object) -> str:
    """Plain text: matplotlib reads $…$ as a formula, and hides labels that start with _."""
    return " " * str(text).startswith("_") + printable(text).replace("$", r"\$")


def label(name: object, unit: str = "h") -> str:
    """Of a parameter."""
    return literal(_NAMES[name].format(unit) if name in _NAMES else name)


def unit_of(values: xr.DataArray | xr.Dataset) -> str:
    return str(values.time.attrs.get("units", "h"))


def time_label(values: xr.DataArray | xr.Dataset) -> str:
    return literal(f"time ({unit_of(values)})")


def colour(axis: int) -> str:
    """Of a variable."""
    return [*COLOURS.values()][axis % len(COLOURS)]


def other(index: int) -> str:
    return OTHERS[index % len(OTHERS)]


@contextlib.contextmanager
def canvas(panels: int, columns: int) -> Iterator[tuple["Figure", list[Any]]]:
    import matplotlib  # slow to import, and needless for a table
    from matplotlib.figure import Figure

    with _drawing, matplotlib.rc_context(_LOOK), ignoring(UserWarning, "Glyph .* missing"):
        columns = min(columns, panels)
        rows = -(-panels // columns)
        figure = Figure(
            (3.4 * columns + 2.2 * (panels == 1), 2.9 * rows + 0.6 * (panels == 1)),
            layout="constrained",
        )
        yield figure, [figure.add_subplot(rows, columns, k + 1) for k in range(panels)]


def rendered(plot: Plot, suffix: str, dpi: int = 130) -> bytes:
    with canvas(plot.panels, plot.columns) as (figure, axes):
        plot.draw(axes)
        file = io.BytesIO()
        figure.savefig(file, format=suffix, dpi=dpi)
    return file.getvalue()


def legend_above(ax: Any, columns: int) -> None:
    """Where no curve can cross it. It may be wider than its panel."""
    ax.set_title(" ")
    ax.legend(ncols=columns, loc="lower center", bbox_to_anchor=(0.5, 0.98)).set_in_layout(False)


def log_scale(ax: Any) -> None:
    """On y, unless all that is drawn is exactly zero, which no logarithm can show."""
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in ax.lines):
        ax.set_yscale("log")
        if np.ptp(np.log10(ax.get_ylim())) > 2:  # minor ticks take half the time of drawing
            ax.set_yticks([], minor=True)


def occupied(density: xr.DataArray, name: str) -> tuple[float, float]:
    """The range of a species in which a density can be seen."""
    relative = density / density.max([dim for dim in density.dims if dim != "time"])
    profile = relative.max([dim for dim in density.dims if dim != name]).values
    centres, seen = density[name].values, np.flatnonzero(profile >= 1e-3)
    margin = 3 * (centres[1] - centres[0]) if len(centres) > 1 else 1.0
    return centres[seen[0]] - margin, centres[seen[-1]] + margin


def heat(ax: Any, density: xr.DataArray, across: str, up: str, bar: str | None = "density") -> Any:
    """A density over two coordinates. What lies below zero is drawn as zero."""
    values = density.transpose(up, across)
    tops = values.max(up).values  # a start in one point must not make the rest pale
    top = min(tops.max(), 2 * np.quantile(tops, 0.8)) if across == "time" else tops.max()
    mesh = ax.pcolormesh(
        values[across], values[up], values, cmap="magma_r", vmin=0, vmax=top, rasterized=True
    )
    named = [
        time_label(values) if k == "time" else literal(k.removesuffix(".bin")) for k in (across, up)
    ]
    ax.set(xlabel=named[0], ylabel=named[1], facecolor=mesh.cmap(0.0))
    if bar:
        ax.figure.colorbar(mesh, ax=ax, label=bar, extend="max" if top < tops.max() else "neither")
    return mesh


def courses(ax: Any, values: xr.DataArray, engine: str, what: str) -> None:
    for name in SPECIES:
        ax.plot(
            values.time, values.sel(species=name), LINES[engine], color=COLOURS[name], label=name
        )
    ax.set(xlabel=TIME, ylabel=what)
    legend_above(ax, 3)
