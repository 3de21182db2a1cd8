"""Settings that have no effect are reported."""

import pytest

import mfclock
from mfclock import AccuracyWarning, Model, Problem

DECAY = Model(
    variables={"x": 0, "y": 0},
    parameters={"a": 2, "k": 1},
    initial={"x": "2 * a", "y": "x + 1"},
    drift={"x": "-k * x", "y": "start.x - y"},
)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": DECAY.replace(parameters={"b": 1}), "parameters": {"b": 2}},
        {"model": DECAY.replace(parameters={"b": 1}), "changes": "0.5:b=2"},
        {"Kd": 0.5},
        {"model": "sequestration", "spread": {"hill": 0.1}},
    ],
)
def test_a_parameter_that_nothing_reads_is_reported(settings):
    with pytest.warns(AccuracyWarning, match="has no effect, since no formula"):
        mfclock.estimate("mc", N=10, runs=1, dt=0.01, **settings)


def test_a_parameter_that_only_the_start_reads_is_set_without_a_warning():
    assert Problem(model=DECAY, parameters={"a": 3, "k": 2}).model.variables["x"].start == 6


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"model": DECAY, "changes": "0.5:a=2"}, "only the start reads it"),
        ({"changes": "2:K=0"}, "the run ends at 1"),
        ({"photoperiod": 8}, "there is no light"),
        ({"variable": "y"}, "without `track`"),
    ],
)
def test_other_settings_without_an_effect_are_reported(settings, reason):
    with pytest.warns(AccuracyWarning, match=f"has no effect, since .*{reason}"):
        mfclock.estimate("mc", N=10, runs=1, dt=0.01, **settings)
