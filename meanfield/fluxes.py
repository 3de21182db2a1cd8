"""The flux through a face, for each scheme. Every backend runs these formulas.

    ∂ρ/∂s + div(f·ρ − D∇ρ) = 0

Oblique reflection slides mass along an x wall with the surface flux D·ρ·(a, b), which the layer
of cells at the wall carries as an extra velocity D·(a, b)/Δx.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

from ..formula.arithmetic import Value, maximum, sqrt, where
from .equations import GridEquations
from .reconstruction import Cells, centred, constant, difference, limited, two_point, upwind_bias

# How many numbers each field has where a kernel takes them in a flat list. None is a lone number.
_STENCIL = {"density": 6, "tilt": 6, "centres": 6, "face": None, "point": 3, "wall": None}
_ROW = {"rates": 3, "diffusion": 3, "slide": 3, "speeds": 3, "half_dx": None}
STENCIL_LENGTH, _ROW_LENGTH = (sum(n or 1 for n in sizes.values()) for sizes in (_STENCIL, _ROW))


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
    point: Sequence[Value]  # the cell's centre
    wall: Value  # 1 in the layer at the lower x wall, −1 at the upper, otherwise 0
    mean: Sequence[Value]

    @classmethod
    def unpack(cls, flat: Sequence[Value], mean: Sequence[Value]) -> "Stencil":
        return cls(**_fields(flat, _STENCIL), mean=mean)


class Row(NamedTuple):
    """The numbers of one class of neurons on one grid."""

    table: Sequence[Value]  # a row of `Equations.table`
    rates: Sequence[Value]  # 1/(τ·Δ) for each axis
    diffusion: Sequence[Value]  # D/Δ
    slide: Sequence[Value]
    speeds: Sequence[Value]  # typical of each axis
    half_dx: Value

    @classmethod
    def unpack(cls, flat: Sequence[Value]) -> "Row":
        return cls(flat[:-_ROW_LENGTH], **_fields(flat[-_ROW_LENGTH:], _ROW))


@dataclass(frozen=True)
class Scheme:
    """A scheme for some equations."""

    equations: GridEquations
    name: str
    extrapolates: bool = False  # the density beyond the x ends, where it is otherwise mirrored

    @classmethod
    def on(cls, equations: GridEquations, name: str, dx: float) -> "Scheme":
        """Extrapolation gives upwind5 its order at the x walls. It is stable only if diffusion
        smooths a cell faster than the drift compresses it."""
        diffusion = equations.column(equations.regimes, "D") / dx**2
        return cls(
            equations,
            name,
            name == "upwind5" and bool((diffusion >= equations.compression(0) / 2).all()),
        )

    @property
    def order(self) -> int:
        return SCHEMES[self.name].order

    @property
    def positive(self) -> bool:
        return self.order < 5

    @property
    def row_length(self) -> int:
        return len(self.equations.names) + _ROW_LENGTH

    @property
    def slides(self) -> tuple[bool, ...]:
        return False, *(part != 0 for part in self.equations.problem.direction[1:])

    @property
    def identity(self) -> tuple[object, ...]:
        return self.equations.identity, self.name, self.slides, self.extrapolates

    def velocity(self, axis: int, at: Value, s: Stencil, row: Row, dx: Value = None) -> Value:
        """At a position along the axis, and perhaps moved in x."""
        point = [at if other == axis else value for other, value in enumerate(s.point)]
        if dx is not None:
            point[0] = point[0] + dx
        v = self.equations.velocity(axis, point, s.mean, row.table)
        return v + abs(s.wall) * row.slide[axis] if self.slides[axis] else v

    def flux(self, axis: int, s: Stencil, row: Row) -> Value:
        formulas = SCHEMES[self.name]
        carried = formulas.carried(self, axis, s, row)
        if not self.equations.noisy[axis]:
            return carried
        return carried - row.diffusion[axis] * formulas.gradient(s.density)


def _upwind(
    reconstruction: Callable[..., Value], scheme: Scheme, axis: int, s: Stencil, row: Row
) -> Value:
    """v·ρ, with ρ reconstructed from the three cells around the one that the flow leaves."""
    c, v = s.density, scheme.velocity(axis, s.face, s, row)
    return v * reconstruction(*(where(v > 0, c[k], c[5 - k]) for k in (1, 2, 3)))


def _fifth_order(scheme: Scheme, axis: int, s: Stencil, row: Row) -> Value:
    """upwind5 holds cell averages in x, which suit walls, but point values in y and z.

    Differences of the product v·ρ then carry five moments of y and z exactly, even when the
    density is a sheet thinner than a cell.
    """
    c, at_face = s.density, scheme.velocity(axis, s.face, s, row)
    if axis == 0:
        # Without enough diffusion, a face where the drift vanishes needs damping of its own.
        beside = (abs(scheme.velocity(0, centre, s, row)) for centre in s.centres[2:4])
        speed = abs(at_face) if scheme.extrapolates else maximum(*beside)
        return at_face * centred(c) - speed * upwind_bias(c)
    velocities = (scheme.velocity(axis, centre, s, row) for centre in s.centres)
    products = [v * density for v, density in zip(velocities, c, strict=True)]
    flux = centred(products) - smooth_speed(at_face, row.speeds[axis]) * upwind_bias(c)
    if scheme.equations.varies_with_x(axis):  # the average of v·ρ over the cell, to fourth order
        left, right = (
            scheme.velocity(axis, s.face, s, row, d) for d in (-row.half_dx, row.half_dx)
        )
        flux = flux + (right - left) * centred(s.tilt)
        flux = flux + ((left + right) * 0.5 - at_face) * (1 / 6) * (c[2] + c[3])
    if scheme.slides[axis]:  # the density at the wall, not the layer's average
        flux = flux - 6 * s.wall * row.slide[axis] * centred(s.tilt)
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
