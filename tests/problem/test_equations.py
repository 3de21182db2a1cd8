import pytest

from mfclock import Model, Problem
from mfclock.problem.system import system_of

MODEL = Model(
    variables={"x": 2},
    parameters={"k": 1, "n": 2, "s": 0.1},
    drift={"x": "-k * x^n"},
    noise={"x": "s"},
)


def system(**settings):
    return system_of(Problem(model=MODEL, **settings))


def test_systems_that_differ_only_in_numbers_share_their_equations():
    assert system(parameters={"k": 3, "s": 0.5}, t_final=7).equations is system().equations


@pytest.mark.parametrize("n", [2, 3, 2.5, 2])
def test_an_exponent_that_was_compiled_in_is_not_taken_for_another(n):
    own = system(parameters={"n": n})
    assert own.speeds([2.0], (), list(own.protocol.inputs(0)[0])) == pytest.approx(-(2**n))


def test_noise_is_left_out_only_where_it_is_always_zero():
    assert not system(parameters={"s": 0}).terms
    assert system(parameters={"s": 0}, changes="0.5:s=1").terms
    assert system().terms
