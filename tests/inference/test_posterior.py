"""Learning and its checks, on problems that have exact answers."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mfclock.inference import checks
from mfclock.inference.posterior import Flow, Regression, seeded
from mfclock.inference.truncated import Truncated


@given(st.floats(-1, 2), st.floats(0.02, 2.7), st.floats(-4, 4))
def test_a_truncated_law_is_scipys(centre, scale, normal):
    law = Truncated(np.array(centre), np.array(scale))
    exact = stats.truncnorm(-centre / scale, (1 - centre) / scale, centre, scale)
    share = law.shares_at(np.array(normal))
    assert share == pytest.approx(exact.ppf(stats.norm.cdf(normal)), abs=1e-7)
    assert law.normals_of(share) == pytest.approx(normal, abs=1e-3)
    assert law.log_density(share) - np.log(2 * np.pi) / 2 == pytest.approx(
        exact.logpdf(share), abs=1e-6
    )


def test_the_posterior_of_a_linear_problem_is_the_exact_one():
    """The summaries tell of a + b well, of a − b poorly, and of c not at all."""
    random, scatter = np.random.default_rng(0), np.array([0.04, 0.15])
    shares, mixing = random.random((12_000, 3)), np.array([[1, 1], [1, -1]])
    summaries = shares[:, :2] @ mixing + scatter * random.normal(size=(12_000, 2))
    summaries = np.column_stack([np.exp(3 * summaries), random.normal(size=(12_000, 3))])
    threads, state = torch.get_num_threads(), torch.get_rng_state()
    with seeded(random):
        regression = Regression(summaries[4000:], shares[4000:], lambda: None)
        regression.chasten(summaries[:4000], shares[:4000])
        flow = Flow(regression(summaries[:4000]), shares[:4000], lambda: None)
        guess = regression(np.array([[np.exp(3.0), 1, 0, 0, 0]]))
        draws = guess.shares_at(flow.normals(guess, 4000)[:, 0])
    assert (threads, state.tolist()) == (torch.get_num_threads(), torch.get_rng_state().tolist())
    exact = mixing @ np.diag(scatter**2) @ mixing / 4
    assert (abs(draws.mean(0) - 0.5) < 0.2 * draws.std(0)).all()
    np.testing.assert_allclose(draws.std(0), [*np.diag(exact) ** 0.5, 12**-0.5], rtol=0.12)
    assert checks.correlations(draws)[0, 1] == pytest.approx(exact[0, 1] / exact[0, 0], abs=0.06)
    guessed = np.array([shares[:500], regression(summaries[:500]).shares_at(np.zeros(3))])
    assert checks.is_identified(draws, guessed).tolist() == [True, True, False]
    assert not checks.is_identified(0.5 + (draws - 0.5) / 10, guessed)[2]


def replicates(random, count):
    """Skewed, and with the first two strongly correlated."""
    normals = random.normal(size=(count, 12))
    normals[:, 1] = 0.98 * normals[:, 0] + 0.2 * normals[:, 1]
    return np.exp(normals)


def test_the_model_checks_p_value_is_uniform_when_the_model_is_right():
    random = np.random.default_rng(1)
    each = (replicates(random, 201) for _ in range(100))
    assert (
        stats.kstest([checks.model_check(v[:1], v[1:]).p_value for v in each], "uniform").pvalue
        > 0.01
    )


@pytest.mark.parametrize(("normals", "blamed"), [({5: 7}, [5]), ({0: 1.5, 1: -1.5}, [0, 1])])
def test_the_model_check_names_one_summary_far_off_or_two_that_do_not_go_together(normals, blamed):
    data = np.exp([[normals.get(k, 0) for k in range(12)]])
    found = checks.model_check(data, replicates(np.random.default_rng(2), 500))
    assert found.p_value <= 0.01
    assert np.flatnonzero(~found.reproduced).tolist() == blamed


def test_only_a_posterior_that_piles_up_at_an_end_presses_on_it():
    normals = np.random.default_rng(3).normal(size=4000)
    laws = Truncated(np.array([0, 1.05, 0.95, 0.5]), np.array([0.05, 0.05, 0.01, 100]))
    assert checks.presses(laws.shares_at(normals[:, None])).tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]


def test_poor_coverage_counts_only_beyond_chance():
    def covered(hits, count):
        return (np.arange(count) < hits)[:, None]

    found = [
        checks.is_overconfident(covered(*each))[0] for each in ((880, 1000), (940, 1000), (26, 30))
    ]
    assert found == [True, False, False]
