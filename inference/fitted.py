"""The network that a fit found, as a problem and as a command."""

import contextlib
import shlex
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from ..base import InputError
from ..base.spelling import FLAGS
from ..model import library
from ..model.model import Model
from ..model.structure import Values
from ..problem import Problem
from ..problem.problem import Parameters, spreads
from ..rhythms.rescaling import with_period
from ..runs import results
from .clock import Clock
from .periods import with_own_period
from .priors import Prior, priors_of
from .settings import FitSettings, with_values

_PLAIN = "light", "light_period", "photoperiod", "t_final", "save_every"


def _with_medians(problem: Problem, free: tuple[Prior, ...], result: xr.Dataset) -> Problem:
    values = [float(f"{result.value.sel(parameter=prior.name).item():.6g}") for prior in free]
    found = with_values(problem, free, values)
    return with_own_period(found) if result.attrs["tau_converted"] else found


def _delayed(problem: Problem, result: xr.Dataset) -> Problem:
    return Clock(1.0, float(result.attrs["lead"])).delayed(problem)


def fitted_problem(result: xr.Dataset, *, on_the_recordings_clock: bool = False) -> Problem:
    """Its times count from the start of the simulation, unless it is for another fit."""
    free = priors_of(results.settings_of(result)["free"])
    problem = _with_medians(results.problem_of(result), free, result)
    return problem if on_the_recordings_clock else _delayed(problem, result)


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _assigned(values: Values) -> str:
    return ",".join(f"{name}={_number(value)}" for name, value in values)


def _spreads(problem: Problem) -> dict[str, float | str]:
    return {name: spread.stored for name, spread in spreads(problem).items()}


def _flags(problem: Problem) -> dict[str, Any]:
    """What is easily typed of a problem. Lists are of flags that are given several times."""
    found: dict[str, Any] = {"model": problem.model}
    if isinstance(model := problem.model, Model):
        known = {name: Model.read(name) for name in library.names()}
        found["model"] = next(name for name, each in known.items() if each.name == model.name)
        usual = known[found["model"]].parameters
        changed = [each for each in model.parameters.items() if usual.get(each[0]) != each[1]]
        found["parameters"] = [_assigned((each,)) for each in changed]
    found["spread"] = [f"{name}={each}" for name, each in _spreads(problem).items()]
    found["pulses"] = [f"{each.span}:{_assigned(each.values)}" for each in problem.pulses]
    found["changes"] = [f"{_number(c.at)}:{_assigned(c.values)}" for c in problem.changes]
    found["shifts"] = [f"{_number(each.at)}:{_number(each.by)}" for each in problem.shifts]
    for name in dict.fromkeys(
        [*(() if isinstance(model, Model) else Parameters.model_fields), *_PLAIN]
    ):
        if (value := getattr(problem, name)) != Problem.model_fields[name].default:
            found[name] = _number(value)
    return found


def command_for(
    problem: Problem, settings: FitSettings, result: xr.Dataset, out: Path | None
) -> str:
    """With flags alone if those give the very same problem, and otherwise from the fit's file."""
    fitted = _delayed(_with_medians(problem, settings.free, result), result)
    flags = {"config": out or "fit.nc"}
    with contextlib.suppress(InputError, StopIteration), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given for the fit itself
        typed = Problem(**(tried := _flags(fitted)))
        if isinstance(typed.model, Model) and typed.model.period == 0:
            typed = with_period(typed)
        if typed.replace(spread=_spreads(typed)) == fitted.replace(spread=_spreads(fitted)):
            flags = tried if isinstance(tried["model"], str) else flags
    words = ["mfclock", "mc"]
    for name, values in (flags | {"N": settings.N, "runs": 1, "record": "means,paths"}).items():
        for value in values if isinstance(values, list) else [values]:
            words += [FLAGS.get(name, f"--{name}"), str(value)]
    return shlex.join(words)
