"""What holds for all computing commands alike: config files, dry runs and reruns."""

from typing import Any

import xarray as xr

from ..meanfield.hopf import HOPF
from ..meanfield.solver import SOLVE
from ..model.config import read_config
from ..model.errors import unknown
from ..model.problem import Problem
from ..model.validation import reading
from ..particles.monte_carlo import MC
from ..runs import results
from ..runs.command import Command
from ..runs.devices import Hardware
from ..runs.job import Job
from ..runs.output import PathLike
from ..runs.resources import require
from .engines import compare
from .propagation import CHAOS
from .refinement import CONVERGENCE
from .sweeps import SWEEP

COMMANDS: dict[str, Command[Any]] = {
    c.kind: c for c in (MC, SOLVE, CHAOS, CONVERGENCE, SWEEP, HOPF)
}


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


def estimate(command: str, problem: Problem | None = None, **keywords: Any) -> dict[str, float]:
    """What a command would need: seconds, from a timed sample, and bytes of memory and of disk."""
    if command not in COMMANDS:
        raise unknown("command", command, COMMANDS)
    problem, settings, hardware, options = COMMANDS[command].parse(problem, keywords)
    needs = COMMANDS[command].needs(problem, settings, Job(hardware))
    require(needs, options.out)
    return {"seconds": needs.seconds(), "memory_bytes": needs.memory, "file_bytes": needs.disk}


def rerun(result: results.Source, **options: Any) -> xr.Dataset:
    """Compute a result again from the settings stored in it. Keywords override them."""
    old = results.load(result)
    problem, settings, kind = results.problem_of(old), results.settings_of(old), old.attrs["kind"]
    precision = {"dtype": old.attrs.get("dtype", "auto")}
    if kind != "compare":
        stored = precision if kind in ("mc", "solve", "chaos") else {}
        return COMMANDS[kind](problem, settings | stored | options)
    inner = {name: value for name, value in options.items() if name not in ("out", "force")}
    limit = settings["solve"] and SOLVE(problem, settings["solve"] | inner)
    return compare(
        MC(problem, settings["mc"] | precision | inner), limit, tol=settings["tol"], **options
    )
