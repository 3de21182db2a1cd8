"""The weighted sums of a neuron's variables that neither its drift nor its noise can change.

They are read from the formula, and not from samples of it, so that no slow leak or rare branch is
overlooked. Each drift is written as a sum of terms with constant factors, and a total is a set of
weights under which every term cancels.
"""

import functools
from typing import TypeAlias

import numpy as np

from ..formula.arithmetic import ARITY, Array, Value, apply
from .system import System

# A term is a product of nodes of the graph, where ~k stands for the reciprocal of node k. Its
# factor has a value for each regime.
_Term: TypeAlias = tuple[int, ...]
_Sum: TypeAlias = dict[_Term, Value]
_CANCELS = 1e-11  # of a term's greatest factor


def _as_term(terms: _Sum, position: int) -> tuple[_Term, Value]:
    return next(iter(terms.items())) if len(terms) == 1 else ((position,), 1.0)


def _combined(op: str, nodes: list[int], sums: list[_Sum]) -> _Sum | None:
    """None if the operation makes a new term."""
    first, last = sums[0], sums[-1]
    if all({*each} == {()} for each in sums):
        return {(): apply(op, *(np.asarray(each[()]) for each in sums))}
    if op in ("add", "sub", "neg"):
        found, sign = {} if op == "neg" else dict(first), 1 if op == "add" else -1
        return found | {term: found.get(term, 0) + sign * c for term, c in last.items()}
    if op in ("mul", "truediv") and {*last} == {()}:
        return {term: apply(op, c, np.asarray(last[()])) for term, c in first.items()}
    if op == "mul" and {*first} == {()}:
        return {term: first[()] * c for term, c in last.items()}
    if op not in ("mul", "truediv"):
        return None
    (above, a), (other, b) = map(_as_term, sums, nodes)
    factors = other if op == "mul" else [~k for k in other]
    return {(*sorted([*above, *factors]),): apply(op, a, np.asarray(b))}


@np.errstate(all="ignore")
def _sums(system: System) -> list[_Sum]:
    """Of the drifts, and then of the noises."""
    graph, outputs, found = system.graph, [*system.drifts, *system.noises], dict[int, _Sum]()
    columns = dict(zip(system.table_inputs, system.protocol.typical_regimes.T, strict=True))
    for position in graph.needed(*outputs):
        op, *args = graph.nodes[position]
        if op in ARITY:
            terms = _combined(op, args, [found[arg] for arg in args])
        else:
            value = args[0] if op == "const" else columns.get(args[0])
            terms = None if value is None else {(): value}
        found[position] = terms or {(position,): 1.0}
    return [found[graph.outputs[k]] for k in outputs]


def _changes(system: System) -> Array:
    """[term in a regime, species]: what each adds to each variable."""
    size, regimes = len(system.species), len(system.protocol.typical_regimes)
    places = [(axis, -1) for axis in range(size)] + system.terms
    rows = dict[tuple[int, _Term], Array]()
    for (axis, channel), terms in zip(places, _sums(system), strict=True):
        for term, factor in terms.items():
            rows.setdefault((channel, term), np.zeros((regimes, size)))[:, axis] = factor
    found = np.nan_to_num(np.concatenate([*rows.values()]), nan=1.0, posinf=1.0, neginf=1.0)
    return np.asarray(found[found.any(axis=1)])


def _plain(basis: Array) -> Array:
    """The same totals, each with few variables and with no negative weight where that can be."""
    from scipy import linalg

    pivots = np.sort(linalg.qr(basis, pivoting=True, mode="r")[1][: len(basis)])
    totals = np.linalg.solve(basis[:, pivots], basis)
    totals[np.abs(totals) < _CANCELS**0.5] = 0
    for _ in totals:
        for own, other in ((a, b) for a in totals for b in totals if a.min() < 0 <= b.min()):
            if (mends := (own < 0) & (other > 0)).any():
                own += other * (-own[mends] / other[mends]).max()
                own[np.abs(own) < _CANCELS**0.5] = 0
    return np.asarray(totals)


@functools.lru_cache(maxsize=64)
def totals_of(system: System) -> Array:
    """[total, species]: the weights. The least of each total's is 1 in size."""
    size = len(system.species)
    if not system.compiles or system.jumps or system.hints.known_stiffness:
        return np.zeros((0, size))
    changes = np.vstack([_changes(system), np.zeros((size, size))])
    changes /= np.abs(changes).max(axis=1, keepdims=True).clip(1e-300)
    units = np.where(changes.any(axis=0), np.abs(changes).max(axis=0), 1)
    _, strengths, directions = np.linalg.svd(changes / units, full_matrices=False)
    if not len(basis := directions[strengths < _CANCELS]):
        return basis
    totals = _plain(basis) / units
    return np.asarray(totals / np.where(totals != 0, np.abs(totals), np.inf).min(1, keepdims=True))


def name_of(weights: Array, system: System) -> str:
    """Such as A + 2 B."""
    words = [
        f"{'-' if weight < 0 else '+'} {f'{abs(weight):.6g} '.removeprefix('1 ')}{name}"
        for weight, name in zip(weights, system.species, strict=True)
        if weight
    ]
    return " ".join(words).removeprefix("+ ")


def frozen_axes(system: System) -> list[int]:
    """Of the variables that never change, and so act as parameters."""
    return [int(own.argmax()) for own in totals_of(system) != 0 if own.sum() == 1]
