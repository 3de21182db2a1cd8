"""The settings that a config file holds for each command."""

from typing import Any

from ..base.config import read_config
from ..base.errors import unknown
from ..base.validation import reading
from ..model.problem import Problem
from ..runs.hardware import Hardware
from ..runs.output import PathLike
from .registry import COMMANDS


def config_for(kind: str | None, path: PathLike) -> dict[str, Any]:
    """The settings in a file that a command takes. Its own section overrides the top level."""
    own = {name: list(command.settings.model_fields) for name, command in COMMANDS.items()}
    everyone = [*Problem.model_fields, *Hardware.model_fields]
    known = dict.fromkeys([*everyone, *(name for names in own.values() for name in names), *own])
    found = read_config(path, known)
    chosen = [*everyone, *own[kind]] if kind else list(Problem.model_fields)
    settings = {name: value for name, value in found.items() if name in chosen}
    for section in own.keys() & found.keys():
        with reading(f"{path}, [{section}]"):
            if not isinstance(found[section], dict):
                raise unknown("key", section, everyone)
            for key, value in found[section].items():
                if (name := key.replace("-", "_")) not in (valid := [*everyone, *own[section]]):
                    raise unknown("key", key, valid)
                if section == kind:
                    settings[name] = value
    return settings


def read_problem(path: PathLike, **settings: Any) -> Problem:
    """The problem in a TOML config file. Keywords override the file."""
    return Problem(**config_for(None, path) | settings)
