"""Messages name flags on the command line, and keywords in Python."""

import ast
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import typer

import mfclock
from mfclock import InputError, Problem
from mfclock.base.errors import Interrupted, TooStiff
from mfclock.base.spelling import FLAGS, for_caller, showing_flags
from mfclock.base.validation import reading
from mfclock.cli import app

ONLY_IN_A_TERMINAL = {"--config", "--dry-run", "--json", "--n"}


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("Raise --save-every.", "Raise save_every."),
        ("--dt 8 is unstable", "dt=8 is unstable"),
        ("Use --dt 2.5e-05.", "Use dt=2.5e-05."),
        ("--N is 1,000", "N is 1,000"),
        ("Add --force to go on, or another --out.", "Add force=True to go on, or another `out`."),
        ("--force: not a boolean", "force: not a boolean"),
        ("as in --param a=1", 'as in parameters={"a": 1}'),
        ("--param a is for a model", 'parameters["a"] is for a model'),
        ("--param sets it", "`parameters` sets it"),
        ("Drop --tol or --no-estimate.", "Drop tol or estimate=False."),
        ("with --record means,paths.", 'with record="means,paths".'),
        ("Use --dtype float64, or --device cuda:0.", 'Use dtype="float64", or device="cuda:0".'),
        ("--scheduler needs Dask", "`client` needs Dask"),
        ("--cells 24,48 --reference 96", "cells=[24, 48], reference=96"),
        ("Give --network a rule", "Give `network` a rule"),
        ("with --weight 'two words', or --weight 3", 'with weight="two words", or weight=3'),
        ("Write --out is.nc.", 'Write out="is.nc".'),
        ("The model's --dt and the user's --N", "The model's dt and the user's N"),
    ],
)
def test_flags_become_keywords(written, read):
    assert for_caller(written) == for_caller(read) == read


@pytest.mark.parametrize(
    "text",
    [
        "a--force.csv and runs/--out and --out.nc and --force/x",
        "the node '--force' and the key \"a --dt 8\"",
        "the node --left, and this SLURM job (--mem)",
        "Run mfclock mc --N 5 --scheme upwind5 first",
        "Run `dask worker --threads 2`",
    ],
)
def test_what_is_not_our_flag_stays(text):
    assert for_caller(text) == text


def test_the_table_of_flags_is_that_of_the_command_line():
    commands = typer.main.get_command(app).commands.values()
    spelt = {name for each in commands for p in each.params for name in p.opts if name[0] == "-"}
    assert spelt - ONLY_IN_A_TERMINAL == set(FLAGS.values())


def _texts(path):
    """Each string of a file that is no docstring, with 1 for what an f-string fills in."""
    skipped = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Expr):
            skipped.add(node.value)
        elif isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
            yield "".join(p.value if isinstance(p, ast.Constant) else "1" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            yield node.value


def test_no_message_in_the_source_keeps_a_flag_in_python():
    root = Path(mfclock.__file__).parent
    folders = [p.parent for p in root.glob("*/__init__.py")]
    paths = [p for f in folders if f.name not in ("terminal", "tests") for p in f.rglob("*.py")]
    texts = [t for p in paths if p.name != "spelling.py" for t in _texts(p) if "--" in t]
    assert len(texts) > 100
    for text in texts:
        left = re.sub(r"mfclock \w+( --\S+( \d+)?)+|`.*?`|\(--mem\)", "", for_caller(text))
        assert not re.search(r"(?<![-\w])--[A-Za-z]", left), text


def test_each_display_of_an_error_has_keywords():
    with pytest.raises(InputError) as caught:
        Problem(t_final=1e4, save_every=1e-6)
    error = caught.value
    for shown in (str(error), repr(error), error.args[0], str(pickle.loads(pickle.dumps(error)))):
        assert "t_final=10000" in shown
        assert "Raise save_every" in shown


def test_the_terminal_has_flags_between_calls_from_python(cli):
    for _ in range(2):
        assert "--save-every: " in cli("mc --save-every -1", 2).stderr
        with pytest.raises(InputError, match=r"^save_every: "):
            mfclock.simulate(save_every=-1)


def test_a_warning_can_be_filtered_by_the_words_that_it_shows(cli):
    with warnings.catch_warnings():
        warnings.filterwarnings("always", "--shift has no effect")
        assert "--shift has no effect" in cli("mc --shift 0.5:1 --dry-run").stderr
    with pytest.warns(mfclock.AccuracyWarning, match="^`shifts` has no effect"):
        mfclock.estimate("mc", shifts="0.5:1")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`shifts` has no effect")
        mfclock.estimate("mc", shifts="0.5:1")


def test_an_error_from_a_worker_reaches_the_terminal_with_flags():
    with pytest.raises(InputError) as caught, reading("--start-from"):
        raise InputError("Make it with --final-state")
    assert str(caught.value) == "start_from: Make it with final_state=True."
    sent = pickle.dumps(caught.value)
    with showing_flags():
        assert str(pickle.loads(sent)) == "--start-from: Make it with --final-state."


def test_errors_keep_their_fields_when_pickled():
    assert pickle.loads(pickle.dumps(TooStiff("Give --dt", 0.5))).dt == 0.5
    assert pickle.loads(pickle.dumps(Interrupted("Add --resume", 15))).signal == 15


def test_threads_that_work_for_the_terminal_write_flags():
    with showing_flags(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: str(InputError("Lower --dt"))).result() == "Lower --dt"


@pytest.mark.filterwarnings("ignore:1 of 2 points failed")
def test_a_stored_status_has_the_words_of_whoever_made_it(cli):
    settings = {"engine": "particles", "N": 10, "runs": 2, "t_max": 60, "dt": 0.1}
    status = mfclock.sweep(vary="K=0.5,1000", **settings).status.values[1]
    assert status.startswith("dt=0.1 is unstable")
    cli("sweep --vary K=0.5,1000 --engine particles --N 10 --runs 2 --t-max 60 --dt 0.1")
    assert mfclock.load("sweep.nc").status.values[1].startswith("--dt 0.1 is unstable")
