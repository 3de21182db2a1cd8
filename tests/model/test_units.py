"""Units of time."""

import pytest

from mfclock import AccuracyWarning, InputError, Model, Problem

DECAY = Model(
    variables={"x": 0, "y": 0},
    parameters={"a": 2, "k": 1},
    initial={"x": "2 * a", "y": "x + 1"},
    drift={"x": "-k * x", "y": "start.x - y"},
)


@pytest.mark.parametrize(
    ("unit", "day"),
    [("Min", 1440), ("mins", 1440), ("S", 86400), ("msec", 8.64e7), ("30min", 48), ("Days", 1)],
)
def test_a_unit_of_time_sets_the_length_of_a_day(unit, day):
    problem = Problem(model=DECAY).replace(model=DECAY.replace(time_unit=unit))
    assert problem.light_period == pytest.approx(day)


def test_an_unknown_unit_is_a_label_and_never_an_hour():
    model = DECAY.replace(time_unit="Minuten", add={"x": "light"})
    with pytest.raises(InputError, match="no known length in the time_unit 'Minuten'"):
        Problem(model=model).replace(light=1)
    assert Problem(model=model, light=1, light_period=1440).light_period == 1440
    with pytest.warns(AccuracyWarning, match="time has no unit"):
        Problem(model=model.replace(time_unit=""), light=1)
