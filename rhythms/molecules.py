"""Whether a noise-free neuron has molecules enough for chemical Langevin noise."""

import numpy as np
import xarray as xr

from ..base.errors import SimulationError
from ..formula.arithmetic import Array
from ..model.entries import SYSTEM_SIZE
from ..model.model import Model
from ..model.reactions import assumed_splits
from ..model.scope import LIGHT, Scope
from ..problem.cautions import LANGEVIN
from ..problem.problem import Problem, with_value
from ..problem.system import system_of
from ..problem.timeline import saved_times
from .ode import rough_course

_FEW = 10  # molecules: from here on, a Poisson count is close to normal
_LONG = 0.1  # of the run: a start from nothing passes sooner
_LOOKS, _TOLERANCE = 400, 1e-6


def _most_lasting(shares: dict[str, float]) -> str:
    names = sorted((k for k in shares if shares[k] > _LONG), key=shares.__getitem__, reverse=True)
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


@np.errstate(all="ignore")
def _doubts(problem: Problem, model: Model) -> list[str]:
    problem = problem.replace(save_every=problem.t_final / _LOOKS)
    system, times = system_of(problem), saved_times(problem)
    course = rough_course(problem, _TOLERANCE)[0].transpose(2, 1, 0)  # [species, population, time]
    tables = np.array([system.protocol.inputs(time) for time in times]).T
    own = dict(zip(system.species, course, strict=True))
    parameters = {LIGHT: 0.0} | dict(zip(system.names, tables, strict=True))
    scope = Scope(
        own,
        parameters,
        model.definitions,
        times,
        mean=lambda value: system.weights @ (value + 0 * course[0]),
    )

    def value(text: str) -> Array:
        return np.broadcast_to(scope.values({text: text})[0], course[0].shape)

    counts, backward = dict[str, Array](), dict[str, float]()
    for name, reaction in model.reactions.items():
        if reaction.changes and not reaction.reversible:
            rate = value(name)
            backward[name] = (rate < -_TOLERANCE * np.abs(rate).max()).mean(axis=1).max()
        for species, change in reaction.changes.items():
            jump = np.abs(value(f"({change}) * ({model.volume}) / {model.langevin}"))
            counts[species] = np.fmax(counts.get(species, 0.0), own[species] / jump)
    counts = {name: count for name, count in counts.items() if count.any()}  # the rest get no noise
    doubts = []
    if few := _most_lasting({k: (v < _FEW).mean(axis=1).max() for k, v in counts.items()}):
        least = min(np.quantile(count, _LONG, axis=1).min() for count in counts.values())
        size = value(model.langevin).min()
        remedy = f"Raise --system-size from {size:g} to {1.1 * size * _FEW / least:.2g}. "
        doubts.append(
            f"Chemical Langevin noise is a poor guide to so few molecules: without noise, a cell "
            f"has under {_FEW} of {few} for over {_LONG:.0%} of the run. {remedy * bool(least)}"
            "Gillespie's method, in another tool, is exact."
        )
    if names := _most_lasting(backward):
        doubts.append(
            f"The rate of {names} turns negative, though it is not marked reversible, so its noise "
            "may be too weak. Set reversible = true under [reactions] in a model file with `base`."
        )
    return doubts


def langevin_doubt(problem: Problem, result: xr.Dataset) -> dict[str, str]:
    """An attribute for the result, if there is doubt. Of several sizes, the least is judged."""
    name = getattr(problem.model, "langevin", "") or SYSTEM_SIZE
    sizes = result.get("value") if result.attrs.get("parameter") == name else result.get(name)
    if sizes is not None and np.isfinite(least := float(sizes.min())):
        problem = with_value(problem, name, least)
    if not (isinstance(model := problem.model, Model) and model.langevin):
        return {}
    try:
        doubts = _doubts(problem, model)
    except SimulationError:
        doubts = ["Molecules were not counted, since a cell cannot be followed without noise."]
    doubts += assumed_splits(model.reactions, model.variables, model.parameters, model.definitions)
    return {LANGEVIN: " ".join(doubts)} if doubts else {}
