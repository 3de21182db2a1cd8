import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfclock.formula.expressions import parse
from mfclock.formula.intervals import Enclosure


@pytest.mark.parametrize(
    "text",
    [
        "sin(3 * t) * cos(t) - tanh(t) / (2 + atan(t))",
        "where(mod(t, 2.5) < 1 or t > 7, exp(-t^2), -abs(t - 1))",
        "sqrt(t) + log(t + 3) + (t^2 + 1)^(t / 9) + max(t, 1 - t) * (floor(t) == 2)",
        "1 / (t - 0.3) + expm1(t / 5) * log1p(t^2) + min(t, 2) * (not t <= 1)",
    ],
)
@given(low=st.floats(-10, 10), width=st.floats(0, 5))
def test_the_bounds_hold_every_value(text, low, width):
    graph, times = parse(text), np.linspace(low, low + width, 200)
    ((least, most),) = Enclosure(graph, graph.outputs).bounds({"t": (times[:1], times[-1:])})
    with np.errstate(all="ignore"):
        (values,) = graph.evaluate({"t": times})
    values = values[np.isfinite(values)]
    slack = 1e-12 * (1 + np.abs(values))
    assert ((least <= values + slack) & (values - slack <= most)).all()
