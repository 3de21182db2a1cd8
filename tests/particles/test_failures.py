"""A run that blows up is named, and takes no run with other parameters with it."""

import numpy as np
import pytest
import xarray as xr

import mfclock
from mfclock import AccuracyWarning, InputError, Model, SimulationError, simulate
from mfclock.particles import ensemble

pytestmark = pytest.mark.filterwarnings("ignore:Pilot runs blew up for some values")

# x′ = a·x² from 1 is 1/(1 − a·t), which ends at t = 1/a.
RUNAWAY = Model(
    variables={"x": 1, "y": {"start": 0, "sd": 1}},
    parameters={"a": 0},
    define={"both": "x + y"},
    observe=["both"],
    drift={"x": "a * x^2", "y": "mean(y) - y"},
    noise={"y": "0.1"},
)
SCAN = {"model": RUNAWAY, "N": 8, "save_every": 0.1, "final_state": True, "paths": [0]}
GIVEN = SCAN | {"dt": 0.001, "dtype": "float64"}
A = {"a": [0.1, 4, -1, 0.2, 1.5]}


def scan(words="runs blew up", **settings):
    with pytest.warns(AccuracyWarning, match=words):
        return simulate(**GIVEN | {"parameters": A} | settings)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_a_scan_names_its_failures_and_keeps_the_others(backend):
    words = r"2 of 5 runs blew up: run 1 \(a = 4\) before 0.3 h; run 4 \(a = 1.5\) before 0.7 h"
    found = scan(words, backend=backend, out="scan.nc", track=5)
    assert found.run_failed.values.tolist() == [False, True, False, False, True]
    np.testing.assert_allclose(found.run_failed_at, [np.nan, 0.3, np.nan, np.nan, 0.7])
    x, kept = found.run_means.sel(species="x"), found.sel(run=~found.run_failed)
    np.testing.assert_allclose(x[[0, 2, 3], -1], 1 / (1 - np.array([0.1, -1, 0.2])), rtol=1e-5)
    assert np.isnan(x[1]).values.tolist() == [False] * 3 + [True] * 8
    assert np.isnan(found.final_state[[1, 4]]).all()
    assert np.isnan(found.synchrony[[1, 4]]).all()
    np.testing.assert_allclose(found.means, kept.run_means.mean("run"))
    np.testing.assert_allclose(found.observables, kept.run_observables.mean("run"))
    np.testing.assert_allclose(found.marginal_y.sum("y") * np.diff(found.y)[0], 1)
    assert found.extremes.sel(species="x").max() < 1.3
    xr.testing.assert_equal(mfclock.load("scan.nc"), found)


def test_the_outcome_depends_on_no_batch_shard_or_extension(monkeypatch):
    whole = scan()
    shards = [scan(shard=(1, 2)), simulate(**GIVEN, parameters=A, shard=(3, 5))]
    shards += [simulate(**GIVEN, parameters=A, shard=(4, 5)), scan("1 of 1", shard=(5, 5))]
    with pytest.warns(AccuracyWarning, match="2 of 5 runs blew up"):
        xr.testing.assert_equal(mfclock.merge(shards), whole)
    simulate(**GIVEN, parameters=A, t_final=0.2, out="run.nc")
    xr.testing.assert_equal(scan(out="run.nc", resume=True), whole)
    monkeypatch.setattr(ensemble, "batch_size", lambda *_: 1)
    xr.testing.assert_equal(scan(), whole)


@pytest.mark.slow
def test_a_step_is_chosen_for_the_runs_that_do_not_fail():
    with pytest.warns(AccuracyWarning, match="1 of 2 runs blew up"):
        found = simulate(**SCAN, parameters={"a": [0.5, 4]})
    assert float(found.means[-1, 0]) == pytest.approx(2, rel=2e-3)


def test_a_scan_that_fails_whole_is_an_error():
    with pytest.raises(SimulationError, match="blew up"):
        simulate(**GIVEN, parameters={"a": [3, 4]})


def test_runs_that_share_their_parameters_fail_together(monkeypatch):
    """Those that are left would be a biased sample. The start is too rare for a pilot run."""
    model = Model(variables={"x": {"start": 0, "sd": 1}}, drift={"x": "where(x > 3.8, x^2, 0)"})
    settings = {"model": model, "N": 1, "dt": 0.01, "t_final": 2, "dtype": "float64", "seed": 1}
    starts = simulate(**settings | {"t_final": 0.01}, runs=20_000, record="paths").paths[:, 0]
    first = int(np.argmax(starts.values.ravel() > 3.8))
    with pytest.raises(SimulationError, match=rf"blew up before 0\.\d h in run {first}: x is not"):
        simulate(**settings, runs=first + 1, record="paths")


def test_no_network_starts_from_a_failed_one():
    with pytest.raises(InputError, match="run 1 of that result blew up"):
        simulate(model=RUNAWAY, start_from=scan())


def test_an_observable_that_is_not_finite_takes_no_run_with_it():
    model = Model(
        variables={"x": 1},
        parameters={"a": 0},
        drift={"x": "a"},
        define={"l": "log(x)"},
        observe=["l"],
    )
    with pytest.warns(AccuracyWarning, match="l is not finite at 0.4 h in run 1. Mend"):
        found = simulate(model=model, parameters={"a": [1, -3]}, N=2, dt=0.01)
    assert not found.run_failed.any()
    np.testing.assert_allclose(found.run_means[:, -1, 0], [2, -2], rtol=1e-5)


def test_an_unstable_step_in_a_scan_names_the_value_that_makes_it_so():
    with pytest.raises(InputError, match="unstable for K = 10000"):
        simulate(K=[0.5, 1e4], N=5, dt=0.01)
