"""The view of a result of any kind."""

import xarray as xr

from . import chaos_view, compare_view, convergence_view, engine_view, hopf_view, sweep_view
from .view import View

_VIEWS = {
    "mc": engine_view.view,
    "solve": engine_view.view,
    "compare": compare_view.view,
    "chaos": chaos_view.view,
    "convergence": convergence_view.view,
    "sweep": sweep_view.view,
    "hopf": hopf_view.view,
}


def view_of(result: xr.Dataset) -> View:
    return _VIEWS[result.attrs["kind"]](result)
