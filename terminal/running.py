"""From the flags of a command to its library call, and from the result to the screen."""

import contextlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..base import InputError, flag
from .printing import show_facts, show_view

_USUAL_NAMES = {"solve": "meanfield"}
_WITH_REPORT = ("chaos", "convergence", "sweep", "hopf", "prc", "fit")


def beside(file: str | Path, ending: str) -> Path:
    """The usual place for something made from a result file."""
    return Path(file).parent / (Path(file).stem + ending)


def _keywords(kind: str, flags: dict[str, Any]) -> dict[str, Any]:
    from ..base.validation import reading
    from ..commands.config import config_for
    from ..model.model import Model
    from ..model.structure import as_list, assignments
    from ..problem import Problem
    from ..problem.inputs import entries_of
    from ..problem.user_model import load_function

    stored = config_for(kind, flags.pop("config")) if "config" in flags else {}
    if re.search(r"\.py(:|$)", flags.get("model", "")):
        flags["model"] = load_function(flags["model"])
    if kind == "prc" and "pulses" in flags:  # the one without times is the one that it times
        every = flags.pop("pulses")
        for name, has_times in (("pulse", False), ("pulses", True)):
            flags |= {name: own} if (own := [p for p in every if (":" in p) == has_times]) else {}
    if kind == "prc" and "pulse" not in stored | flags:
        raise InputError(
            "prc needs a --pulse without times, since it chooses those itself. Give a value and a "
            "length, as in --pulse light=0.1 --length 1."
        )
    if "n" in flags:
        model = Problem(model=(stored | flags).get("model", "hill")).model
        if not (isinstance(model, Model) and "n" in model.parameters):
            raise InputError(
                "--n is ambiguous. Write --N for the neurons, or --hill for the Hill exponent."
            )
        flags["parameters"] = [f"n={flags.pop('n')}", *flags.get("parameters", ())]
    for name in {"parameters", "start", "spread"} & flags.keys():  # flags add to the file's
        with reading(flag(name)):
            given = (assignments(each.get(name, ()), "a=0.7") for each in (stored, flags))
            flags[name] = {key: value for pairs in given for key, value in pairs}
    if "pulses" in stored.keys() & flags.keys():
        flags["pulses"] = [*as_list(stored["pulses"]), *flags["pulses"]]
    if "inputs" in stored.keys() & flags.keys():
        with reading("--input"):
            new = dict(entries_of(flags["inputs"]))
            flags["inputs"] = [*(e for e in stored["inputs"] if not new.keys() & e.keys()), new]
    return stored | flags


def supply_model(file: str, flags: dict[str, Any]) -> None:
    """Give this process the function of a model that its result could not store as a formula."""
    if "model" in flags:
        from ..problem.user_model import is_as_stored, load_function
        from ..runs.results import problem_of

        stored = problem_of(file)
        given = stored.replace(model=load_function(flags.pop("model")))
        if given != stored and not is_as_stored(given.model, stored.model):
            raise InputError(
                f"--model is not the model of {file}. Give the same function, or drop it."
            )


def compute(kind: str, *, json: bool = False, dry_run: bool = False, **flags: Any) -> None:
    """Run one of the computing commands."""
    from ..commands.registry import COMMANDS

    shard = "-" + flags["shard"].replace("/", "-of-").replace(" ", "") if "shard" in flags else ""
    keywords = {"out": f"{_USUAL_NAMES.get(kind, kind)}{shard}.nc", **_keywords(kind, flags)}
    if dry_run:
        _show_needs(kind, keywords, json)
    else:
        run = COMMANDS[kind]
        present(lambda **k: run(None, k), keywords | {"progress": True}, json, kind in _WITH_REPORT)


def _show_needs(kind: str, keywords: dict[str, Any], as_json: bool) -> None:
    from ..commands.estimate import estimate
    from ..runs.resources import duration, size

    needs = estimate(kind, **keywords)
    words = {"time": duration(needs["seconds"])}
    words |= {"memory": size(needs["memory_bytes"]), "file": size(needs["file_bytes"])}
    words |= {name: needs[name] for name in ("read", "pairs") if name in needs}
    show_facts(needs if as_json else words, as_json)


def present(
    function: Callable[..., Any], keywords: dict[str, Any], as_json: bool, with_report: bool = False
) -> None:
    """Call a function that writes a result to `out`, and show that result."""
    from ..runs.output import claim

    written, folder = {"out": keywords["out"]}, beside(keywords["out"], "-report")
    replace = keywords.get("force", False) or keywords.get("resume", False)
    with claim(folder if with_report else None, replace=replace, folder=True) as place:
        with contextlib.redirect_stdout(sys.stderr):  # a user's model may print
            result = function(**keywords)
        from ..reporting.views import view_of
        from ..reporting.writing import write_report

        if place:
            written["report"] = write_report(result, place)
    if result.attrs["kind"] == "compare":
        written = {"report": Path(keywords["out"]) / "index.html"}
    show_view(view_of(result), written, as_json)
