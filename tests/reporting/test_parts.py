"""Whatever part of a run was recorded, and whichever runs blew up, the rest is shown."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfclock
from mfclock import AccuracyWarning, InputError, Model
from mfclock.reporting.views import view_of
from mfclock.runs.results import PARTS

OWN = Model(
    variables={"x": 1, "y": {"start": 0, "sd": 1}},
    parameters={"a": -1},
    define={"both": "x + y"},
    observe=["both"],
    drift={"x": "a * x^2", "y": "mean(y) - y"},  # x blows up at t = 1/a
    noise={"y": "0.1"},
)
SMALL = {"N": 8, "dt": 0.002, "save_every": 0.1, "dtype": "float64"}
# Of each part alone: the figures, and a column of the table that is exported by default.
SHOWN = {
    "means": (["moments"], "means_stderr"),
    "variances": (["variances"], "variances"),
    "run_means": (["runs"], "run_means"),
    "observables": (["observables"], "observables"),
    "marginals": (["marginal_x", "marginal_y"], "marginal_x"),
    "joint": (["joint_xy"], "joint_xy"),
    "paths": (["paths"], "paths"),
    "phases": (["raster"], "neuron_period"),
}


def scan(a, **settings):
    with pytest.warns(AccuracyWarning, match="runs blew up"):
        return mfclock.simulate(model=OWN, parameters={"a": a}, **SMALL, **settings)


@pytest.mark.parametrize("part", PARTS)
def test_a_part_alone_is_summarised_drawn_and_exported(part, cli):
    mfclock.simulate(model=OWN, runs=2, record=part, out="mc.nc", **SMALL)
    figures, column = SHOWN[part]
    assert list(cli("plot mc.nc --json")["figures"]) == [f"{name}.png" for name in figures]
    assert f"records only {part}." in Path(cli("report mc.nc --json")["report"]).read_text("utf-8")
    assert column in cli("export mc.nc --json")["columns"]


@pytest.mark.parametrize("parts", [*itertools.combinations(PARTS, 2)], ids=",".join)
def test_two_parts_have_the_figures_of_both(parts):
    view = view_of(mfclock.simulate(model=OWN, runs=2, record=parts, **SMALL))
    assert {plot.name for plot in view.plots} == {name for k in parts for name in SHOWN[k][0]}
    assert view.summary["recorded"] == list(parts)


@pytest.mark.parametrize("part", [part for part in PARTS if part != "observables"])
def test_the_command_prints_what_was_recorded_and_nothing_else(part, cli):
    line = f"mc --N 8 --runs 2 --record {part} --force"
    assert f"records only {part}." in " ".join(cli(line).stdout.split())
    summary = cli(f"{line} --json")
    assert summary.keys() & {"means", "variances"} == {part} & {"means", "variances"}
    assert mfclock.plot("mc.nc", "plots")


def test_a_figure_or_table_that_needs_another_part_names_the_flag(cli):
    cli("mc --N 8 --runs 2 --record paths")
    for line, parts in {
        "plot mc.nc --format gif": "joint,paths",
        "export mc.nc --variable means_stderr": "means,paths",
        "export mc.nc --variable run_variances": "run_means,paths",
        "export mc.nc --variable marginal_y": "marginals,paths",
        "export mc.nc --variable synchrony": "paths,phases",
    }.items():
        assert f"--record {parts}." in cli(line, code=2).stderr
    for name in ("pahts", "observables"):  # no flag would add these
        assert "--record" not in cli(f"export mc.nc --variable {name}", code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["mc.nc"]


def test_a_result_with_nothing_to_draw_has_a_report_but_no_figures():
    result = mfclock.simulate(N=8, runs=2, record="joint", bins=1)
    with pytest.raises(InputError, match="A figure needs means"):
        mfclock.plot(result, "plots")
    assert "<img" not in mfclock.report(result, "page").read_text("utf-8")


@pytest.mark.parametrize("record", [list(PARTS), ["paths"], ["phases"], ["run_means"]])
def test_failed_runs_are_counted_and_left_out_of_the_figures(record):
    result = scan([4, -1, 0.2, 1.5], record=record)
    view = view_of(result)
    assert view.summary["failed_runs"] == [0, 3]
    assert "the first network here is run 1" in view.conclusion
    assert mfclock.report(result, "page").read_text("utf-8").count("2 of 4 runs blew up") == 1
    for name in {"runs", "paths"} & {plot.name for plot in view.plots}:
        table = pd.read_csv(f"page/{name}.csv")
        assert set(table.run) == ({1} if name == "paths" else {1, 2})
        assert np.isfinite(table.iloc[:, -1]).all()


def test_no_neurons_are_described_if_every_tracked_run_failed():
    view = view_of(scan([4, -1], track=1))
    assert "neurons" not in view.summary
    assert "raster" not in [plot.name for plot in view.plots]


def test_a_failed_run_by_itself_has_a_report():
    result = scan([4, -1], record=list(PARTS)).sel(run=[0], tracked=[0])
    assert "runs blew up: run 0" in mfclock.report(result, "page").read_text("utf-8")
