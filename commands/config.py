"""The settings that a config file holds for each command."""

from pathlib import Path
from typing import Any, Unpack

from ..base import unknown
from ..base.config import read_config
from ..base.validation import reading
from ..model.graphs.network import is_rule
from ..problem import Problem
from ..problem.inputs import entries_of
from ..runs.hardware import Hardware
from .keywords import ProblemKeywords, Source
from .recordings import is_result
from .registry import COMMANDS


def config_for(kind: str | None, path: Any) -> dict[str, Any]:
    """The settings in a file that a command takes. Its own section overrides the top level."""
    if is_result(path):
        return _fitted(kind, path)
    own = {name: list(command.settings.model_fields) for name, command in COMMANDS.items()}
    everyone = [*Problem.model_fields, *Hardware.model_fields]
    known = dict.fromkeys([*everyone, *(name for names in own.values() for name in names), *own])
    found = read_config(path, known, "alpha = 1.8")
    chosen = [*everyone, *own[kind]] if kind else list(Problem.model_fields)
    settings = {name: value for name, value in found.items() if name in chosen}
    if kind == "mc":  # at the top level it is the limit's, and must not change the step
        settings.pop("tol", None)
    for section in own.keys() & found.keys():
        with reading(f"{path}, [{section}]"):
            if not isinstance(found[section], dict):
                raise unknown("key", section, everyone)
            for key, value in found[section].items():
                if (name := key.replace("-", "_")) not in (valid := [*everyone, *own[section]]):
                    raise unknown("key", key, valid)
                if section == kind:
                    settings[name] = value
    folder = Path(path).expanduser().parent  # the files that it names lie beside it
    for name in ("model", "start_from", "network"):
        if isinstance(file := settings.get(name), str) and "." in file and not is_rule(file):
            settings[name] = str(folder / Path(file).expanduser())
    if "inputs" in settings:
        with reading("inputs"):
            entries = entries_of(settings["inputs"])
            settings["inputs"] = [{k: _beside(folder, v)} if k else v for k, v in entries]
    return settings


def _fitted(kind: str | None, source: "Source") -> dict[str, Any]:
    """The network that a fit found."""
    from ..inference.fitted import fitted_problem
    from ..runs import results

    result = results.load(source, "fit")
    problem, own = (
        fitted_problem(result, on_the_recordings_clock=kind == "fit"),
        results.settings_of(result),
    )
    settings = problem.model_dump(mode="json") | {"network": problem.network}
    if kind == "fit":  # whose recording has the times
        settings = {k: v for k, v in settings.items() if k not in ("t_final", "save_every")}
        return settings | {name: own[name] for name in ("settle", "variable")}
    return settings | ({"N": own["N"]} if kind == "mc" else {})


def _beside(folder: Path, entry: Any) -> Any:
    own = dict(entry) if isinstance(entry, dict) else {"file": entry}
    return own | {k: str(folder / Path(str(v)).expanduser()) for k, v in own.items() if k == "file"}


def read_problem(path: "Source", **settings: Unpack[ProblemKeywords]) -> Problem:
    """Read a problem from a config file.

    Args:
        path: A TOML file, whose keys are the keywords of `Problem`. Settings of commands that it
            holds, such as `N`, are left out. A result of `fit`, or its file, gives the fitted
            network.
        **settings: Keywords of `Problem`, which replace those in the file.

    Returns:
        The `Problem`.

    Example:
        >>> import pathlib
        >>> _ = pathlib.Path("weak.toml").write_text("K = 0.1")
        >>> mfclock.read_problem("weak.toml", D=0.01).K
        0.1
    """
    return Problem(**config_for(None, path) | dict(settings))
