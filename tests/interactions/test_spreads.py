"""Spreads that are added to a parameter."""

import numpy as np
import pytest
from scipy import stats

import mfclock
from mfclock import Model

LAWS = {
    "a": ("normal:0.3", stats.norm(2, 0.3)),
    "b": ("uniform:0.5", stats.uniform(-0.5, 1)),
    "c": ("lorentzian:0.1", stats.cauchy(-1, 0.1)),
}


@pytest.mark.filterwarnings("ignore:A Lorentzian has no mean:mfclock.AccuracyWarning")
def test_each_law_is_drawn_about_the_parameter_and_apart_from_the_others():
    model = Model(
        variables={"x": 0, "y": 0, "z": 0},
        parameters={"a": 2, "b": 0, "c": -1},
        drift=["a", "b", "c"],
    )
    spread = {name: text for name, (text, _) in LAWS.items()}
    found = mfclock.simulate(
        model=model, spread=spread, N=20_000, runs=1, dt=0.5, final_state=True, record="means"
    )
    values = found.final_state[0].values
    for own, (_, law) in zip(values.T, LAWS.values(), strict=True):
        assert stats.kstest(own, law.cdf).pvalue > 1e-3
    for sizes in (values, np.abs(values - [2, 0, -1])):
        assert np.abs(stats.spearmanr(sizes).statistic - np.eye(3)).max() < 4 / 20_000**0.5


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["upwind5", "particles"])
@pytest.mark.parametrize(
    ("spread", "left"),
    [("normal:0.5", np.exp(-0.5)), ("uniform:1", np.sin(2) / 2), ("lorentzian:0.2", np.exp(-0.4))],
)
@pytest.mark.filterwarnings("ignore:The (grid|means|variances|observables):mfclock.AccuracyWarning")
def test_phases_part_as_the_characteristic_function_of_their_frequencies(spread, left, scheme):
    limit = mfclock.solve(
        model="kuramoto", K=0, D=0.1, spread={"omega": spread}, t_final=2, scheme=scheme
    )
    exact = left * np.exp(-0.5 - 0.2)
    assert abs(limit.observables[-1, 0] - exact) <= limit.observables_error[-1, 0] < 0.03


@pytest.mark.slow
def test_an_added_time_scale_follows_a_change_of_its_parameter():
    """x = ∫dt/τ, with τ uniform within 0.5 of 2 and then of 1."""
    model = Model(
        variables={"x": {"sd": 0.2}},
        parameters={"tau": 2},
        time_scale="tau",
        drift={"x": "1"},
        noise={"x": "0.1"},
    )
    own = {"model": model, "spread": "tau=uniform:0.5", "changes": "1:tau=1", "t_final": 2}
    exact = np.log(2.5 / 1.5) + np.log(1.5 / 0.5)
    networks, limit = mfclock.simulate(**own), mfclock.solve(**own, scheme="upwind5")
    assert abs(networks.means[-1, 0] - exact) < 4 * networks.means_stderr[-1, 0]
    assert abs(limit.means[-1, 0] - exact) <= limit.means_error[-1, 0] < 1e-3


def test_a_width_that_is_varied_keeps_its_law():
    from mfclock.problem import with_value

    problem = mfclock.Problem(model="kuramoto", spread="omega=lorentzian:0")
    assert dict(with_value(problem, "omega_spread", 4).spread) == {"omega": "lorentzian:4.0"}
