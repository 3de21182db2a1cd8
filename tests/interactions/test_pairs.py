"""How means over pairs are taken, and what is said of it."""

import numpy as np
import pytest

import mfclock
from mfclock import Model

slow = pytest.mark.slow


def observing(function, **variable):
    return Model(
        variables={"x": {"start": 0, "sd": 1} | variable, "felt": 0},
        define={"u": "other.x - x"},
        drift={"x": "0", "felt": f"mean({function})"},
    )


def felt(model, **settings):
    """The result, each neuron's x, and its mean over pairs."""
    own = {"t_final": 1, "dt": 0.5, "runs": 1, "dtype": "float64", "final_state": True}
    result = mfclock.simulate(model=model, **own | settings)
    return result, *result.final_state[0].values.T


@slow
def test_the_error_of_the_mesh_falls_as_one_over_N_and_is_reported():
    errors = []
    for N in (2000, 32_000):
        result, x, found = felt(observing("tanh(3 * u)"), N=N)
        exact = np.tanh(3 * (x - x[:200, None])).mean(1)
        errors.append(np.sqrt(np.mean((found[:200] - exact) ** 2) / np.mean(exact**2)))
        assert result.attrs["mesh_error"] == pytest.approx(errors[-1], rel=0.5)
    assert errors[0] < 1e-3
    assert np.log(errors[1] / errors[0]) / np.log(16) == pytest.approx(-1, abs=0.25)


@slow
def test_a_mesh_that_misses_the_function_is_warned_of_and_can_be_left():
    narrow = observing("exp(-(u / 0.001)^2)")
    with pytest.warns(mfclock.AccuracyWarning, match="The mesh moved"):
        felt(narrow, N=2000)
    result, x, found = felt(narrow, N=2000, pairs="direct")
    np.testing.assert_allclose(found, np.exp(-(((x - x[:, None]) / 0.001) ** 2)).mean(1))
    assert "mesh_error" not in result.attrs


@pytest.mark.parametrize(
    ("dtype", "error"), [("float32", 2e-6), pytest.param("float64", 1e-13, marks=slow)]
)
def test_two_neurons_share_the_term_of_an_odd_or_even_pair(dtype, error):
    """With an odd and an even number of tiles, of which the last is not full."""
    odd, even = "tanh(u) * exp(-abs(u))", "exp(-90 * u^2)"
    model = observing(odd).replace(drift={"felt": f"mean({odd}) + mean({even})"})
    for N in (601, 750):
        own = {"N": N, "dtype": dtype, "pairs": "direct"}
        _, x, found = felt(model, **own, threads=2)
        u = x.astype(float) - x[:, None]
        exact = np.mean(np.tanh(u) * np.exp(-abs(u)) + np.exp(-90 * u**2), axis=1)
        np.testing.assert_allclose(found, exact, rtol=0, atol=error)
        assert (felt(model, **own, threads=1)[2] == found).all()


@slow
@pytest.mark.parametrize("sd", [1e-6, 1, 1e6])
def test_functions_of_pairs_keep_their_digits_at_any_scale(sd):
    for name, function in (("tanh(u)", np.tanh), ("exp(-abs(u))", lambda u: np.exp(-abs(u)))):
        _, x, found = felt(observing(name, sd=sd), N=200, dtype="float32")
        terms = function(x.astype(float) - x[:, None])
        assert (abs(found - terms.mean(1)) < 2e-6 * abs(terms).mean(1)).all()


@slow
def test_a_graph_weights_each_pair_by_its_edge():
    weights = np.random.default_rng(0).random((12, 12)) ** 4 * (1 - np.eye(12))
    _, x, found = felt(observing("tanh(u) * other.x"), network=weights)
    exact = np.average(np.tanh(x - x[:, None]) * x, axis=1, weights=weights)
    np.testing.assert_allclose(found, exact)


@slow
def test_a_pair_that_is_not_finite_for_a_cell_and_itself_is_named():
    with pytest.raises(mfclock.SimulationError, match="for a neuron and itself"):
        mfclock.simulate(model=observing("u / abs(u)"), N=10, runs=1)


@slow
def test_a_dry_run_names_the_method_and_warns_of_a_quadratic_cost(cli):
    assert "separates" in cli("mc --model delayed-kuramoto --dry-run --json")["pairs"]
    assert "on a mesh of 5,120" in cli("mc --model granular --N 1e5 --dry-run --json")["pairs"]
    assert "quadrature" in cli("solve --model granular --scheme upwind5 --dry-run --json")["pairs"]
    with pytest.warns(mfclock.PerformanceWarning, match="quadratic"):
        direct = mfclock.estimate("mc", model="granular", N=10**5, pairs="direct")
    assert "10,000,000,000 pairs" in direct["pairs"]
    assert direct["seconds"] > 10 * mfclock.estimate("mc", model="granular", N=10**5)["seconds"]


@slow
def test_networks_with_pairs_agree_with_their_grid_in_populations():
    groups = [{"name": "a", "K": 2}, {"name": "b", "size": 3, "D": 0.1}]
    own = {"model": "granular", "populations": groups, "coupling": [[0.2, 0.8], [1, 0]]}
    own |= {"start": {"v": 1}, "pulses": "0.3..0.6:K=0"}
    networks = mfclock.simulate(**own, N=4000, runs=32)
    limit = mfclock.solve(**own, scheme="upwind5")
    runs = networks.run_population_variances[:, -1, :, 0]
    gaps = np.abs(runs.mean("run") - limit.population_variances[-1, :, 0])
    assert (gaps < 4 * runs.std("run") / 32**0.5 + 0.01 * runs.mean("run")).all()
    assert mfclock.compare(networks).attrs["kind"] == "compare"
