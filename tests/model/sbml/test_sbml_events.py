import math
from pathlib import Path

import pytest
from sbml_writer import filled, network, text_of
from sbml_writer import math as formula

from mfclock import Model, ode, simulate


def model_with(when, assignments, delay=None, level=(3, 2), begun=None):
    document = network({"A": 1}, {"k": 0.5}, {"decay": ("A ->", "k * A")}, level)
    model = document.getModel()
    event = filled(model.createEvent(), Id="e", UseValuesFromTriggerTime=True)
    filled(event.createTrigger(), Math=formula(when), InitialValue=True, Persistent=True)
    if delay:
        filled(event.createDelay(), Math=formula(delay))
    for name, value in assignments.items():
        model.getElementBySId(name).setConstant(False)
        filled(event.createEventAssignment(), Variable=name, Math=formula(value))
    if begun:
        filled(model.createParameter(), Id="first", Constant=True)
        filled(model.createInitialAssignment(), Symbol="first", Math=formula(begun))
    Path("model.xml").write_text(text_of(document))
    return Model.read("model.xml")


def finals(model):
    both = ode(model=model, t_final=3), simulate(model=model, t_final=3, N=1, runs=1, dt=1e-3)
    return [each.isel(time=-1) for each in both]


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_a_timed_and_delayed_change_of_a_rate_stays_a_parameter(level):
    model = model_with("time > 0.5", {"k": "2 * k"}, "1", level)
    assert "k" in model.parameters
    for found in finals(model):
        assert found.means.values == pytest.approx([math.exp(-0.75 - 1.5)], rel=1e-4)
        assert found.observables.sel(observable="k") == 1


@pytest.mark.slow
def test_a_species_is_refilled_each_time_it_runs_low():
    for found in finals(model_with("A < 0.5", {"A": "1"})):
        assert found.means[0] == pytest.approx(4 * math.exp(-1.5), rel=2e-3)


def test_a_compartment_that_doubles_keeps_its_amounts():
    for found in finals(model_with("time >= 1", {"cell": "2"})):
        assert found.observables.sel(observable="A") == pytest.approx(math.exp(-1.5) / 2, rel=1e-4)


def test_an_initial_assignment_does_not_follow_an_event():
    for found in finals(model_with("time >= 1", {"k": "3"}, begun="10 * k")):
        assert found.observables.sel(observable="first") == pytest.approx(5)
