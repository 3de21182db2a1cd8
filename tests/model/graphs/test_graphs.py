"""Networks on graphs, small networks, and parameters with a value for each run."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.linalg import solve_continuous_lyapunov
from scipy.special import i0, i1

import mfclock
from mfclock import AccuracyWarning, InputError, Model, Problem, simulate
from mfclock.base.errors import Interrupted
from mfclock.runs.checkpoint import Slot

LINEAR = Model(
    variables={"x": {"start": 0, "sd": 0.5}},
    parameters={"K": 2, "D": 0.5},
    define={"m": "mean(x)", "square": "m^2"},
    drift={"x": "-x + K * (m - x)"},
    noise={"x": "sqrt(2 * D)"},
    observe=["square"],
)
STEP = {"method": "heun", "dt": 0.02, "dtype": "float64"}
WEIGHTS = np.array([[0, 3, 1, 0], [0, 0, 1, 0], [5, 0, 1, 2], [0, 0, 0, 0]])


def ends(**settings):
    return simulate(**{"t_final": 0.2, "final_state": True} | settings).final_state.values


def test_a_directed_weighted_graph_has_its_lyapunov_covariance():
    shares = WEIGHTS + np.diag(WEIGHTS.sum(axis=1) == 0)
    shares = shares / shares.sum(axis=1, keepdims=True)
    exact = solve_continuous_lyapunov(2 * shares - 3 * np.eye(4), -np.eye(4))
    found = simulate(
        model=LINEAR, network=WEIGHTS, runs=40_000, t_final=5, save_every=5, final_state=True,
        bins=2, **STEP,
    )  # fmt: skip
    error = np.sqrt((exact**2 + np.outer(*[exact.diagonal()] * 2)) / 40_000)
    assert (np.abs(np.cov(found.final_state[..., 0].T) - exact) < 4 * error).all()
    coupling_in = np.diag(shares @ exact @ shares.T).mean()
    assert abs(found.observables[-1] - coupling_in) < 4 * found.observables_stderr[-1]


def test_a_complete_graph_with_loops_is_all_to_all():
    assert ends(network=np.ones((70, 70)), runs=3) == pytest.approx(ends(N=70, runs=3), abs=1e-6)


@pytest.mark.parametrize("size", [{"N": 4}, {"N": 45}, {"N": 128}, {"N": 90, "network": "random"}])
def test_lanes_across_runs_change_no_bit(size):
    assert (ends(runs=19, **size)[:3] == ends(runs=3, **size)).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("backend", ["torch", "triton"])
def test_backends_agree_on_a_graph_with_all_else(backend):
    settings = {
        "network": "scale-free:degree=4", "N": 70, "K": np.linspace(0, 1, 6), "tau_spread": 0.1,
        "populations": [{"name": "a"}, {"name": "b", "alpha": 3}], "changes": "0.02:D=0.05",
        "t_final": 0.04, "save_every": 1, **STEP,
    }  # fmt: skip
    assert ends(backend=backend, **settings) == pytest.approx(ends(**settings), abs=1e-12)


def test_results_on_a_graph_do_not_depend_on_threads_shards_or_a_stop(monkeypatch):
    settings = {"network": "small-world", "N": 2500, "runs": 8, "track": 5, "t_final": 3}
    whole = simulate(**settings)
    xr.testing.assert_equal(simulate(threads=2, **settings), whole)
    xr.testing.assert_equal(
        mfclock.merge(simulate(shard=(k, 3), **settings) for k in (1, 2, 3)), whole
    )
    offer, calls = Slot.offer, iter(range(10**6))

    def stopping(slot, snapshot=None):
        slot.stop.signal = 2 * (next(calls) == 5)
        offer(slot, snapshot)

    with monkeypatch.context() as patch:
        patch.setattr(Slot, "offer", stopping)
        with pytest.raises(Interrupted):
            simulate(out="a.nc", **settings)
    xr.testing.assert_equal(simulate(out="a.nc", resume=True, **settings), whole)


@pytest.mark.parametrize("kind", ["ring", "lattice", "random", "small-world", "scale-free"])
def test_a_generated_graph_is_simple_and_of_its_kind(kind):
    def drawn(seed):
        return Problem(network=f"{kind}:degree=4").network.sized(900, seed).wiring().matrix

    graph = nx.from_scipy_sparse_array(matrix := drawn(1))
    degrees, clustering = np.diff(matrix.indptr), nx.average_clustering(graph)
    assert (matrix.data == 1).all()
    assert not matrix.diagonal().any()
    assert degrees.mean() == pytest.approx(4, abs=0.01)
    assert bool((matrix != drawn(2)).nnz) == (kind not in ("ring", "lattice"))
    assert {
        "ring": clustering == 0.5,
        "lattice": clustering == 0 and nx.eccentricity(graph, 0) == 30,
        "random": 3.3 < degrees.var() < 4.7,  # Poisson
        "small-world": abs(clustering - 0.5 * 0.9**3) < 0.04,
        "scale-free": degrees.min() == 2 and abs((degrees == 2).mean() - 0.5) < 0.06,
    }[kind]


def test_populations_follow_their_nodes_and_the_result_needs_no_file(cli):
    Path("in").mkdir()
    Path("in/g.csv").write_text("from,to\na,b\nb,c\nc,d\n")
    Path("in/c.toml").write_text(
        'network = "g.csv"\nK = 0\nD = 0\ninit_var = 0\n'
        'populations = [{ name = "lit", nodes = ["b", "d"], light = 0.5 }, { name = "dark" }]'
    )
    said = cli("mc --config in/c.toml --runs 2 --final-state")
    assert "4 cells and 3 undirected edges" in said.stderr
    Path("in/g.csv").unlink()
    found = mfclock.load("mc.nc")
    a, b, c, d = found.final_state.values[0, :, 0]
    assert a == c < b == d
    assert found.node_name.values.tolist() == [*"abcd"]
    xr.testing.assert_equal(mfclock.rerun("mc.nc"), found)
    assert {"raster.png", "phases.png"} <= cli("plot mc.nc --json")["figures"].keys()


def test_the_gap_to_the_limit_falls_as_one_over_the_degree():
    study = mfclock.chaos(model=LINEAR, K=0.5, degree=(8, 16, 32, 300), N=1000, runs=20, **STEP)
    own = study.sel(metric="coupling_mse")
    assert own.fitted.values.tolist() == [True, True, True, False]
    assert float(own.slope) == pytest.approx(-1, abs=0.15)


def test_compare_tells_a_sparse_graph_from_the_limit():
    def verdict(degree):
        networks = simulate(model=LINEAR, network=f"ring:degree={degree}", N=400, runs=32, **STEP)
        return mfclock.compare(networks).verdict.item()

    assert (verdict(2), verdict(398)) == ("differ", "agree")


def test_each_neuron_has_its_own_period_phase_and_amplitude():
    """x = sin(ωt), with a spread of ω that the second variable keeps."""
    model = Model(
        variables={"x": 0, "v": 0, "w": 0},
        parameters={"omega": 1},
        drift={"x": "omega * cos(omega * t)", "v": "0", "w": "omega"},
    )
    settings = {"model": model, "spread": {"omega": 0.05}, "N": 50, "runs": 1, "track": 1, **STEP}
    found = simulate(t_final=150, save_every=0.2, final_state=True, **settings).squeeze()
    turned = found.final_state.sel(species="w").values
    assert (
        abs(found.neuron_period - 2 * np.pi * 150 / turned) < 3 * found.neuron_period_error
    ).all()
    assert found.neuron_period_error.max() < 0.01
    assert found.neuron_amplitude.values == pytest.approx(1, abs=0.01)
    assert np.abs(np.exp(2j * np.pi * found.neuron_phase) + 1j * np.exp(1j * turned)).max() < 0.01
    exact = np.abs(np.exp(1j * turned / 150 * 30).mean())
    assert float(found.synchrony.sel(time=30)) == pytest.approx(exact, abs=0.02)
    with pytest.warns(AccuracyWarning, match="too rare"):
        rare = simulate(t_final=1200, save_every=7, **settings)
    assert rare.neuron_period.isnull().all()


def test_noise_alone_is_seldom_a_rhythm():
    found = simulate(model=LINEAR, N=1000, runs=1, track=1, t_final=60, save_every=0.1, **STEP)
    assert found.neuron_period.notnull().mean() < 0.01


def test_the_synchrony_of_phases_is_their_order_parameter():
    found = simulate(model="kuramoto", K=3, D=1, N=4000, runs=1, track=1, t_final=30, **STEP)
    r = float(found.synchrony.sel(time=slice(20, None)).mean())
    assert r == pytest.approx(i1(3 * r) / i0(3 * r), abs=0.01)


@pytest.mark.parametrize("N", [10, 200])
def test_each_run_follows_its_own_parameters(N):
    D = np.linspace(0, 0.02, 17)  # the first has no noise, and no light
    both = ends(N=N, D=D, light=10 * D)
    for run in (0, 16):
        assert both[run] == pytest.approx(
            ends(N=N, D=D[run], light=10 * D[run], runs=17)[run], abs=1e-6
        )


def test_runs_with_different_parameters_are_never_pooled_into_a_verdict():
    found = simulate(model=LINEAR, parameters={"K": [0.5, 200]}, N=10, out="a.nc")
    assert found.run_parameters.values.tolist() == [[0.5], [200]]
    assert found.attrs["dt"] < 1 / 200
    xr.testing.assert_equal(mfclock.rerun("a.nc"), found)
    for command in (mfclock.compare, mfclock.rhythm):
        with pytest.raises(InputError, match="different parameters"):
            command(found)


def test_points_in_a_shared_batch_are_as_alone_and_fail_alone():
    model = Model(
        variables={"x": 1, "y": 0},
        parameters={"a": 1},
        drift={
            "x": "x - y - a * x * (x^2 + y^2) + mean(x) - x",
            "y": "x + y - a * y * (x^2 + y^2)",
        },
        noise={"x": "0.02"},
    )
    settings = {
        "model": model,
        "engine": "particles",
        "N": 20,
        "dt": 0.02,
        "save_every": 0.2,
        "t_max": 200,
    }
    both = mfclock.sweep(vary="a=1,-1,4", **settings)
    assert both.verdict.values.tolist() == ["sustained", "failed", "sustained"]
    assert both.peak[[0, 2]].values == pytest.approx([1, 0.5], abs=0.01)
    alone = mfclock.sweep(vary="a=4", **settings)
    assert alone.peak.values == pytest.approx(both.peak.values[2:], rel=1e-5)


def test_a_sweep_varies_the_graph():
    found = mfclock.sweep(
        alpha=2, K=0.6, network="small-world:degree=4", vary=["degree=2,3", "rewire=0,1"], N=60,
        runs=1, t_max=500, dt=0.2,
    )  # fmt: skip
    assert found.synchrony[0, 0] != found.synchrony[0, 1] > 0
    assert "2, 4, 6" in found.status.values[1, 0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"network": WEIGHTS, "N": 5}, "4 nodes"),
        ({"network": "ring:degree=10", "N": 10}, "Raise --N"),
        ({"network": "smallworld"}, "Did you mean small-world"),
        ({"network": "lattice", "N": 101}, "--N 100"),
        ({"network": -WEIGHTS}, "weights of 0 or more"),
        ({"network": "ring", "coupling": [[1]]}, "Drop coupling"),
        ({"network": "ring", "model": LINEAR.replace(define={"m": "0"})}, "takes no mean"),
        ({"K": [0.1, 0.2], "D": [0.1]}, "K has 2"),
        ({"K": [0.1, -0.2]}, "0 or more"),
        ({"K": [0.1, 0.2], "runs": 3}, "K has 2 values"),
    ],
)
def test_bad_input_has_its_cause(settings, words):
    with pytest.raises(InputError, match=words):
        simulate(**settings)
