"""The view of a result of any kind."""

from dataclasses import replace

import xarray as xr

from ..model.cautions import cautions, worst
from . import (
    chaos_view,
    compare_view,
    convergence_view,
    engine_view,
    hopf_view,
    ode_view,
    sweep_view,
)
from .view import View

_VIEWS = {
    "mc": engine_view.view,
    "solve": engine_view.view,
    "ode": ode_view.view,
    "compare": compare_view.view,
    "chaos": chaos_view.view,
    "convergence": convergence_view.view,
    "sweep": sweep_view.view,
    "hopf": hopf_view.view,
}


def view_of(result: xr.Dataset) -> View:
    view = _VIEWS[result.attrs["kind"]](result)
    held = worst([result.attrs])
    conclusion = " ".join([view.conclusion, *cautions(result.attrs)])
    graph = {"graph": result.attrs["graph"]} if "graph" in result.attrs else {}
    summary, notes = view.summary | held | graph, [*graph.values(), *view.notes]
    return replace(view, conclusion=conclusion, summary=summary, notes=notes)
