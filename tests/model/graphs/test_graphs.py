"""Networks on graphs, given or generated."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from linear_model import LINEAR, STEP, ends
from scipy.linalg import solve_continuous_lyapunov

import mfclock
from mfclock import InputError, Problem, simulate
from mfclock.base.errors import Interrupted
from mfclock.runs.checkpoint import Slot

WEIGHTS = np.array([[0, 3, 1, 0], [0, 0, 1, 0], [5, 0, 1, 2], [0, 0, 0, 0]])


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


# Triton's interpreter runs on numpy, which warns of values that the kernel goes on to discard.
@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")
@pytest.mark.parametrize("backend", ["torch", "triton"])
@pytest.mark.slow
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
        slot.stop.signal = 2 * (next(calls) == 3)
        offer(slot, snapshot)

    with monkeypatch.context() as patch:
        patch.setattr(Slot, "offer", stopping)
        patch.setattr("mfclock.particles.batch.Batch.saves_at_once", lambda *_: 2)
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


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"network": WEIGHTS, "N": 5}, "4 nodes"),
        ({"network": "ring:degree=10", "N": 10}, "Raise N"),
        ({"network": "smallworld"}, "Did you mean small-world"),
        ({"network": "lattice", "N": 101}, "N=100"),
        ({"network": -WEIGHTS}, "weights of 0 or more"),
        ({"network": "ring", "coupling": [[1]]}, "Drop coupling"),
        ({"network": "ring", "model": LINEAR.replace(define={"m": "0"})}, "takes no mean"),
    ],
)
def test_bad_input_has_its_cause(settings, words):
    with pytest.raises(InputError, match=words):
        simulate(**settings)
