"""How much of the mass the walls hold back.

A neuron is held if the drift at a wall points outward, and it lies in the layer that this
drift presses there: D/v thick, though no thicker than the population is wide, plus what one step
or one cell blurs. Noise alone also takes neurons to a wall, but those are not held.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formula.arithmetic import Array, Point, Value
from .system import System, Wall

PRESSED = 1 / 3  # a drift that pins all neurons holds 1 − 1/e of them in its layer, or more


def pushes(
    system: System, wall: Wall, point: Point, coupling_in: Point, row: Array, time: Value
) -> tuple[Array, Array]:
    """The outward drift where points would meet a wall, and the noise across it."""
    there = [np.array(wall.at) if k == wall.axis else value for k, value in enumerate(point)]
    own = [k for k, (axis, _) in zip(system.noises, system.terms, strict=True) if axis == wall.axis]
    outputs, rate = [system.drifts[wall.axis], *own], system.rate(list(row))
    drift, *noises = system.evaluate(outputs, there, coupling_in, list(row), time)
    diffusion = sum(noise * noise / 2 for noise in noises)
    return np.asarray(drift * wall.outward * rate), np.asarray(diffusion * rate)


def layer(speed: Array, noise: Array, deviation: Value, blur: Value) -> Array:
    """Its thickness, or −1 where the drift does not point outward."""
    with np.errstate(all="ignore"):
        return np.where(speed > 0, np.minimum(noise / speed, deviation) + blur, -1.0)


def thickest_layer(shares: Array, system: System) -> dict[str, float | str]:
    """The attributes that sum up shares [..., wall]. NaN stands for what was not measured."""
    if not (walls := system.walls):
        return {"held_share": 0.0, "held_wall": ""}
    greatest = np.fmax.reduce(np.reshape(shares, (-1, len(walls))), axis=0, initial=0.0)
    return {"held_share": float(greatest.max()), "held_wall": walls[int(greatest.argmax())].name}


def pressing(summary: Mapping[Any, Any]) -> str:
    """Words for a result whose attributes show that a wall shapes it, or else none."""
    if not summary.get("held_share", 0) > PRESSED:
        return ""
    return (
        f"A wall shapes this result: the drift presses up to {summary['held_share']:.0%} of the "
        f"neurons of a population against the {summary['held_wall']} wall. Unless that wall is "
        "part of your model, widen --box, or move the min or max in its file."
    )
