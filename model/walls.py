"""How much of the mass the walls hold back.

A neuron is held if the drift at a wall points out of the box, and it lies in the layer that this
drift presses there: D/v thick, though no thicker than the population is wide, plus what one step
or one cell blurs. Noise alone also takes neurons to a wall, but those are not held.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base.errors import AccuracyWarning
from ..formula.arithmetic import Array, Value
from .drifts import SPECIES
from .equations import NOISES, Equations

WALLS = tuple(f"{side} {name}" for name in SPECIES for side in ("lower", "upper"))
PRESSED = 1 / 3  # a drift that pins all neurons holds 1 − 1/e of them in its layer, or more


def pushes(
    equations: Equations, wall: int, point: Sequence[Value], mean: Array, row: Array
) -> tuple[Array, float]:
    """The outward drift where points would meet a wall, and the noise across it, per hour."""
    axis, side = divmod(wall, 2)
    there = [np.array(equations.problem.box[wall]) if a == axis else point[a] for a in range(3)]
    with np.errstate(all="ignore"):
        outward = equations.velocity(axis, there, list(mean), list(row)) * (2 * side - 1)
    tau, noise = (float(equations.column(row, name)) for name in ("tau", NOISES[axis]))
    return np.asarray(outward / tau), noise / tau


def layer(speed: Array, noise: float, deviation: Value, blur: Value) -> Array:
    """Its thickness, or −1 where the drift does not point outward."""
    with np.errstate(all="ignore"):
        return np.where(speed > 0, np.minimum(noise / speed, deviation) + blur, -1.0)


def most_held(shares: Array) -> dict[str, float | str]:
    """The attributes that sum up shares [..., wall]. NaN stands for what was not measured."""
    greatest = np.fmax.reduce(np.reshape(shares, (-1, len(WALLS))), axis=0, initial=0.0)
    return {"held_share": float(greatest.max()), "held_wall": WALLS[int(greatest.argmax())]}


def pressing(summary: Mapping[Any, Any]) -> str:
    """Words for a result whose attributes show that a wall shapes it, or else none."""
    if not summary.get("held_share", 0) > PRESSED:
        return ""
    return (
        f"A wall shapes this result: the drift presses up to {summary['held_share']:.0%} of the "
        f"neurons of a population against the {summary['held_wall']} wall. Unless that wall is "
        "part of your model, widen --box."
    )


def worst(summaries: Iterable[Mapping[Any, Any]]) -> dict[str, float | str]:
    """The summary of several results together."""
    known = [each for each in summaries if "held_share" in each]
    if not known:
        return {}
    found = max(known, key=lambda each: float(each["held_share"]))
    return {"held_share": float(found["held_share"]), "held_wall": str(found["held_wall"])}


def warn_if_pressed(summary: Mapping[Any, Any]) -> None:
    if words := pressing(summary):
        warnings.warn(words, AccuracyWarning, stacklevel=3)
