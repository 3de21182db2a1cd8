"""Formulas as text: parsed, and printed again."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfclock import InputError
from mfclock.formula.expressions import parse
from mfclock.formula.functions import FUNCTIONS
from mfclock.formula.printing import as_text

_WORDS = [*"xy12.e+-*/^(),<>=! ", "**", "1e999", "and", "not", "pi", "²", *FUNCTIONS]


@given(st.lists(st.sampled_from(_WORDS), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_a_formula_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert len(parse(text).outputs) == 1


_FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "1e-3"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join)
        | st.tuples(st.sampled_from(["-", "", "sin", "exp", "abs"]), inner).map(
            lambda p: f"{p[0]}({p[1]})"
        )
    ),
    max_leaves=8,
)


@given(_FORMULAS)
def test_a_formula_means_what_it_does_in_python_and_survives_printing(text):
    values = {"x": 0.7, "y": 1.3}
    try:
        expected = eval(text, {"sin": math.sin, "exp": math.exp}, values)
    except (ArithmeticError, TypeError):
        return
    if isinstance(expected, complex) or abs(expected) > 1e6:
        return
    graph = parse(text)
    (printed,), parts = as_text(graph, "part")
    assert graph.evaluate(values)[0] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert parts or parse(printed).evaluate(values)[0] == pytest.approx(
        expected, rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [("x²³", 2**23), ("x⁻¹", 0.5), ("3·10⁻² * x⁴", 0.48), ("-x² + x⁺¹⁰", 1020), ("3^x²", 81)],
)
def test_a_run_of_superscripts_is_one_exponent(text, value):
    assert parse(text).evaluate({"x": 2.0}) == pytest.approx([value])


@pytest.mark.parametrize("text", ["x²3", "x².5", "x²^3", "x² ³", "x⁰·⁵", "x⁻"])
def test_an_unclear_superscript_is_refused(text):
    with pytest.raises(InputError):
        parse(text)
