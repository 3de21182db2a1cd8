"""Figures and words for the neurons of the first network that was tracked."""

from typing import Any

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..model.graphs.generated import LATTICE, RING, SMALL_WORLD, lattice_shape
from ..model.graphs.network import Network
from ..particles.recorders.phases import FEWEST_CYCLES
from ..problem import System
from ..runs import results
from .drawing import GREY, colour, literal, time_label, unit_of
from .trajectory_plots import several
from .view import Plot

_MOST_LAID_OUT, _MOST_NODES, _MOST_EDGES = 300, 10_000, 3000


def _cyclic(period: float) -> dict[str, Any]:
    """Colours for an angle, all equally bright, so that no phase stands out."""
    import seaborn

    return {"cmap": seaborn.color_palette("husl", as_cmap=True), "vmin": 0, "vmax": period}


def _raster(result: xr.Dataset, axis: int, period: float) -> Plot:
    raster, name = result.raster, str(result.species.values[axis])

    def draw(axes: list[Any]) -> None:
        look = _cyclic(period) if period else {"cmap": "rocket_r"}
        mesh = axes[0].pcolormesh(raster.time, raster.shown, raster.T, rasterized=True, **look)
        axes[0].figure.colorbar(mesh, ax=axes[0], label=literal(name))
        axes[0].set(xlabel=time_label(result), ylabel="neuron")

    caption = f"{name} over time, in {raster.sizes['shown']} neurons of the first network."
    return Plot("raster", caption, draw, raster)


def _rhythms(first: xr.Dataset, axis: int, unit: str) -> Plot:
    names = {"neuron_period": f"period ({unit})", "neuron_amplitude": "amplitude"}

    def draw(axes: list[Any]) -> None:
        import seaborn

        for ax, (name, words) in zip(axes, names.items(), strict=True):
            values = first[name].dropna("neuron").values
            ends = 0.999 * values.min(), 1.001 * values.max()  # rounding is no spread
            seaborn.histplot(x=values, bins=30, binrange=ends, color=colour(axis), ax=ax)
            ax.set(xlabel=literal(words), ylabel="neurons")
            ax.locator_params("x", nbins=4)

    data = first[[*names, "neuron_period_error"]].isel(neuron=slice(_MOST_NODES))
    return Plot("neurons", "The periods and amplitudes of single neurons.", draw, data, 2)


def _placed(network: Network, matrix: Any) -> tuple[Array, Array]:
    """The nodes that are drawn, and their positions."""
    N = matrix.shape[0]
    nodes = np.arange(0, N, -(-N // _MOST_NODES))
    if network.kind in (RING, SMALL_WORLD):
        return nodes, np.column_stack([f(2 * np.pi * nodes / N) for f in (np.cos, np.sin)])
    if network.kind == LATTICE:
        return nodes, np.column_stack(np.divmod(nodes, lattice_shape(N)[1])[::-1])
    import networkx
    from scipy.sparse.csgraph import breadth_first_order

    if N > _MOST_LAID_OUT:
        hub = int(np.diff(matrix.indptr).argmax())
        nodes = np.sort(breadth_first_order(matrix, hub, directed=False)[0][:_MOST_LAID_OUT])
    graph = networkx.from_scipy_sparse_array(matrix[nodes][:, nodes])
    return nodes, np.array([*networkx.spring_layout(graph, weight=None, seed=0).values()])


def _on_graph(phases: xr.DataArray, network: Network) -> Plot:
    def draw(axes: list[Any]) -> None:
        from matplotlib.collections import LineCollection

        ax, matrix = axes[0], network.wiring().matrix
        nodes, at = _placed(network, matrix)
        if network.kind != LATTICE:
            links = matrix[nodes][:, nodes].tocoo()
            ends = np.column_stack([links.row, links.col])[:: 1 + links.nnz // _MOST_EDGES]
            ax.add_collection(LineCollection([*at[ends]], colors=GREY, lw=0.3, zorder=0))
        size = np.clip(20_000 / len(nodes), 6, 60)
        ax.scatter(*at[np.isnan(phases.values[nodes])].T, size, GREY, lw=0)
        dots = ax.scatter(*at.T, size, phases.values[nodes], lw=0, rasterized=True, **_cyclic(1))
        ax.figure.colorbar(dots, ax=ax, label="phase (cycles)")
        ax.set(aspect="equal", title=f"{len(nodes):,} of {len(phases):,} neurons")
        ax.set_axis_off()

    caption = "Each neuron's phase at the end, on the graph. Grey ones have no regular rhythm."
    return Plot("phases", caption, draw, phases.isel(neuron=slice(_MOST_NODES)))


def neuron_plots(result: xr.Dataset, system: System) -> list[Plot]:
    first = result.isel(tracked=0, drop=True)
    axis = system.axis_of(results.settings_of(result).get("variable"))
    plots = [_raster(result, axis, system.periods[axis])] if "raster" in result else []
    if result.synchrony.notnull().any():
        caption = (
            "How closely the neurons' phases agree: 1 if all peak together, and 0 if they are "
            "spread."
        )
        frame: dict[str, Any] = {"ylabel": "synchrony", "ylim": (0, 1.02), "xlim": (0, None)}
        plots.append(several("synchrony", caption, result.synchrony, "particles", **frame))
    if first.neuron_period.notnull().any():
        plots.append(_rhythms(first, axis, unit_of(result)))
    return plots + ([_on_graph(first.neuron_phase, system.network)] if system.network else [])


def neuron_summary(result: xr.Dataset) -> tuple[str, dict[str, Any]]:
    first = result.isel(tracked=0)
    periods, synchrony = first.neuron_period.dropna("neuron"), float(first.synchrony[-1])
    summary = {"rhythmic": len(periods), "synchrony": synchrony}
    if not len(periods):
        return f" No single neuron shows {FEWEST_CYCLES} regular cycles in the later half.", summary
    summary |= {"period": float(periods.mean()), "period_sd": float(periods.std())}
    words = (
        f" In the first network {len(periods):,} of {first.sizes['neuron']:,} neurons have a "
        f"regular rhythm, with a mean period of {summary['period']:.4g} {unit_of(result)} and a "
        f"deviation of {summary['period_sd']:.2g}."
    )
    return words + f" Their synchrony ends at {synchrony:.2f}." * (synchrony >= 0), summary
