"""An output is what its name says, under a name that works; and users' text stays text."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import mfclock
from mfclock import InputError
from mfclock.base.messages import one_line, printable
from mfclock.commands.command import Command
from mfclock.reporting.names import by_file_name, distinct
from mfclock.reporting.tables import writer_for
from mfclock.reporting.view import Plot
from mfclock.runs import progress, results
from mfclock.runs.output import claim

ESCAPE = r"\r\u001b]0;title\u0007\u009b2J"


@pytest.fixture(scope="module")
def result():
    return mfclock.simulate(N=5, runs=2)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(Command, "settle", lambda *_: pytest.fail("work was begun"))


@pytest.mark.parametrize(
    ("name", "separator"), [("a.csv", ","), ("a.txt", ","), ("K0.5", ","), ("a.TSV", "\t")]
)
def test_text_is_exported_with_the_separator_of_its_suffix(name, separator, result):
    table = mfclock.export(result, name)
    pd.testing.assert_frame_equal(pd.read_csv(name, sep=separator), table, check_dtype=False)


def test_a_mat_file_has_a_variable_for_each_column(result):
    table, stored = mfclock.export(result, "a.mat"), loadmat("a.mat", squeeze_me=True)
    for name in table:
        np.testing.assert_array_equal(stored[name], table[name])
    odd = pd.DataFrame({"α": [1], "alpha": [2], "time.bin": [3], "_x": [4], "X": [5], "x": [6]})
    Path("b.mat").write_bytes(writer_for(Path("b.mat"))(odd))
    found = {k: v.item() for k, v in loadmat("b.mat").items() if not k.startswith("__")}
    assert found == {"alpha": 1, "alpha_2": 2, "time_bin": 3, "x_x": 4, "X": 5, "x": 6}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("export mc.nc --out x.xlsx", "--out x.csv"),
        ("export mc.nc --out x.csv.gz", "cannot write .gz"),
        ("export mc.nc --out mc.nc --force", "--out mc.csv"),
    ],
)
def test_a_table_is_refused_under_the_suffix_of_another_format(line, remedy, result, cli):
    results.save(result, Path("mc.nc"))
    assert remedy in cli(line, code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["mc.nc"]


@pytest.mark.parametrize(
    ("name", "folder", "remedy"),
    [
        ("x.csv", False, "mfclock export"),
        ("x.MAT", False, 'out="x.nc"'),
        ("x.pdf", True, "from `format`"),
        ("x.html", True, "a folder of files"),
    ],
)
def test_a_result_or_folder_under_the_suffix_of_another_format_draws_a_warning(
    name, folder, remedy
):
    with (
        pytest.warns(mfclock.AccuracyWarning, match=remedy),
        claim(name, replace=False, folder=folder),
    ):
        pass


def test_a_result_may_have_any_suffix_that_promises_nothing_else():
    for name in ("a.h5", "K0.5", "a.dat", "a"):
        with warnings.catch_warnings(action="error"), claim(name, replace=False) as path:
            assert path == Path(name)


@pytest.mark.parametrize("stem", ["x" * 235, "x" * 240, "é" * 120, "x" * 300])
def test_a_name_that_is_too_long_is_refused_before_the_work(stem, no_work):
    with pytest.raises(InputError, match="too long"):
        mfclock.simulate(out=f"{stem}.nc")
    assert not list(Path().iterdir())


def test_the_longest_name_that_is_accepted_works():
    name = "x" * 234 + ".nc"
    mfclock.simulate(N=5, runs=2, out=name, checkpoint_every=0)
    assert [path.name for path in Path().iterdir()] == [name]


def test_names_that_a_file_system_takes_for_one_are_told_apart():
    assert distinct(["x", "X", "x_2", "µ", "μ"]) == ["x", "X_3", "x_2", "µ", "μ_2"]
    plots = [Plot("é" * 200 + ending, "", print, None) for ending in "ab"]
    assert [len(name.encode()) for name in by_file_name(plots)] == [120, 122]


def test_a_models_text_stays_text_and_x_and_X_have_a_figure_each(cli, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_INTERVAL", -1)
    monkeypatch.setattr("mfclock.reporting.page.rendered", lambda plot, _: plot.name.encode())
    Path("m.toml").write_text(
        f'name = "own{ESCAPE}"\nsource = "{ESCAPE}"\n[variables]\n'
        'x = { start = 1, sd = 1 }\nX = { start = 2, sd = 1 }\n[drift]\nx = "-x"\nX = "-X"\n'
    )
    run = "--model m.toml --N 5 --runs 2 --dt 0.1 --backend torch"
    said = cli(f"mc {run}").output + cli("info m.toml").output + cli("info mc.nc").output
    said += cli("info 'no\x1b[2J.nc'", code=2).output
    assert r"own\r\x1b]0;title\x07\x9b2J" in said
    assert not re.search("[\x07\x1b\x9b\r]", said)
    page = mfclock.report("mc.nc", "page").read_text("utf-8")
    figures = {path.name: path.read_text() for path in Path("page").glob("marginal_*.png")}
    assert figures == {"marginal_x.png": "marginal_x", "marginal_X_2.png": "marginal_X"}
    assert 'href="marginal_X_2.csv"' in page


def test_errors_warnings_and_progress_spell_out_what_a_terminal_would_obey(capsys, monkeypatch):
    kinds = InputError, mfclock.SimulationError, mfclock.AccuracyWarning, mfclock.Interrupted
    assert {str(kind("α\x1b[2J\u202e")) for kind in kinds} == {r"α\x1b[2J\u202e"}
    assert (printable("a\nb"), one_line("a\nb")) == ("a\nb", r"a\nb")
    monkeypatch.setattr(progress, "_LOG_INTERVAL", -1)
    with progress.progress_bar("[red]\x1b[2J", 2, show=True) as advance:
        advance(1)
    assert capsys.readouterr().err == "[red]\\x1b[2J: 50%\n"
