"""The checks that follow a run need none of its means."""

import numpy as np
import xarray as xr
from marks import ROOT

from mfclock import Problem
from mfclock.rhythms.molecules import langevin_doubt
from mfclock.rhythms.neurons import check_neurons


def test_rare_saves_withdraw_the_rhythms_of_neurons_in_a_result_without_means():
    names = ("period", "period_error", "amplitude", "phase")
    variables = {f"neuron_{name}": (("tracked", "neuron"), np.ones((1, 2))) for name in names}
    variables["synchrony"] = ("tracked", "time"), np.ones((1, 21))
    result = xr.Dataset(variables, {"tracked": [0]})
    check_neurons(result, Problem(t_final=200, save_every=10), None)
    assert result.neuron_period.isnull().all()
    assert "too rare for a cycle of about 2" in result.attrs["tracking_doubt"]


def test_molecules_are_counted_for_a_result_without_means():
    problem = Problem(model=ROOT / "examples" / "clock.xml", system_size=2, t_final=10)
    assert "so few molecules" in langevin_doubt(problem, xr.Dataset())["langevin_doubt"]
