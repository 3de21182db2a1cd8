"""Whether oblique walls on several variables agree on what happens where they meet.

A push at one wall may slide a neuron through another, whose push slides it back. That settles, and
the reflected path is unique, if the spectral radius of the slides' sizes is below 1 (Harrison and
Reiman 1981).
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..base import InputError
from ..formula.arithmetic import Array

if TYPE_CHECKING:
    from .variables import Variable

_LARGEST = 0.95  # radius. Nearer to 1, the pushes take hundreds of sweeps to settle
_LEFT = 1e-10  # of a push, after all sweeps


def _slides(variables: Mapping[str, "Variable"]) -> tuple[list[str], Array]:
    """The oblique variables, and [moved, pushed] among them, in size."""
    names = [name for name, each in variables.items() if each.direction]
    slides = [[variables[pushed].direction.get(moved, 0) for pushed in names] for moved in names]
    return names, np.abs(slides).reshape(len(names), len(names))


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def check_corners(variables: Mapping[str, "Variable"]) -> None:
    names, slides = _slides(variables)
    if len(names) > 1 and (radius := round(_radius(slides), 4)) > _LARGEST:
        fate = "is not well posed" if radius >= 1 else "is too nearly ill posed"
        raise InputError(
            f"the reflection {fate} where the walls of {', '.join(names):.200} meet. A push at one "
            f"wall slides a neuron through another, and each push is {radius:g} times the last. "
            f"Lower the numbers in direction, until that is at most {_LARGEST}"
        )


def sweeps_for(variables: Mapping[str, "Variable"]) -> int:
    """Of Gauss and Seidel, after which the pushes have settled."""
    names, slides = _slides(variables)
    rate = _radius(np.linalg.solve(np.eye(len(names)) - np.tril(slides), np.triu(slides)))
    return len(names) + (math.ceil(math.log(_LEFT, rate)) if rate > _LEFT else 0)
