"""The flux through a face, for each scheme. Every backend runs these formulas.

    ∂ρ/∂s + Σ ∂ₐ(fₐ·ρ − ∂ₐ(Dₐ·ρ)) = 0

Oblique reflection slides mass along a wall with the surface flux D·ρ·direction, which the layer of
cells at the wall carries as an extra velocity.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

from ...formula.arithmetic import Point, Value, maximum, sqrt, where
from ..pairs import FACE, GAUSS
from ..system import GridSystem
from .reconstruction import Cells, centred, constant, difference, limited, two_point, upwind_bias

# How many numbers each field has where a kernel takes them in a flat list. None is a lone number.
_STENCIL = {"density": 6, "tilt": 6, "centres": 6, "face": None, "walls": 3, "point": 3}
STENCIL_LENGTH = sum(n or 1 for n in _STENCIL.values())
_GAUSS = 1 / math.sqrt(3)  # `GAUSS`, in halves of a cell


def _row_sizes(axes: int) -> dict[str, int | None]:
    each: dict[str, int | None] = dict.fromkeys(("rates", "per_width", "slide", "speeds"), axes)
    return each | {"slide": axes * axes, "half_width": None, "time": None}


def _fields(flat: Sequence[Value], sizes: Mapping[str, int | None]) -> dict[str, Value]:
    numbers = iter(flat)
    return {
        name: next(numbers) if size is None else list(islice(numbers, size))
        for name, size in sizes.items()
    }


class Stencil(NamedTuple):
    """What the flux through the upper face of a cell may read."""

    density: Cells
    tilt: Cells
    centres: Cells  # along the axis of the flux
    face: Value
    walls: Point  # for each axis: 1 in the layer at its lower wall, −1 at its upper, else 0
    point: Point  # the cell's centre
    coupling_in: Point
    pairs: Callable[[float], Point] = lambda _: ()  # their means, at one of the `PLACES`

    @classmethod
    def unpack(cls, flat: Sequence[Value], coupling_in: Point) -> "Stencil":
        return cls(**_fields(flat, _STENCIL), coupling_in=coupling_in)


class Row(NamedTuple):
    """The numbers of one quadrature node on one grid."""

    table: Point  # a row of `Protocol.inputs`
    rates: Point  # `System.rate`/Δ for each axis
    per_width: Point  # 1/Δ
    slide: Point  # direction/Δ of each axis's walls, along each axis
    speeds: Point  # typical of each axis
    half_width: Value  # Δ₀/2
    time: Value


@dataclass(frozen=True)
class Scheme:
    """A scheme for some equations.

    upwind5 holds point values, whose moments it carries exactly even when the density is a sheet
    thinner than a cell. Only if it is `tilted` does the first axis have cell averages, which suit
    walls.
    """

    system: GridSystem
    name: str
    tilted: bool = False
    extrapolates: bool = False  # beyond the first axis's ends, where the density is else mirrored

    @property
    def order(self) -> int:
        return SCHEMES[self.name].order

    @property
    def positive(self) -> bool:
        return self.order < 5

    def averages_on(self, axis: int) -> bool:
        """Whether the density has cell averages on an axis."""
        return self.positive or (self.tilted and axis == 0)

    @property
    def row_length(self) -> int:
        sizes = _row_sizes(self.system.size).values()
        return len(self.system.names) + sum(n or 1 for n in sizes)

    def row(self, flat: Sequence[Value]) -> Row:
        sizes = {"table": len(self.system.names), **_row_sizes(self.system.size)}
        return Row(**_fields(flat, sizes))

    @property
    def identity(self) -> tuple[object, ...]:
        return self.system.identity, self.name, self.system.slid_by, self.tilted, self.extrapolates

    def velocity(
        self, axis: int, at: Value, s: Stencil, row: Row, place: float = FACE, side: int = 0
    ) -> Value:
        """At a position along the axis, which is so many cells from the cell's centre. Along the
        first axis it may be at one of Gauss's points, to either `side`."""
        point = _moved(s.point, axis, at, side * _GAUSS * row.half_width if side else None)
        point = self.system.with_pairs(point, s.pairs(side * GAUSS if axis else place))
        v = self.system.velocity(axis, point, s.coupling_in, row.table, row.time)
        for wall in self.system.slid_by[axis]:
            v = v + abs(s.walls[wall]) * self.sliding(wall, axis, at, s, row)
        return v

    def diffusivity(self, axis: int, at: Value, s: Stencil, row: Row, shift: Value = None) -> Value:
        point = _moved(s.point, axis, at, shift)
        return self.system.diffusivity(axis, point, s.coupling_in, row.table, row.time)

    def sliding(self, wall: int, axis: int, at: Value, s: Stencil, row: Row) -> Value:
        """The extra velocity of the layer at the walls of one axis, along another."""
        point = _moved(s.point, axis, at, None if wall else -s.walls[0] * row.half_width)
        diffusivity = self.system.diffusivity(wall, point, s.coupling_in, row.table, row.time)
        return row.slide[wall * self.system.size + axis] * diffusivity

    def weighted(
        self, output: int, point: Point, coupling_in: Point, row: Row, density: Value, tilt: Value
    ) -> Value:
        """The average over a cell of the density times an output of the equations."""

        def value(shift: Value = None) -> Value:
            there = _moved(point, 0, point[0], shift)
            return self.system.evaluate([output], there, coupling_in, row.table, row.time)[0]

        return self._product(value, [output], row, density, tilt)

    def _product(
        self, factor: Callable[..., Value], outputs: Point, row: Row, density: Value, tilt: Value
    ) -> Value:
        """To fourth order. The factor is made of some outputs, and takes a shift along axis 0."""
        if not (self.tilted and self.system.varies(outputs, 0)):
            return factor() * density
        left, right = (factor(side * _GAUSS * row.half_width) for side in (-1, 1))
        return (left + right) * 0.5 * density + (right - left) * (1 / _GAUSS) * tilt

    def flux(self, axis: int, s: Stencil, row: Row) -> Value:
        carried = SCHEMES[self.name].carried(self, axis, s, row)
        if not self.system.noises_of[axis]:
            return carried
        return carried - self._spread(axis, s, row)

    def _spread(self, axis: int, s: Stencil, row: Row) -> Value:
        """∂(D·ρ) at the face."""
        gradient, noises = SCHEMES[self.name].gradient, self.system.noises_of[axis]
        D, per_width = partial(self.diffusivity, axis, s=s, row=row), row.per_width[axis]
        if not self.system.varies(noises, axis):
            tilt = gradient(s.tilt) if self.tilted and axis else 0.0
            parts = noises, row, gradient(s.density), tilt
            return self._product(lambda by=None: D(s.face, shift=by) * per_width, *parts)
        if self.tilted and axis == 0:
            half = row.half_width
            near, far = (D(s.face + d) - D(s.face - d) for d in (half * 0.5, half))
            slope = (8 * near - far) * (1 / 3)
            return (D(s.face) * gradient(s.density) + slope * centred(s.density)) * per_width
        products = [
            self._product(lambda by=None, at=at: D(at, shift=by), noises, row, density, tilt)
            for at, density, tilt in zip(s.centres, s.density, s.tilt or s.density, strict=True)
        ]
        return gradient(products) * per_width


def _moved(point: Point, axis: int, at: Value, shift: Value) -> Point:
    there = [at if other == axis else value for other, value in enumerate(point)]
    return there if shift is None else [there[0] + shift, *there[1:]]


def _upwind(
    reconstruction: Callable[..., Value], scheme: Scheme, axis: int, s: Stencil, row: Row
) -> Value:
    """v·ρ, with ρ reconstructed from the three cells around the one that the flow leaves."""
    c, v = s.density, scheme.velocity(axis, s.face, s, row)
    return v * reconstruction(*(where(v > 0, c[k], c[5 - k]) for k in (1, 2, 3)))


def _fifth_order(scheme: Scheme, axis: int, s: Stencil, row: Row) -> Value:
    """On point values, differences of the product v·ρ carry five moments exactly."""
    c, at_face = s.density, scheme.velocity(axis, s.face, s, row)
    if scheme.averages_on(axis):
        # Without enough diffusion, a face where the drift vanishes needs damping of its own.
        beside = (abs(scheme.velocity(0, s.centres[2 + k], s, row, k)) for k in (0, 1))
        speed = abs(at_face) if scheme.extrapolates else maximum(*beside)
        return at_face * centred(c) - speed * upwind_bias(c)
    velocities = (
        scheme.velocity(axis, centre, s, row, k) for k, centre in enumerate(s.centres, -2)
    )
    products = [v * density for v, density in zip(velocities, c, strict=True)]
    flux = centred(products) - smooth_speed(at_face, row.speeds[axis]) * upwind_bias(c)
    if scheme.tilted and scheme.system.varies([axis], 0):  # as in `_product`, at the face
        left, right = (scheme.velocity(axis, s.face, s, row, side=side) for side in (-1, 1))
        flux = flux + (right - left) * (1 / _GAUSS) * centred(s.tilt)
        flux = flux + ((left + right) * 0.5 - at_face) * 0.5 * (c[2] + c[3])
    if scheme.tilted and 0 in scheme.system.slid_by[axis]:  # the density at the wall itself
        flux = flux - 6 * s.walls[0] * scheme.sliding(0, axis, s.face, s, row) * centred(s.tilt)
    return flux


class Formulas(NamedTuple):
    order: int
    carried: Callable[[Scheme, int, Stencil, Row], Value]  # by the drift
    gradient: Callable[[Cells], Value]


SCHEMES = {
    "upwind1": Formulas(1, partial(_upwind, constant), two_point),
    "upwind2": Formulas(2, partial(_upwind, limited), two_point),
    "upwind5": Formulas(5, _fifth_order, difference),
}


def smooth_speed(v: Value, typical: Value) -> Value:
    """|v|, with its kink rounded off so that the order survives where v changes sign."""
    return sqrt(v * v + 0.25 * typical * typical)
