"""Whether a noise-free neuron has molecules enough for chemical Langevin noise."""

import functools
from typing import cast

import numpy as np
import xarray as xr

from ..base import SimulationError
from ..deterministic.integration import Solver
from ..formula.arithmetic import Array
from ..model.entries import SYSTEM_SIZE
from ..model.model import Model
from ..model.reactions import assumed_splits
from ..model.scope import LIGHT, Scope
from ..problem import Problem, System, mean_coupling, system_of, with_value
from ..problem.cautions import LANGEVIN

_FEW = 10  # molecules: from here on, a Poisson count is close to normal
_LONG = 0.1  # of the run: a start from nothing passes sooner
_LOOKS, _TOLERANCE = 400, 3e-5  # of the noise-free run
_NEGATIVE = 1e-6  # of a rate's greatest size: less is the solver's error


def _most_lasting(shares: dict[str, float]) -> str:
    names = sorted((k for k in shares if shares[k] > _LONG), key=shares.__getitem__, reverse=True)
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


@functools.lru_cache(maxsize=64)
@np.errstate(all="ignore")
def _cautions(system: System) -> list[str]:
    model, times = system.model, system.times
    states = Solver(system, _TOLERANCE).trajectory().T  # [species, population, time]
    tables = system.protocol.inputs_at(times).T
    own = dict(zip(system.species, states, strict=True))
    parameters = {LIGHT: 0.0} | dict(zip(system.names, tables, strict=True))

    def mean(outputs: Array) -> Array:
        return np.array(mean_coupling(system.weights.tolist(), outputs + 0 * states[0]))

    scope = Scope(own, parameters, model.definitions, times, mean=mean)

    def value(text: str) -> Array:
        return np.broadcast_to(scope.values({text: text})[0], states[0].shape)

    counts, backward = dict[str, Array](), dict[str, float]()
    for name, reaction in model.reactions.items():
        if reaction.changes and not reaction.reversible:
            rate = value(name)
            backward[name] = (rate < -_NEGATIVE * np.abs(rate).max()).mean(axis=1).max()
        for species, change in reaction.changes.items():
            jump = np.abs(value(f"({change}) * ({model.volume}) / {model.langevin}"))
            counts[species] = np.fmax(counts.get(species, 0.0), own[species] / jump)
    counts = {name: count for name, count in counts.items() if count.any()}  # the rest get no noise
    cautions = []
    if few := _most_lasting({k: (v < _FEW).mean(axis=1).max() for k, v in counts.items()}):
        least = min(np.quantile(count, _LONG, axis=1).min() for count in counts.values())
        size = value(model.langevin).min()
        remedy = f"Raise --system-size from {size:g} to {1.1 * size * _FEW / least:.2g}. "
        cautions.append(
            f"Chemical Langevin noise is a poor guide to so few molecules: without noise, a cell "
            f"has under {_FEW} of {few} for over {_LONG:.0%} of the run. {remedy * bool(least)}"
            "Gillespie's method, in another tool, is exact."
        )
    if names := _most_lasting(backward):
        cautions.append(
            f"The rate of {names} turns negative, though it is not marked reversible, so its noise "
            "may be too weak. Set reversible = true under [reactions] in a model file with `base`."
        )
    return cautions


def langevin_doubt(problem: Problem, result: xr.Dataset) -> dict[str, str]:
    """An attribute for the result, if the noise is a poor guide. The least size is judged."""
    name = system_of(problem).model.langevin or SYSTEM_SIZE
    sizes = result.get("value") if result.attrs.get("parameter") == name else result.get(name)
    if sizes is not None and np.isfinite(least := float(sizes.min())):
        problem = with_value(problem, name, least)
    if not system_of(problem).model.langevin:
        return {}
    try:
        cautions = _cautions(system_of(problem.replace(save_every=problem.t_final / _LOOKS)))
    except SimulationError:
        cautions = ["Molecules were not counted, since a cell cannot be followed without noise."]
    # Equal problems share a system, and yet only one of their files may have left `reversible` out.
    model = cast(Model, problem.model)
    given = model.reactions, model.variables, model.parameters, model.definitions
    cautions = [*cautions, *assumed_splits(*given)]
    return {LANGEVIN: " ".join(cautions)} if cautions else {}
