"""The view of a result of any kind."""

from dataclasses import replace

import xarray as xr

from ..base import InputError
from ..problem import system_of
from ..problem.cautions import cautions, worst
from ..runs import results
from . import (
    chaos_view,
    compare_view,
    convergence_view,
    engine_view,
    fit_view,
    hopf_view,
    ode_view,
    prc_view,
    sweep_view,
)
from .drawing import time_label
from .protocol_marks import marked, marks_of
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
    "prc": prc_view.view,
    "fit": fit_view.view,
}


def view_of(result: xr.Dataset) -> View:
    if "run" in result.coords and "run" not in result.dims:
        raise InputError("Select one run with a list, as in result.sel(run=[0]).")
    if result.attrs["kind"] == "measure":  # which has no problem
        from . import measure_view  # it brings the estimator, which no other command needs

        return measure_view.view(result)
    view = _VIEWS[result.attrs["kind"]](result)
    warned = worst([result.attrs])
    graph = {"graph": result.attrs["graph"]} if "graph" in result.attrs else {}
    # A user who gave the graph must see how it was read, so its words lead the conclusion.
    is_read = "edge_source" in result and "read" in result["edge_source"].attrs
    leading, noted = ([*graph.values()], []) if is_read else ([], [*graph.values()])
    problem, plots = results.problem_of(result), view.plots
    leading += [each.read for each in problem.inputs if each.read]
    is_timed = "time" in result.dims and "recording" not in result  # which has its own clock
    if is_timed and (marks := marks_of(system_of(problem))):
        plots = [marked(plot, marks, time_label(result)) for plot in plots]
    conclusion = " ".join([*leading, view.conclusion, *cautions(result.attrs)])
    summary, notes = view.summary | warned | graph, [*noted, *view.notes]
    return replace(view, conclusion=conclusion, summary=summary, notes=notes, plots=plots)
