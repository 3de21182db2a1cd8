import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import mfclock
from mfclock import AccuracyWarning, Model, Problem
from mfclock.problem import system_of
from mfclock.problem.conservation import name_of, totals_of


def names_of(**model):
    system = system_of(Problem(model=Model(**model)))
    return sorted(name_of(weights, system) for weights in totals_of(system))


def test_an_enzyme_keeps_its_own_total_and_its_substrates():
    reactions = {
        "bind": {"rate": "E * S", "changes": {"E": -1, "S": -1, "C": 1}},
        "free": {"rate": "2 * C", "changes": {"E": 1, "S": 1, "C": -1}},
        "make": {"rate": "C", "changes": {"E": 1, "P": 2, "C": -1}},
    }
    variables = dict.fromkeys("ESCP", 1)
    assert names_of(variables=variables, reactions=reactions, system_size=50) == [
        "2 S + 2 C + P",
        "E + C",
    ]


@pytest.mark.parametrize(
    ("gain", "noise", "names"),
    [
        ("B * A * k / (1 + A)", {}, ["A + B"]),
        ("k * A * B / (1 + A) - 1e-14 * B", {}, []),
        ("k * A * B / (1 + A) - where(B > 1e6, B, 0)", {}, []),
        ("k * A * B / (1 + A)", {"A": "0.1"}, []),
    ],
)
def test_totals_are_read_from_the_formula_and_no_leak_is_overlooked(gain, noise, names):
    drift = {"A": "-k * A * B / (1 + A)", "B": gain}
    assert (
        names_of(variables={"A": 1, "B": 1}, parameters={"k": 2}, drift=drift, noise=noise) == names
    )


@given(st.lists(st.lists(st.integers(-2, 2), min_size=4, max_size=4), min_size=1, max_size=4))
def test_the_totals_span_what_the_stoichiometry_leaves_alone(rows):
    drift = {
        name: " + ".join(f"({row[k]}) * a^{j + 1}" for j, row in enumerate(rows))
        for k, name in enumerate("abcd")
    }
    totals = totals_of(
        system_of(Problem(model=Model(variables=dict.fromkeys(drift, 1), drift=drift)))
    )
    assert len(totals) == linalg.null_space(rows).shape[1]
    assert not len(totals) or np.linalg.matrix_rank(totals) == len(totals)
    assert np.abs(totals @ np.transpose(rows)).max(initial=0) < 1e-9


def decay(size):
    return Model(
        variables={"A": {"start": 1, "min": 0}, "P": {"start": 0.5, "min": 0}},
        reactions={"r": {"rate": "A", "changes": {"A": -1, "P": 1}}},
        system_size=size,
    )


def test_the_matter_that_a_wall_makes_is_told_with_its_size():
    with pytest.warns(AccuracyWarning) as caught:
        found = mfclock.simulate(model=decay(100), t_final=10, dt=0.01, N=100, runs=4)
    total = float(found.means.sum("species").max())
    assert total > 1.503 and found.conserved == "A + P"
    assert found.conserved_change == pytest.approx(total / 1.5 - 1)
    assert any(f"A + P went from 1.5 to {total:.4g}" in str(each.message) for each in caught)


def test_a_total_that_stays_is_reported_without_a_warning():
    found = mfclock.simulate(model=decay(1e4), t_final=1, N=100, runs=4)
    assert found.conserved == "A + P" and found.conserved_change < 1e-5
