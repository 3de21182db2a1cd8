"""Whole fits, of recordings that `simulate` made."""

import itertools
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mfclock
from mfclock import AccuracyWarning, InputError, Interrupted, Problem, fit, simulate
from mfclock.commands.config import config_for
from mfclock.commands.fit import FIT
from mfclock.inference.simulation import SHOWN, SUMMARIES
from mfclock.inference.simulator import simulator_of
from mfclock.runs.checkpoint import Slot
from mfclock.runs.job import Job

TRUTH = {"K": 0.1, "tau": 24.5, "spread.tau": 0.04}
FREE = {"K": (0, 0.3), "tau": (22, 27), "spread.tau": (0, 0.12)}
DRUG = {"model": "poincare", "pulses": "72..168:K=0"}
SMALL = DRUG | {"free": FREE, "simulations": 2000}
LINE = "fit slice.csv --model poincare --pulse 72..168:K=0 --simulations 2000 " + " ".join(
    f"--free {name}={low}:{high}" for name, (low, high) in FREE.items()
)
doubted = pytest.mark.filterwarnings("ignore:The intervals are not to be trusted")


def recording(shape=lambda x: x, **settings):
    usual = DRUG | {"K": 0.1, "tau": 24.5, "tau_spread": 0.04, "t_final": 240, "save_every": 2}
    paths = simulate(**usual | settings, N=40, runs=1, dt=0.05, record="paths", seed=5).paths
    x, random = shape(paths.values[0, ..., 0]), np.random.default_rng(0)
    x = (x + 3) * np.exp(-paths.time.values[:, None] / 300) + 0.1 * random.normal(size=x.shape)
    return pd.DataFrame(x * random.lognormal(3, 1, 40), pd.Index(paths.time.values, name="hours"))


@pytest.fixture(scope="module")
def table():
    found = recording()
    found.iloc[30:40, 3], found[40] = np.nan, 7.0
    return found.add_prefix("cell ")


@pytest.fixture(scope="module")
def fitted(table):
    return fit(table, **SMALL)


def holds(found, truth):
    true = np.array([truth[name] for name in found.parameter.values])
    return bool(((found.low < true) & (true < found.high)).all())


def test_a_fit_finds_the_parameters_that_made_a_recording(fitted):
    assert (fitted.verdict, fitted.trusted, fitted.identified.all()) == ("fits", True, True)
    assert holds(fitted, TRUTH)
    assert fitted.posterior.dims == ("draw", "parameter")
    np.testing.assert_allclose(fitted.value, fitted.posterior.median("draw"))
    assert (abs(fitted.coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / fitted.held_out)).all()
    assert (fitted.cells, fitted.blew_up, fitted.stretch.values.tolist()) == (40, 0, [0, 72, 168])
    assert "K" not in fitted.attrs


def test_the_command_reports_the_fit_and_gives_the_network_to_others(table, fitted, cli):
    table.rename(columns={"cell 0": "<b>$x$"}).to_csv("slice.csv", float_format="%.17g")
    assert cli(f"{LINE} --dry-run --json").keys() >= {"seconds", "memory_bytes", "read"}
    said = cli(f"{LINE} --json")
    assert "Left out as constant or too full of gaps: 1 of" in said["conclusion"]
    assert said["parameters"]["K"]["value"] == pytest.approx(float(fitted.value[0]), rel=0.02)
    page = Path(said["report"]).read_text("utf-8")
    assert all(f"{name}.csv" in page for name in ("posterior", "simulations", "model-check"))
    assert said["command"] in page
    cli(shlex.join(shlex.split(said["command"])[1:]) + " --dt 0.05")
    cli("mc --config fit.nc --runs 1 --record means,paths --dt 0.05 --out again.nc")
    xr.testing.assert_equal(mfclock.load("mc.nc").paths, mfclock.load("again.nc").paths)
    assert pytest.approx(said["parameters"]["K"]["value"], 1e-5) == mfclock.read_problem("fit.nc").K
    assert cli("export fit.nc --json")["out"] == "fit-posterior.nc"
    assert xr.load_dataset("fit-posterior.nc", group="posterior").K.dims == ("chain", "draw")
    assert cli("export fit.nc --out draws.csv --json")["columns"] == [*FREE]
    assert "would be lost" in cli("export fit.nc --out fit.nc --force", code=2).stderr


@pytest.mark.slow
@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")
def test_arviz_opens_the_posterior(fitted):
    import arviz

    mfclock.export(fitted, "posterior.nc")
    table = arviz.summary(arviz.from_netcdf("posterior.nc"), kind="stats", round_to="none")
    np.testing.assert_allclose(table["mean"][[*FREE]], fitted.posterior.mean("draw"))


@pytest.mark.parametrize("offers", [3, pytest.param(150, marks=pytest.mark.slow)])
def test_a_fit_that_is_stopped_and_resumed_on_other_threads_is_the_same(
    table, fitted, monkeypatch, offers
):
    offer, count = Slot.offer, itertools.count()

    def stopping(slot, snapshot=None):
        slot.stop.signal = 2 * bool(slot.checkpoint and next(count) == offers)
        offer(slot, snapshot)

    with monkeypatch.context() as patch, pytest.raises(Interrupted, match="resume"):
        patch.setattr(Slot, "offer", stopping)
        fit(table, **SMALL, out="fit.nc")
    with pytest.raises(InputError, match="Cannot resume: source"):
        fit(2 * table, **SMALL, out="fit.nc", resume=True)
    xr.testing.assert_equal(fit(table, **SMALL, out="fit.nc", resume=True, threads=2), fitted)


def test_another_waveform_misfits_and_is_named():
    with pytest.warns(AccuracyWarning, match="not to be trusted, since the model misfits"):
        found = fit(recording(np.exp), **SMALL | {"simulations": 500})
    assert (found.verdict, found.trusted) == ("misfits", False)
    assert "peakedness of the waveform" in found.summary_name[~found.reproduced]


@pytest.mark.slow
@doubted
def test_a_pulse_before_the_first_value_is_pointed_out(table):
    with pytest.warns(AccuracyWarning, match="ends before the recording's first value, at 170 h"):
        fit(table[85:], **SMALL | {"simulations": 500})


def test_noise_alone_gets_cannot_tell():
    noise = np.random.default_rng(0).normal(size=(80, 12))
    with pytest.warns(AccuracyWarning, match="noise alone would fit any model"):
        found = fit(noise, interval=2, **SMALL | {"simulations": 500, "pulses": ()})
    assert (found.verdict, found.trusted) == ("cannot tell", False)


def simulator(source, **settings):
    return simulator_of(*FIT.parse(None, SMALL | {"source": source} | settings)[:2])


def test_each_run_has_its_own_spread_and_does_not_depend_on_its_batch():
    clean = np.cos(np.arange(0, 241, 2)[:, None] * np.linspace(0.25, 0.26, 40))
    own, shares = (
        simulator(clean, interval=2, D=0),
        np.array([[0, 0.5, 0.25], [0, 0.5, 0.5]]).repeat(60, 0),
    )
    found = own("test", shares, 0.25, Job())[SUMMARIES]
    spreads = found[:, own.experiment.data.names.index(("spread of the periods", 2))]
    mean_distance = np.array([0.03, 0.06]) * 24.5 * np.sqrt(2 / np.pi)
    np.testing.assert_allclose(spreads.reshape(2, -1).mean(1), mean_distance, rtol=0.06)
    np.testing.assert_array_equal(own("test", shares[:20], 0.25, Job())[SUMMARIES], found[:20])
    many = own("test", np.tile(shares, (8, 1)), 0.25, Job())[SUMMARIES]
    np.testing.assert_array_equal(many[:120], found)


def test_settling_delays_the_protocol_and_keeps_the_phase_of_the_light(table):
    own = simulator(table, settle=30, light=0.02, shifts=["0:-6", "100:3"], changes="200:D=0.01")
    assert (own.problem.pulses[0].span, own.problem.changes[0].at) == ("120..216", 248)
    assert [each.at for each in own.problem.shifts] == [0, 148]
    assert [*own.experiment.windows.stretches] == [(0, 72), (100, 168), (168, 240)]
    assert own.experiment.times[0] == 48
    assert ("time of the peaks (sine)", 0) in own.experiment.data.names


def test_a_network_that_has_settled_in_the_dark_may_have_any_phase(table):
    own = simulator(table, settle=1)
    found = own("test", np.full((24, 3), 0.2), 0.25, Job())[SUMMARIES]
    names = [(f"time of the peaks ({part})", 0) for part in ("cosine", "sine")]
    phases = found[:, [*map(own.experiment.data.names.index, names)]] @ [1, 1j]
    assert own.clock.lead == 36
    assert abs(phases.mean()) < 0.15 < 0.9 < abs(phases).min()


def test_another_fit_takes_the_protocol_on_the_recordings_clock(fitted):
    settled, again = fitted.assign_attrs(lead=48.0), {"source": fitted, "free": "D=0:0.1"}
    assert mfclock.read_problem(settled).pulses[0].span == "120..216"
    assert FIT.parse(None, config_for("fit", settled) | again)[0].pulses[0].span == "72..168"


def test_a_populations_parameter_may_have_a_value_for_each_run():
    groups = [{"name": "core", "size": 1, "K": 0.9}, {"name": "shell", "size": 1}]
    usual = {"N": 20, "record": "run_means", "t_final": 2}
    scan = simulate(populations=groups, per_run={"core.K": [0.1, 0.3]}, **usual)
    alone = simulate(populations=[groups[0] | {"K": 0.3}, groups[1]], runs=2, **usual)
    np.testing.assert_allclose(scan.run_means[1], alone.run_means[1], rtol=1e-6)
    assert abs(scan.run_means[0] - alone.run_means[0]).max() > 1e-5
    with pytest.raises(InputError, match=r"rim\.K"):
        simulate(populations=groups, per_run={"rim.K": [0.1, 0.3]}, **usual)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"free": ()}, "needs parameters to find"),
        ({"free": "K=0.1"}, "is not LOW:HIGH"),
        ({"free": "K=0.3:0"}, "lower end first"),
        ({"free": "D=0:1:log"}, "lower end above 0"),
        ({"free": ["K=0:1", "K=0:2"]}, "given twice"),
        ({"free": ["tau_spread=0:0.1", "spread.tau=0:0.2"]}, "given twice"),
        ({"free": "kappa=0:1"}, "kappa"),
        ({"free": "x=0:1"}, "is a variable"),
        ({"free": "spread.tau=-1:0.1"}, "negative"),
        ({"free": "light_period=20:28"}, "only a parameter of the model"),
        ({"variable": "z"}, "x"),
        ({"N": 10}, "below the 40 series"),
        ({"network": np.ones((5, 5))}, "5 nodes"),
        ({"simulations": 10}, "from 500"),
        ({"periods": "9:14"}, "rhythm of about 2"),
        ({"increments": "discrete"}, "Brownian"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(table, settings, words):
    with pytest.raises(InputError, match=words):
        fit(table, **SMALL | settings)


def test_a_recording_that_cannot_be_fitted_is_refused(table):
    with pytest.raises(InputError, match="needs 2 cycles"):
        fit(table[:20], **SMALL | {"pulses": ()})
    with pytest.raises(InputError, match="needs 4 in each cycle"):
        fit(table[::4], **SMALL)


@pytest.mark.parametrize(
    "given", [{"K": 0.2}, {"spread": {"tau": 0.1}}, {"t_final": 5}, {"changes": "0:K=0.1"}]
)
def test_a_value_that_the_fit_overrides_is_reported(table, given):
    with pytest.warns(AccuracyWarning, match="has no effect"):
        FIT.parse(None, SMALL | {"source": table} | given)


@pytest.mark.slow
def test_an_unused_parameter_is_not_identified_and_blow_ups_are_counted(table):
    model = mfclock.Model(base="poincare", parameters={"idle": 1})
    free = FREE | {"idle": (0, 1), "gamma": (-0.2, 0.3)}
    with pytest.warns(AccuracyWarning) as said:
        found = fit(table, **SMALL | {"model": model, "free": free, "simulations": 6000})
    assert found.parameter[~found.identified].values.tolist() == ["idle"]
    assert found.blew_up > 200
    assert any("simulations blew up, most with gamma from -0" in str(each.message) for each in said)


@pytest.mark.slow
def test_a_truth_beyond_the_range_is_not_trusted():
    with pytest.warns(AccuracyWarning, match="outside what.* tau presses on the upper end"):
        found = fit(recording(tau=29), **SMALL)
    assert not found.trusted
    assert found.edge.sel(parameter="tau") == "upper"


@pytest.mark.slow
@doubted
def test_a_step_that_is_too_long_spoils_the_fit(table):
    assert "too long" in fit(table, **SMALL, dt=2, method="euler").fit_doubt


@pytest.mark.slow
def test_an_observable_is_recorded_as_the_variable_that_it_equals(table):
    model = mfclock.Model(base="poincare", define={"glow": "5 * y + 2"}, observe=["glow"])
    shares = np.full((16, 3), 0.4)
    both = [
        simulator(table, model=model, variable=name)("test", shares, 0.25, Job(), shows=True)[SHOWN]
        for name in ("y", "glow")
    ]
    np.testing.assert_allclose(*both, atol=1e-3)


@pytest.mark.slow
def test_gonzes_tau_is_the_period_of_a_cell_with_the_fitted_values():
    truth, free = {"K": 0.7, "tau": 24}, {"K": (0.3, 1), "tau": (20, 28)}
    found = fit(
        recording(lambda x: 10 * x, model="gonze", **truth),
        **SMALL | {"model": "gonze", "free": free, "tau_spread": 0.04, "simulations": 6000},
    )
    assert holds(found, truth)
    assert float(found.high[1] - found.low[1]) < 2
    cell = mfclock.ode(mfclock.read_problem(found).replace(pulses=(), spread=()))
    assert float(cell.period) == pytest.approx(float(found.value[1]), rel=1e-4)


@pytest.mark.slow
def test_a_model_in_minutes_is_fitted_to_a_recording_in_hours(table, fitted):
    rates = {"gamma": 0.1 / 60, "D": 0.001 / 60}
    model = mfclock.Model(base="poincare", time_unit="min", parameters=rates)
    free = {"K": (0, 0.005), "tau": (1320, 1620), "spread.tau": (0, 0.12)}
    found = fit(table, Problem(model=model, pulses="4320..10080:K=0"), free=free, simulations=2000)
    assert (
        abs(found.value * [60, 1 / 60, 1] - fitted.value) < (fitted.high - fitted.low) / 4
    ).all()
    assert json.loads(found.attrs["problem"])["t_final"] == 240 * 60
