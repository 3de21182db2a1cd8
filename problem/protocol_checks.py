"""Refuse changes, pulses and inputs that contradict each other."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ..base import InputError, limits
from ..model.pulses import Pulse

if TYPE_CHECKING:
    from .problem import Problem

_FORESEEN = 2000  # times that a pulse is followed beyond the final time, as a sweep may go on


def _meet(first: str | None, second: str | None) -> bool:
    """Whether two settings reach a population in common."""
    return None in (first, second) or first == second


def _check_overlaps(name: str, pulses: list[Pulse], t_final: float) -> None:
    latest = max(pulse.stop for pulse in pulses)
    shortest = min(pulse.every or np.inf for pulse in pulses)
    last = max(t_final, min(latest + 60 * max(p.every or 0 for p in pulses), _FORESEEN * shortest))
    each = [pulse.edges(last) for pulse in pulses]
    edges, owners = np.concatenate(each), np.arange(len(each)).repeat([*map(len, each)])
    order = edges[:, 0].argsort(stable=True)
    edges, owners = edges[order], owners[order]
    for k in np.flatnonzero(edges[1:, 0] < edges[:-1, 1] * (1 - 1e-12))[:1]:
        raise InputError(
            f"--pulse: {pulses[owners[k]].span} and {pulses[owners[k + 1]].span} both set {name} "
            f"at {edges[k + 1, 0]:g}. Pulses do not add up, so let one end before the other starts"
        )


def check_protocol(problem: "Problem") -> None:
    if not (problem.pulses or problem.inputs):
        return
    if 2 * sum(pulse.times_before(problem.t_final) for pulse in problem.pulses) > limits.SWITCHES:
        raise InputError(
            f"The pulses would switch more than {limits.SWITCHES:,} times. Lower --t-final"
        )
    names = sorted({name for pulse in problem.pulses for name, _ in pulse.values})
    for name, group in itertools.product(names, [p.name for p in problem.populations] or [""]):
        own = [p for p in problem.pulses if name in dict(p.values) and _meet(p.population, group)]
        if len(own) > 1:
            _check_overlaps(name, own, problem.t_final)
    for a, b in itertools.combinations(problem.inputs, 2):
        if (a.name, a.population) == (b.name, b.population):
            raise InputError(f"--input: {a.target} has two tables. Join them, or keep one")
    for table, change in itertools.product(problem.inputs, problem.changes):
        clashes = table.name in dict(change.values) and _meet(table.population, change.population)
        if clashes and change.at >= table.times[0] and (change.population or not table.population):
            raise InputError(
                f"--change sets {table.name} at {change.at:g}, when it follows its --input. Put "
                "that value into the table, or use --pulse, which overrides an input"
            )
