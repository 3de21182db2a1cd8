"""`measure`, from files and simulations to results, pages and tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from marks import ROOT

import mfclock
from mfclock import AccuracyWarning, InputError

EXAMPLE, HOURS = ROOT / "examples/recording.csv", np.arange(120.0)


def waves(period=24, count=12):
    rng = np.random.default_rng(0)
    angles = 2 * np.pi * HOURS[:, None] / period + rng.normal(0, 0.5, count)
    return np.cos(angles) + rng.normal(0, 0.1, angles.shape)


@pytest.mark.parametrize(
    "network",
    [
        {"K": 0.15, "tau_spread": 0.05},
        {"K": 0.1, "D": 0.01, "tau_spread": 0.05},
        {"K": 0.2, "D": 0.005, "tau_spread": 0.08, "parameters": {"gamma": 0.02, "A": 0.2}},
    ],
)
def test_synchrony_is_recovered_while_coupling_is_off_and_after(network):
    protocol = {"pulses": "90..234:K=0", "t_final": 430, "save_every": 1, "record": "paths"}
    cells = mfclock.simulate(model="poincare", N=120, runs=2, **protocol, **network)
    found = mfclock.measure(cells, split=[90, 234])
    angles = np.arctan2(cells.paths.sel(species="y"), cells.paths.sel(species="x"))
    true = np.abs(np.exp(1j * angles).mean("traced"))
    by_stretch = true.groupby_bins("time", [0, 90, 234, 431], right=False).mean()
    assert found.mean_synchrony.dims == ("run", "stretch")
    assert found.mean_synchrony.values == pytest.approx(by_stretch.values, abs=0.1)
    assert (found.synchrony.sel(time=220) < 0.3).all()


def test_a_simulation_is_measured_exactly_as_a_recording_of_it(cli):
    cli("mc --model poincare --N 20 --runs 1 --t-final 120 --pulse 60..70:K=0 --record paths")
    said = cli("measure mc.nc --variable y --json")
    cli("export mc.nc --variable paths")
    table = mfclock.measure("mc.csv", signal="y")
    found = mfclock.load("measure.nc")
    assert found.period.dims == ("stretch", "series")
    assert table.period.values == pytest.approx(found.period.values, rel=1e-5)
    assert "--split 60,70" in said["conclusion"]


def test_a_model_that_is_not_circadian_is_measured_in_its_own_unit_around_its_own_period():
    model = ROOT / "examples/brusselator.toml"
    cells = mfclock.simulate(model=model, N=10, runs=1, t_final=80, save_every=0.1, record="paths")
    found = mfclock.measure(cells)
    assert found.median_period.item() == pytest.approx(6.55, abs=0.1)
    assert found.time.units == "min"


def test_a_phase_is_measured_by_its_cosine():
    settings = {"K": 0, "D": 1e-4, "parameters": {"omega": 2}, "save_every": 0.1}
    cells = mfclock.simulate(model="kuramoto", N=10, runs=1, t_final=30, record="paths", **settings)
    assert mfclock.measure(cells).median_period.item() == pytest.approx(np.pi, abs=0.01)


def test_the_example_goes_to_a_page_a_table_and_a_rerun(cli):
    said = cli(f"measure {EXAMPLE} --split 90 --split 234 --json")
    assert (said["rhythmic"], said["series"]) == ([48, 48, 48], 52)
    figures = {path.stem for path in Path("measure-report").glob("*.png")}
    assert figures == {"traces", "raster", "rayleigh", "periods", "synchrony"}
    table = mfclock.export("measure.nc")
    assert len(table) == 3 * 52
    assert {"stretch", "series", "period", "period_error", "verdict"} <= {*table}
    assert mfclock.rerun("measure.nc").equals(found := mfclock.load("measure.nc"))
    assert found.recording.isnull().sum() == found.trend.isnull().sum() == 24
    assert mfclock.rerun(found, split=[]).sizes["stretch"] == 1


def test_a_rerun_refuses_a_flag_that_measure_does_not_have(cli):
    mfclock.measure(waves(), 1, out="old.nc")
    assert "--threads does not apply" in cli("rerun old.nc --threads 1", code=2).stderr
    assert cli("rerun old.nc --json")["rhythmic"] == [12]


def test_names_stay_text_in_the_page_the_table_and_the_terminal(cli):
    names = ["=1+1", "<script>alert(1)</script>", "$x^{$", "\x1b[31mred", "_hidden", "007"]
    frame = pd.DataFrame(waves(), pd.Index(HOURS, name="hours"), names * 2)
    frame.to_csv("<b>$.csv")
    printed = cli("measure '<b>$.csv'").stdout
    page = Path("measure-report/index.html").read_text("utf-8")
    assert "\x1b" not in printed
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    cli("export measure.nc")
    series = pd.read_csv("measure.csv", dtype=str).series.tolist()
    assert series[:6] == ["'=1+1", *names[1:]]


def test_a_short_stretch_cannot_tell_and_the_others_stand(cli):
    with pytest.warns(AccuracyWarning, match="From 0 to 30 h, mfclock cannot tell .* too short"):
        found = mfclock.measure(waves(), 1, split=30, out="short.nc")
    assert found.verdict.values[:, 0].tolist() == ["cannot tell", "rhythmic"]
    assert found.synchrony.isnull().values.tolist() == (HOURS < 30).tolist()
    cli("report short.nc")
    assert json.loads(Path("short-report/summary.json").read_text())["median_period"][0] is None


@pytest.mark.parametrize("period", [6, 12, 45])
def test_a_rhythm_outside_the_range_is_pointed_to(period):
    with pytest.warns(AccuracyWarning, match=f"rhythm of about {period}"):
        assert not mfclock.measure(waves(period), 1).rhythmic.any()
    found = mfclock.measure(waves(period), 1, periods=(period / 1.3, period * 1.3))
    assert found.median_period.item() == pytest.approx(period, rel=0.01)


def test_a_spike_at_the_start_that_hides_the_rhythms_is_pointed_to():
    values = waves() + 300 * np.exp(-HOURS / 1.2)[:, None] * np.cos(HOURS / 2)[:, None]
    with pytest.warns(AccuracyWarning, match=r"transient at the start.*split=\[12, 100"):
        assert not mfclock.measure(values, 1, split=100).rhythmic.any()
    with pytest.warns(AccuracyWarning, match="From 0 to 12 h, mfclock cannot tell"):
        assert mfclock.measure(values, 1, split=12).rhythmic[1].all()


def test_lone_spikes_are_left_out_and_counted(cli):
    values = waves()
    values[[30, 77], :5] += [[500], [-40]]
    np.savetxt("rays.csv", values, delimiter=",")
    said, found = cli("measure rays.csv --interval 1 --json"), mfclock.load("measure.nc")
    assert "lone spikes: 10 of the values" in said["conclusion"]
    assert found.period.values == pytest.approx(24, abs=0.15)
    assert (found.recording == values).all()


def test_a_jump_cannot_tell_and_its_time_is_named():
    values = waves() + 200 * (HOURS >= 61)[:, None]
    with pytest.warns(AccuracyWarning, match="jump at 61 h"):
        assert (mfclock.measure(values, 1).reason == "a sudden jump").all()
    assert mfclock.measure(values, 1, split=61).rhythmic.all()


def test_a_rhythm_that_fades_into_noise_does_not_pass_for_a_loss_of_synchrony(cli):
    t = np.arange(0, 480, 0.5)[:, None]
    noise = np.random.default_rng(0).normal(0, 0.1, (len(t), 40))
    mfclock.measure(np.exp(-t / 50) * np.cos(2 * np.pi * t / 24) + noise, 0.5, out="faded.nc")
    found = mfclock.load("faded.nc")
    assert found.mean_synchrony > 0.95 and found.synchrony.min() > 0.8
    assert found.synchrony.sel(time=slice(300, None)).isnull().all()
    assert "too few have a clear phase" in cli("measure faded.nc --json")["conclusion"]


def test_a_clear_rhythm_is_found_though_its_phase_slips():
    t = np.arange(0, 240, 0.5)[:, None]
    slip = np.pi / 2 * np.tanh((t - np.linspace(80, 160, 12)) / 12)
    values = np.cos(2 * np.pi * t / 24 + slip) + np.random.default_rng(0).normal(
        0, 0.02, slip.shape
    )
    assert mfclock.measure(values, 0.5).rhythmic.all()


def test_the_recording_is_never_replaced(cli):
    np.savetxt("plate.csv", waves(), delimiter=",")
    before = Path("plate.csv").read_bytes()
    mfclock.measure("plate.csv", 1, out="plate.nc")
    for line in ("export plate.nc", "measure plate.csv --interval 1 --out plate.csv"):
        assert "is the recording" in cli(f"{line} --force", code=2).stderr
    assert Path("plate.csv").read_bytes() == before


def test_the_trend_of_a_series_without_a_rhythm_stays_with_its_values():
    rng = np.random.default_rng(0)
    values = 4000 * np.exp(-HOURS[:, None] / rng.uniform(1, 5, 30)) + rng.normal(0, 1, (120, 30))
    assert np.abs(mfclock.measure(values, 1).trend).max() < 4000


@pytest.mark.filterwarnings("ignore:From 0 to")
@pytest.mark.parametrize(
    "values",
    [np.ones((99, 3)), waves()[:9], waves()[:, 0], np.random.default_rng(0).normal(size=(99, 3))],
    ids=["constant", "short", "one", "noise"],
)
def test_a_page_is_written_whatever_was_found(values):
    assert mfclock.report(mfclock.measure(values, 1), "page").exists()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"split": 500}, "outside the recording"),
        ({"split": "90,5"}, "rising order"),
        ({"periods": "30:20"}, "shortest and the longest"),
        ({"fdr": 5}, "as in 0.05"),
        ({"variable": "x"}, "is for a simulation"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        mfclock.measure(waves(), 1, **keywords)


def test_a_result_is_refused_without_paths_or_with_flags_for_a_table():
    with pytest.raises(InputError, match=r"needs paths.*record="):
        mfclock.measure(mfclock.simulate(N=4, runs=1))
    with pytest.raises(InputError, match="is for a table"):
        mfclock.measure(mfclock.simulate(N=4, runs=1, record="paths"), interval=1)
