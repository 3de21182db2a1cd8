"""Name the operation that makes a neuron's formula stop being a number."""

import functools
from collections.abc import Callable

import numpy as np

from ..formula.arithmetic import Array, Value, apply
from .system import System

PAIRED = "a mean over pairs is not finite for a neuron and itself, which is among those averaged"
_FAULTS: dict[str, tuple[Callable[..., Value], str]] = {
    "sqrt": (lambda a: a < 0, "takes the square root of a negative number"),
    "log": (lambda a: a <= 0, "takes the logarithm of a number that is not positive"),
    "log1p": (lambda a: a <= -1, "takes the logarithm of a number that is not positive"),
    "pow": (lambda a, b: (a < 0) & (b != np.floor(b)), "takes a broken power of a negative number"),
    "truediv": (lambda _, b: b == 0, "divides by zero"),
}


@np.errstate(all="ignore")
def fault_at(system: System, neurons: list[Array], row: Array, time: float) -> str:
    """Words for the first drift or noise that is NaN or infinite at some finite neuron, if a single
    operation is to blame. `neurons` has an array for each variable."""
    if not system.compiles:
        return ""
    inputs = [np.nanmean(each) for each in system.alone(neurons, list(row), time)]
    whole = system.completed(neurons, list(row), time)
    values: dict[str, Value] = dict(
        zip(system.inputs, [*whole, *inputs, *row, np.float64(time)], strict=True)
    )
    if not all(np.isfinite(each).any() for each in whole[system.first_pair :]):
        return PAIRED
    parts = ["the argument of a mean"] * system.means
    parts += [f"the drift of {name}" for name in system.species]
    parts += [f"the noise of {system.species[axis]}" for axis, _ in system.terms]
    outputs = [*system.averaged[: system.means], *system.drifts, *system.noises]
    for output, part in zip(outputs, parts, strict=True):
        result = system.graph.evaluate(values, output)[0] + 0 * neurons[0]
        if not len(spoilt := np.flatnonzero(~np.isfinite(result) & np.isfinite(neurons).all(0))):
            continue
        one = {k: v[spoilt[0]] if np.ndim(v) else v for k, v in values.items()}
        faults = list[str]()

        def watched(op: str, faults: list[str], *args: Value) -> Value:
            if _FAULTS[op][0](*args):
                faults.append(_FAULTS[op][1])
            return apply(op, *args)

        system.graph.evaluate(
            one, output, **{op: functools.partial(watched, op, faults) for op in _FAULTS}
        )
        reads = [k for k in range(len(neurons)) if system.reads(system.neuron_inputs[k], output)]
        reads = [k for k in reads if neurons[k][spoilt[0]] <= 0] or reads
        where = ", ".join(f"{system.species[k]} = {neurons[k][spoilt[0]]:.2g}" for k in reads[:4])
        if faults:
            return f"{part} {faults[0]}" + f", at {where}" * bool(where)
    return ""
