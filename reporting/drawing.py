"""The look of every figure: one colour for each species, particles solid, the mean field dashed.

seaborn and matplotlib are slow to import and needless for a table, so only drawing imports them.
"""

import contextlib
import io
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..base.messages import printable
from ..base.quiet import ignoring
from ..formula.arithmetic import Array
from .view import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LINES = {"particles": "-", "meanfield": "--"}
FLOORS = {"sampling": ":", "step": "-.", "mesh": (0, (5, 4))}
INK, GREY = "0.15", "0.5"
_OTHERS = (0, 3, 4, 7, 9, 5)  # of the palette, in an order that does not look like x, y and z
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
    """Of a variable, from the palette that a canvas has."""
    return f"C{axis}"


def other(index: int) -> str:
    """Of what is not a variable, such as a run."""
    return colour(_OTHERS[index % len(_OTHERS)])


def _theme() -> Any:
    """Not `seaborn.set_theme`, which would change the user's own figures."""
    import seaborn
    from matplotlib.rcsetup import cycler

    # seaborn prefers Arial, which lacks some of our signs.
    style = {k: v for k, v in seaborn.axes_style("ticks").items() if not k.startswith("font.")}
    return {
        **style,
        **seaborn.plotting_context("paper", font_scale=1.1),
        **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
        "axes.prop_cycle": cycler(color=seaborn.color_palette("colorblind")),
        "savefig.facecolor": "white",  # the text is dark, whatever style the user has set
        "axes.formatter.useoffset": False,
        "svg.hashsalt": "mfclock",
    }


@contextlib.contextmanager
def canvas(panels: int, columns: int) -> Iterator[tuple["Figure", list[Any]]]:
    """A figure that pyplot does not know of. Save it inside the block, where the theme holds."""
    import matplotlib
    from matplotlib.figure import Figure

    with _drawing, matplotlib.rc_context(_theme()), ignoring(UserWarning, "Glyph .* missing"):
        columns = min(columns, panels)
        rows = -(-panels // columns)
        size = (5.6, 3.5) if panels == 1 else (3.4 * columns, 2.9 * rows)
        figure = Figure(size, layout="constrained")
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


def legend_beside(ax: Any) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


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


def heat(ax: Any, density: xr.DataArray, bar: bool = True) -> Any:
    """A density, with its first dimension across. What lies below zero is drawn as zero."""
    across, up = map(str, density.dims)
    tops = density.max(up).values  # a start in one point must not make the rest pale
    top = min(tops.max(), 2 * np.quantile(tops, 0.8)) if across == "time" else tops.max()
    look = {"cmap": "rocket_r", "vmin": 0, "vmax": top, "rasterized": True}
    mesh = ax.pcolormesh(density[across], density[up], density.T, **look)
    ax.set(ylabel=literal(up.removesuffix(".bin")), ylim=occupied(density, up))
    if across == "time":
        ax.set_xlabel(time_label(density))
    else:
        ax.set(xlabel=literal(across.removesuffix(".bin")), xlim=occupied(density, across))
    ax.set_facecolor(mesh.cmap(0.0))
    if bar:
        extend = "max" if top < tops.max() else "neither"
        ax.figure.colorbar(mesh, ax=ax, label="density", extend=extend)
    return mesh


def distribution(ax: Any, density: xr.DataArray, edges: Array, engine: str, **look: Any) -> None:
    """A marginal at one time: a histogram of particles, or the curve of the mean field."""
    import seaborn

    (dim,) = map(str, density.dims)
    if engine == "particles":
        look |= {"element": "step", "alpha": 0.3}
    else:
        look |= {"element": "poly", "fill": False, "linestyle": LINES[engine]}
    seaborn.histplot(x=density[dim].values, weights=density.values, bins=[*edges], ax=ax, **look)
    ax.set(xlabel=literal(dim.removesuffix(".bin")), ylabel="density")
