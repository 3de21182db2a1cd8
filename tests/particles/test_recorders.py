"""A run keeps what it is told to, whatever that is, and pays for nothing else."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import mfclock
from mfclock import AccuracyWarning, InputError, Model, simulate
from mfclock.particles import ensemble, recorders
from mfclock.particles.recorders import RECORDERS
from mfclock.particles.recorders.interface import Recorder

MODEL = Model(
    variables={"x": {"start": 1000, "sd": 0.1}, "angle": {"start": 5.9, "sd": 0.2, "period": 6}},
    parameters={"a": 1},
    define={"square": "x^2"},
    observe=["square"],
    drift={"x": "a * (mean(x) - x) + cos(angle)", "angle": "1"},
    noise={"x": "0.3", "angle": "0.2"},
)
TWO = [{"name": "a"}, {"name": "b", "size": 2, "values": {"a": 2}}]
SMALL = {"model": MODEL, "N": 30, "runs": 9, "dt": 0.01, "bins": 100, "dtype": "float64"}
KEPT = {
    "means": {"means", "means_stderr"},
    "variances": {"variances", "variances_stderr"},
    "run_means": {"run_means", "run_variances"},
    "observables": {"observables", "observables_stderr", "run_observables"},
    "marginals": {
        *(f"marginal_{name}{end}" for name in ("x", "angle") for end in ("", "_stderr")),
        *("count_squares", "extremes"),
    },
    "joint": {"joint_xangle", "extremes"},
    "paths": {"paths"},
}


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(recorders, "_FEW_MEANS", 0)


@pytest.mark.parametrize("part", KEPT)
def test_a_part_alone_has_the_bits_of_a_full_record_and_opens_again(part):
    full = simulate(**SMALL, paths=list(range(30)))
    alone = simulate(**SMALL, record=[part], out="alone.nc")
    assert set(alone.data_vars) == KEPT[part] | {"wall_counts"}
    xr.testing.assert_equal(alone[list(KEPT[part])], full[list(KEPT[part])])
    xr.testing.assert_equal(mfclock.rerun("alone.nc"), alone)


@pytest.mark.parametrize("part", [*KEPT, "phases"])
def test_shards_and_extensions_of_any_record_equal_the_whole(part):
    settings = SMALL | {"record": part, "save_every": 0.1, "final_state": True, "populations": TWO}
    whole = simulate(**settings)
    shards = [simulate(**settings, shard=(k, 3)) for k in (3, 1, 2)]
    xr.testing.assert_equal(mfclock.merge(shards), whole)
    simulate(**settings | {"runs": 4, "t_final": 0.5}, out="run.nc")
    simulate(**settings | {"runs": 4}, out="run.nc", resume=True)
    xr.testing.assert_equal(simulate(**settings, out="run.nc", resume=True), whole)


def test_running_sums_give_the_moments_of_each_runs_own(as_if_large, monkeypatch):
    settings = SMALL | {"save_every": 0.1, "final_state": True, "populations": TWO}
    full, settings = simulate(**settings), settings | {"record": "means,variances"}
    monkeypatch.setattr(ensemble, "batch_size", lambda *_: 2)
    simulate(**settings | {"runs": 4, "t_final": 0.5}, out="run.nc")
    simulate(**settings | {"runs": 4}, out="run.nc", resume=True)
    for found in (
        simulate(**settings),
        simulate(**settings, out="run.nc", resume=True),
        mfclock.merge([simulate(**settings, shard=(k, 2)) for k in (2, 1)]),
    ):
        assert "moment_sums" in found
        for name in ("means", "variances", "variances_stderr", "population_means"):
            np.testing.assert_allclose(found[name], full[name], rtol=1e-10, err_msg=name)
        # On a circle it is that of the resultant, which differs at second order.
        np.testing.assert_allclose(found.means_stderr[:, 0], full.means_stderr[:, 0], rtol=1e-9)
        np.testing.assert_allclose(found.means_stderr[:, 1], full.means_stderr[:, 1], rtol=0.02)


def test_running_sums_of_one_run_give_no_standard_error(as_if_large):
    found = simulate(**SMALL | {"runs": 1}, record="means")
    assert np.isnan(found.means_stderr).all()
    assert np.isfinite(found.means).all()


def test_what_is_not_recorded_takes_no_memory_and_a_dry_run_knows():
    settings = {"N": 4, "runs": 2000, "t_final": 4, "save_every": 0.01, "threads": 1}
    peaks, told = {}, {}
    for record in ("means", "run_means", None):
        told[record] = mfclock.estimate("mc", **settings, record=record)
        tracemalloc.start()
        simulate(**settings, record=record)
        peaks[record] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert 4 * peaks["means"] < peaks["run_means"] < peaks[None]
    least = mfclock.estimate("mc", N=4, runs=1, record="means")  # the libraries take that much
    for size in ("memory_bytes", "file_bytes"):
        more = {record: each[size] - least[size] for record, each in told.items()}
        assert 4 * more["means"] < more["run_means"] < more[None]


def test_phases_are_those_of_track_and_other_flags_add_their_parts():
    settings = {"model": "kuramoto", "N": 8, "runs": 3, "dt": 0.05}
    found = simulate(**settings, record="phases", paths=[2], final_state=True)
    xr.testing.assert_equal(found.neuron_phase, simulate(**settings, track=3).neuron_phase)
    assert (found.traced.values.tolist(), "final_state" in found) == ([2], True)
    assert "means" not in found


def test_a_wall_is_still_noticed():
    with pytest.warns(AccuracyWarning, match="A wall shapes"):
        simulate(N=100, runs=2, box="0,1", init_mean=0.5, t_final=10, alpha=5, record="paths")


def test_a_command_names_the_record_that_it_needs(cli):
    cli("mc --N 10 --runs 2 --record Means --record paths")
    assert "--record means,variances,run_means,marginals,paths" in " ".join(
        cli("compare", code=2).output.split()
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"record": "mean"}, "Did you mean means"),
        ({"record": []}, "at least one of means"),
        ({"record": "observables"}, "Nothing would be recorded"),
        ({"record": "phases", "track": 0}, "leaves no network"),
    ],
)
def test_a_record_that_cannot_be_made_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        simulate(N=4, runs=2, **settings)


@pytest.mark.parametrize("settings", [{"bins": 7}, {"record": "means,observables"}])
def test_a_setting_that_records_nothing_is_reported(settings):
    with pytest.warns(AccuracyWarning, match="has no effect"):
        simulate(N=4, runs=2, **{"record": "means"} | settings)


class Highest(Recorder):
    """The greatest first variable of any neuron, which batches do not add up."""

    pools = True

    def blank(self, runs, dtype):
        return {"highest": np.full(self.shape[0], -np.inf)}

    def record(self, now, into):
        into["highest"][now.saves] = now.neurons(range(self.layout.N))[..., 0].max(axis=(0, 2))

    def merged(self, first, second):
        return {"highest": np.maximum(first["highest"], second["highest"])}

    def labelled(self, measured):
        return {"highest": ("time", measured["highest"])}

    def restored(self, result):
        return {"highest": result.highest.values}


def test_a_new_recorder_needs_no_change_of_the_engine(monkeypatch):
    monkeypatch.setitem(RECORDERS, "highest", Highest)
    monkeypatch.setattr(ensemble, "batch_size", lambda *_: 2)
    settings = SMALL | {"record": ["highest", "paths"]}
    found = simulate(**settings)
    np.testing.assert_array_equal(found.highest, found.paths[..., 0].max(["run", "traced"]))
    shards = [simulate(**settings, shard=(k, 2)) for k in (1, 2)]
    xr.testing.assert_equal(mfclock.merge(shards), found)
