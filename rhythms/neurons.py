"""Withdraw the rhythms of single neurons if the saved times may hide faster ones."""

import numpy as np
import xarray as xr

from ..deterministic.time_scales import time_scales_of
from ..particles.recorders.phases import FEWEST_SAMPLES
from ..problem.cautions import TRACKING
from ..problem.paper import axis_of
from ..problem.problem import Problem, of_run, save_interval, time_unit
from ..problem.system import system_of


def check_neurons(result: xr.Dataset, problem: Problem, variable: str | None) -> None:
    """In place. A noise-free neuron tells how fast the rhythm is."""
    if result.sizes["time"] < 2 * FEWEST_SAMPLES:
        return
    cases = dict.fromkeys(of_run(problem, run) for run in result.tracked.values.tolist())
    cycle = min(time_scales_of(case, axis_of(problem, variable)).shortest for case in cases)
    if (interval := save_interval(problem)) > cycle / FEWEST_SAMPLES:
        circle = system_of(problem).periods[axis_of(problem, variable)]
        names = ["neuron_period", "neuron_period_error", "neuron_amplitude"]
        for name in names + ["neuron_phase", "synchrony"] * (not circle):
            result[name].values[:] = np.nan
        unit = time_unit(problem)
        result.attrs[TRACKING] = (
            f"Single neurons are not measured: times saved every {interval:g} {unit} are too rare "
            f"for a cycle of about {cycle:.2g} {unit}. Lower --save-every."
        )
