"""Files written by every released version open whole, and work with every command."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from marks import ROOT
from PIL import Image

import mfclock
from mfclock.base.version import FORMAT_VERSION
from mfclock.runs.results import KINDS

STORED = ROOT / "tests/stored"
versions = pytest.mark.parametrize(
    "folder",
    [STORED / f"format-{k + 1}" for k in range(FORMAT_VERSION)],
    ids=lambda folder: folder.name,
)


@versions
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:`cells` cannot resolve")
@pytest.mark.filterwarnings("ignore:The means may be off by")
def test_info_export_plot_and_rerun_work_on_every_kind(folder, kind, cli):
    if int(folder.name[-1]) < {"ode": 2, "prc": 3, "measure": 3, "fit": 3}.get(kind, 1):
        pytest.skip("it had no such kind")
    shutil.copy(folder / f"{kind}.nc", "old.nc")
    raw = xr.load_dataset("old.nc")
    xr.testing.assert_equal(mfclock.load("old.nc")[list(raw)], raw)
    assert cli("info old.nc --json")["kind"] == kind
    assert (
        cli("export old.nc --out old.csv --json")["rows"]
        == len(Path("old.csv").read_text().splitlines()) - 1
        > 0
    )
    figures = cli(f"plot old.nc --format {'png,svg,pdf' if kind == 'hopf' else 'svg'} --json")[
        "figures"
    ]
    starts = {".png": b"\x89PNG", ".svg": b"<?xml", ".pdf": b"%PDF"}
    assert figures
    assert all(
        Path(path).read_bytes().startswith(starts[Path(path).suffix]) for path in figures.values()
    )
    if kind in ("hopf", "chaos") and folder.name != "format-1":  # slow, with the same settings
        return
    if kind == "fit":  # which another processor learns a little differently
        assert (abs(mfclock.rerun("old.nc").value - raw.value) < (raw.high - raw.low) / 4).all()
        return
    main = "peak" if kind == "sweep" else KINDS[kind][0]
    right = 1.852 if kind == "hopf" else raw[main]  # the stored onset is from too coarse a grid
    np.testing.assert_allclose(mfclock.rerun("old.nc")[main], right, rtol=2e-3, atol=1e-5)


@versions
def test_the_animation_has_a_frame_for_each_saved_time(folder):
    (path,) = mfclock.plot(folder / "solve.nc", "plots", format="gif")
    with Image.open(path) as animation:
        assert animation.n_frames == 3


@versions
@pytest.mark.parametrize(
    ("command", "name", "settings"),
    [
        (mfclock.simulate, "mc", {"N": 20, "runs": 4}),
        (mfclock.solve, "solve", {"cells": 8, "scheme": "upwind2"}),
    ],
)
@pytest.mark.filterwarnings("ignore:The means may be off by")
def test_an_old_checkpoint_resumes(folder, command, name, settings):
    shutil.copytree(folder / f"unfinished-{name}.nc.checkpoint", "run.nc.checkpoint")
    settings = {"bins": 8, "save_every": 0.5, "device": "cpu", **settings}
    xr.testing.assert_allclose(
        command(out="run.nc", resume=True, **settings).means, command(**settings).means
    )


@versions
def test_an_old_config_reads(folder):
    problem = mfclock.read_problem(folder / "config.toml")
    assert [population.name for population in problem.populations] == ["core", "shell"]
    assert problem.shifts[0].by == 6


@pytest.mark.filterwarnings("ignore:The means may be off by")
def test_a_solution_by_the_first_default_scheme_resumes_with_it():
    shutil.copytree(STORED / "format-1/unfinished-solve.nc.checkpoint", "run.nc.checkpoint")
    found = mfclock.solve(out="run.nc", resume=True, cells=8, bins=8, save_every=0.5, device="cpu")
    assert found.attrs["scheme"] == "upwind2"


def test_a_sweep_with_the_first_defaults_resumes():
    shutil.copytree(STORED / "format-1/unfinished-sweep.nc.checkpoint", "run.nc.checkpoint")
    settings = {"vary": "alpha=1,2", "engine": "particles", "N": 1, "runs": 1, "D": 0}
    found = mfclock.sweep(out="run.nc", resume=True, **settings)
    assert found.verdict.values.tolist() == ["damped", "sustained"]
    assert found.equals(mfclock.sweep(out="run.nc", resume=True, **settings))


def own_drift(x, y, z, mean, p):
    return 0 * y + p.a * np.tanh(z) - x**3 + p.K * (mean.x - x), x - y, y / 2 - z


@versions
def test_an_old_ensemble_of_a_users_drift_extends_on_the_same_noise(folder):
    old = mfclock.load(shutil.copy(folder / "own-drift.nc", "run.nc"))
    settings = {"parameters": {"a": 0.7}, "tau_spread": 0.1, "Dz": 0.01, "light": 0.1, "N": 20}
    settings |= {"model": own_drift, "bins": 8, "save_every": 0.5, "final_state": True, "runs": 3}
    longer, fresh = (
        mfclock.simulate(out="run.nc", resume=True, **settings),
        mfclock.simulate(**settings),
    )
    np.testing.assert_array_equal(longer.final_state[:2], old.final_state)
    np.testing.assert_allclose(longer.final_state, fresh.final_state, atol=1e-5)
    np.testing.assert_allclose(mfclock.rerun(old).final_state, old.final_state, atol=1e-5)


@pytest.mark.parametrize("folder", [STORED / f"format-{k + 1}" for k in range(1, FORMAT_VERSION)])
def test_an_old_result_of_a_model_or_a_graph_reruns(folder):
    old = mfclock.load(folder / "graph.nc")
    xr.testing.assert_allclose(mfclock.rerun(old).run_means, old.run_means, atol=1e-5)
    old = mfclock.load(folder / "model.nc")
    xr.testing.assert_allclose(mfclock.rerun(old).run_observables, old.run_observables, atol=1e-5)


_UNFINISHED = {
    "convergence": (
        mfclock.convergence,
        {"engine": "particles", "N": 8, "runs": 2, "dt": [0.1, 0.2]},
    ),
    "particles": (
        mfclock.solve,
        {"model": "gonze", "scheme": "particles", "bins": 8, "start": "V=1"},
    ),
    "sweep": (
        mfclock.sweep,
        {"vary": "alpha=2,3", "engine": "particles", "N": 4, "runs": 1, "dt": 0.25, "t_max": 200},
    ),
    "graph": (
        mfclock.simulate,
        {
            "model": "poincare",
            "network": "ring:degree=2",
            "N": 6,
            "bins": 4,
            "dt": 0.05,
            "K": [0.1, 0.2],
            "paths": [1],
        },
    ),
}


@pytest.mark.parametrize("name", _UNFINISHED)
def test_a_checkpoint_from_the_middle_of_a_batch_of_any_kind_resumes(name):
    shutil.copytree(STORED / f"format-2/unfinished-{name}.nc.checkpoint", "run.nc.checkpoint")
    function, settings = _UNFINISHED[name]
    resumed = function(out="run.nc", resume=True, save_every=0.5, **settings)
    xr.testing.assert_allclose(resumed, function(save_every=0.5, **settings), rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("folder", [STORED / f"format-{k + 1}" for k in range(2, FORMAT_VERSION)])
def test_an_old_result_with_a_record_reruns_and_extends(folder):
    old = mfclock.load(shutil.copy(folder / "record.nc", "run.nc"))
    xr.testing.assert_allclose(mfclock.rerun(old), old, atol=1e-5)
    longer = mfclock.rerun(old, runs=5, out="run.nc", resume=True)
    np.testing.assert_array_equal(longer.paths[:4], old.paths)


@pytest.mark.parametrize("folder", [STORED / f"format-{k + 1}" for k in range(2, FORMAT_VERSION)])
def test_an_old_result_with_pulses_an_input_and_an_event_reruns(folder):
    old = mfclock.load(folder / "protocol.nc")
    xr.testing.assert_allclose(mfclock.rerun(old).run_means, old.run_means, atol=1e-5)


@pytest.mark.parametrize("folder", [STORED / f"format-{k + 1}" for k in range(2, FORMAT_VERSION)])
def test_an_old_history_goes_on_as_a_new_one(folder):
    old = mfclock.load(folder / "history.nc")
    own = {
        "model": "delayed-kuramoto",
        "spread": "omega=normal:0.1",
        "dt": 0.03,
        "N": 20,
        "runs": 4,
    }
    first, second = (mfclock.simulate(start_from=each, **own) for each in (old, mfclock.rerun(old)))
    xr.testing.assert_allclose(first.run_means, second.run_means, atol=1e-5)
