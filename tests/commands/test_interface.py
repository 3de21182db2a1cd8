"""Signatures, help and the manual say what the settings do."""

import doctest
import inspect
import re
import typing

import pytest
from marks import ROOT

import mfclock
from mfclock.base import defaults
from mfclock.commands.keywords import Keywords
from mfclock.commands.registry import COMMANDS
from mfclock.runs.hardware import Hardware
from mfclock.runs.options import RunOptions

MANUAL = (ROOT / "docs/commands.md").read_text("utf-8")
FUNCTIONS = [name for name in mfclock.__all__ if name.islower()]


def plain(holder):
    return {name: getattr(holder, name) for name in dir(holder) if not name.startswith("_")}


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_signature_names_every_setting_with_its_default(kind):
    function = getattr(mfclock, "simulate" if kind == "mc" else kind)
    _, *own, _ = inspect.signature(function).parameters.values()
    fields = COMMANDS[kind].settings.model_fields
    expected = {
        name: () if field.is_required() else field.default for name, field in fields.items()
    }
    expected.pop("free_bins", None)  # stored with a result, and never given
    left_open = {
        "mc": ("N", "runs", "dt", "method"),
        "chaos": ("N", "dt", "method"),
        "convergence": ("engine", "scheme", "cells", "dt", "N"),
        "sweep": ("engine", "N"),
    }.get(kind, ())
    expected |= dict.fromkeys(left_open)
    assert {parameter.name: parameter.default for parameter in own} == expected


def test_the_further_keywords_are_those_of_the_problem_and_the_run():
    kinds = mfclock.Problem, Hardware, RunOptions
    assert set(typing.get_type_hints(Keywords)) == {name for k in kinds for name in k.model_fields}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_typed_and_its_example_holds(name):
    function = getattr(mfclock, name)
    signature = inspect.signature(function)
    assert all(p.annotation is not p.empty for p in signature.parameters.values())
    assert signature.return_annotation is not signature.empty
    example = doctest.DocTestParser().get_doctest(
        function.__doc__, {"mfclock": mfclock}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("kind", ["mc", "solve", "chaos", "convergence", "sweep"])
def test_help_and_manual_give_the_defaults(kind, cli, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 200)
    monkeypatch.setenv("COLUMNS", "200")
    shown, paragraph = (
        cli(f"{kind} --help").stdout,
        MANUAL.split(f"**`{kind}`.**")[1].split("\n\n")[0],
    )
    for name, value in plain(getattr(defaults, kind.title())).items():
        text = re.escape(defaults.shown(value))
        assert re.search(rf"--{name} .* Default {text}\.", shown)
        if kind == "mc" or getattr(defaults.Mc, name, None) != value:
            assert re.search(rf"(?s)`--{name}[^`]*`\s+\({text}\b", paragraph), name


def test_the_manual_gives_the_defaults_of_the_problem():
    for name, value in plain(defaults.Problem).items():
        row = re.search(rf"(?m)^\|[^|]*`--{name.replace('_', '-')}`[^|]*\|([^|]*)\|", MANUAL)[1]
        assert defaults.shown(value) in re.findall(r"[\w.-]+(?:,[\w.]+)*", row), name
