"""Withdraw the rhythms of single neurons if the saved times may hide faster ones."""

import numpy as np
import xarray as xr

from ..particles.recorders.phases import BY_STRETCH, FEWEST_SAMPLES
from ..problem import Problem, of_run, system_of
from ..problem.cautions import TRACKING
from .time_scales import time_scales_of


def check_neurons(result: xr.Dataset, problem: Problem, variable: str | None) -> None:
    """In place. A noise-free neuron tells how fast the rhythm is."""
    system = system_of(problem)
    axis, interval, unit = system.axis_of(variable), system.save_interval, system.time_unit
    if len(system.times) < 2 * FEWEST_SAMPLES:
        return
    cases = dict.fromkeys(of_run(problem, run) for run in result.tracked.values.tolist())
    cycle = min(time_scales_of(case, axis).shortest for case in cases)
    if interval > cycle / FEWEST_SAMPLES:
        names = ["neuron_period", "neuron_period_error", "neuron_amplitude"]
        names += [name for name in BY_STRETCH if name in result]
        for name in names + ["neuron_phase", "synchrony"] * (not system.periods[axis]):
            result[name].values[:] = np.nan
        result.attrs[TRACKING] = (
            f"Single neurons are not measured: times saved every {interval:g} {unit} are too rare "
            f"for a cycle of about {cycle:.2g} {unit}. Lower --save-every."
        )
