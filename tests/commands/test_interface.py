"""Signatures, help and the manual say what the settings do."""

import doctest
import inspect
import re
import runpy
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
API = runpy.run_path(str(ROOT / "scripts/api.py"))
CLASSES = ["Problem", "Model", "Cell"]
CALLABLES = {name: getattr(mfclock, name) for name in FUNCTIONS} | {
    f"{name}.{key}": method
    for name in CLASSES
    for key, method in API["methods_of"](getattr(mfclock, name)).items()
}


def described(thing):
    entries = API["arguments_of"](inspect.getdoc(thing))
    return {name.lstrip("*") for names in entries for name in names.split(", ")}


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
    if kind == "fit":  # which takes a recording first, and says how to read it
        del expected["source"]
        expected |= dict.fromkeys(("problem", "interval", "signal", "time", "time_unit", "layout"))
    assert {parameter.name: parameter.default for parameter in own} == expected


def test_the_further_keywords_are_those_of_the_problem_and_the_run():
    kinds = mfclock.Problem, Hardware, RunOptions
    assert set(typing.get_type_hints(Keywords)) == {name for k in kinds for name in k.model_fields}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_typed(name):
    function = getattr(mfclock, name)
    signature = inspect.signature(function)
    assert all(p.annotation is not p.empty for p in signature.parameters.values())
    assert signature.return_annotation is not signature.empty


@pytest.mark.parametrize("name", [*FUNCTIONS, "Problem"])
def test_the_example_in_a_docstring_holds(name):
    text = getattr(mfclock, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"mfclock": mfclock}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("name", CALLABLES)
def test_a_public_function_describes_its_arguments_and_what_it_returns(name):
    function = CALLABLES[name]
    signature = inspect.signature(function)
    assert described(function) == signature.parameters.keys() - {"self"}
    assert signature.return_annotation is None or "Returns:" in function.__doc__
    assert not re.search(r"\{[A-Z]\w+\.\w+\}", function.__doc__)


@pytest.mark.parametrize("name", CLASSES)
def test_a_public_class_describes_its_keywords(name):
    own = getattr(mfclock, name)
    assert own.model_fields.keys() - described(own) == set()


def test_the_package_describes_the_run_keywords():
    assert described(mfclock) == {*Hardware.model_fields, *RunOptions.model_fields}


def test_a_docstring_takes_its_defaults_from_where_they_are_set():
    assert f"The default is {defaults.shown(defaults.Chaos.N)}." in mfclock.chaos.__doc__
    assert f"default is {defaults.Run.checkpoint_every:g}." in mfclock.__doc__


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
