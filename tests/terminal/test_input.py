"""Flags, ranges and config files as people type them."""

import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfclock import InputError, Problem, read_problem
from mfclock.base import parsing
from mfclock.commands.registry import COMMANDS

typed = st.text("0123456789.,:=/eE_+- []nafiK", max_size=14) | st.text(max_size=6)
CONFIG = "# période, 25 °C\nalpha = 2\nt-final = 1e1\ninit_mean = [1, 0.8, 0.9]\nN = 10_000\n"


@pytest.mark.parametrize("text", ["10000", "1e4", "10_000", " 1.0E+4 "])
def test_counts_take_every_usual_spelling(text):
    assert parsing.count(text) == 10_000


@pytest.mark.parametrize("text", ["10,000", "10.000", "1.5", "nan", "1e999", ""])
def test_ambiguous_counts_are_refused(text):
    with pytest.raises(InputError):
        parsing.count(text)


def test_ranges_and_lists_give_round_values():
    assert parsing.values("0:1:11")[3] == 0.3
    assert parsing.values(" 0.1, 0.2 ,0.4") == parsing.values("0.1 0.2 0.4") == (0.1, 0.2, 0.4)


@given(st.floats(-1e15, 1e15), st.integers(0, 2**64))
def test_numbers_read_back_exactly(real, whole):
    assert (parsing.number(repr(real)), parsing.count(str(whole))) == (real, whole)


@pytest.mark.parametrize("command", COMMANDS.values(), ids=list(COMMANDS))
@pytest.mark.filterwarnings("ignore:.* has no effect")
@given(st.data())
def test_any_text_in_any_flag_is_read_or_refused_cleanly(command, data):
    name = data.draw(
        st.sampled_from([*Problem.model_fields, *command.settings.model_fields, "threads"])
    )
    needed = (
        {"vary": "K=0.1:0.5" + ":3" * (command.kind == "sweep")}
        if "vary" in command.settings.model_fields
        else {}
    )
    text = data.draw(typed | typed.map("K={}".format))
    with contextlib.suppress(InputError):
        problem, settings, *_ = command.parse(None, needed | {name: text})
        stored = settings.model_dump(mode="json")
        assert command.parse(problem, stored)[:2] == (problem, settings)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_config_files_read_the_same_however_they_were_saved(encoding, newline):
    Path("mon réglage.toml").write_bytes(CONFIG.replace("\n", newline).encode(encoding))
    assert read_problem("mon réglage.toml") == Problem(alpha=2, t_final=10, init_mean=(1, 0.8, 0.9))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpha = 1,8", "decimals with a point"),
        ("n = 20", "ambiguous"),
        ("alhpa = 2", "Did you mean alpha"),
        ("[mc]\nrusn = 2", "Did you mean runs"),
        ("K = true", "not a number"),
        ("box = " + "[" * 50 + "]" * 50, "nests deeper"),
        ("#" * 1_000_001, "limit"),
        ("model = 'model.py:drift'", "may not run code"),
    ],
    ids=range(8),
)
def test_a_bad_config_is_refused_with_its_cause(text, words):
    Path("c.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_problem("c.toml")


def test_flags_override_a_section_which_overrides_the_top(cli):
    Path("c.toml").write_text("alpha = 2\nK = 1\nN = 7\nruns = 9\ncells = 8\n[mc]\nruns = 3\n")
    cli("mc --config c.toml --K 0.25")
    found = cli("info mc.nc --json")
    assert (found["problem"]["alpha"], found["problem"]["K"], found["N"], found["runs"]) == (
        2,
        0.25,
        7,
        3,
    )


@pytest.mark.parametrize(("name", "encoding"), [("Zoë", "cp1252"), ("表示", "cp932")])
def test_a_name_in_a_legacy_code_page_is_not_guessed(name, encoding):
    Path("c.toml").write_bytes(f'[[populations]]\nname = "{name}"\n'.encode(encoding))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        read_problem("c.toml")
