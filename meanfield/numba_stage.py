"""The fused CPU kernel of the finite-volume schemes.

Threads share the planes of constant z and meet once in every stage. Each flux is computed once,
and waits in a buffer for the next row or plane. Means are summed plane by plane in a fixed order,
so they do not depend on the number of threads.
"""

from collections.abc import Sequence

from ..formula.arithmetic import Value, where
from ..kernels.code import Code, Memory, Team
from ..kernels.lanes import FLOAT64, Lanes
from .fluxes import Row, Scheme, Stencil
from .geometry import CENTRE, FACE, MARGIN, OPEN, REAL, WALL
from .grid import REACH
from .reconstruction import ghosts, tilt


class StageWriter:
    def __init__(self, scheme: Scheme, width: int) -> None:
        self.scheme, self.width = scheme, width  # cells in a vector
        self.coupled = [axis for axis in range(3) if scheme.equations.coupled[axis]]

    def write(
        self,
        code: Code,
        team: Team,
        fields: Memory,  # [3 buffers, (density, perhaps tilt), class, z, y, padded x]
        geometry: Memory,  # [axis, 5, MARGIN + cell]
        mirrors: Memory,  # [axis, REACH + cell]
        buffers: Memory,  # [member, ny + 3, padded x]
        sums: Memory,  # [2, class, z, species]
        heard: Memory,  # [stage, class, species]
        rows: Memory,
        coupling: Memory,  # [class, class], times the volume of a cell
        drive: Memory,
        numbers: Memory,  # the step, then the weights of the three stages
        nx: Lanes,
    ) -> None:
        code.computes_in(rows.kind)
        self.code, self.team, self.geometry, self.mirrors = code, team, geometry, mirrors
        self.nx, (self.classes, self.nz, self.ny) = nx, fields.shape[2:5]
        self.buffer, self.rows = buffers[team.member], rows
        with code.loop(*team.share(self.classes * self.nz)) as plane:
            kind, k = plane // self.nz, plane % self.nz
            self._finish_plane(fields[0], sums[0], kind, k, self.rows[kind], lambda _j: None)
        team.meet()
        with code.loop(0, heard.shape[0]) as stage:
            source, target = fields[stage % 3], fields[(stage + 1) % 3]
            hours, weight = numbers[0], numbers[1 + stage % 3]
            first, stop = team.share(self.classes * self.nz)
            with code.loop(first // self.nz, (stop + self.nz - 1) // self.nz) as kind:
                self.mean = self._listen(
                    sums[stage % 2], coupling[kind], drive[kind], heard[stage, kind]
                )
                self.mean = [value.to(fields.kind) for value in self.mean]
                self.row = Row.unpack(rows[kind].row(self.scheme.row_length))
                self.source, self.kind = source, kind
                low = where(first > kind * self.nz, first - kind * self.nz, 0)
                high = where(stop < (kind + 1) * self.nz, stop - kind * self.nz, self.nz)
                with code.loop(low - 1, high) as k:
                    with code.when(k < low), code.loop(0, self.ny) as j:
                        self._cross(2, j, where(k < 0, 0, k), 3 + j, closed=k < 0)

                    def update(j: Lanes) -> None:
                        self._row(
                            j, k, fields[0, 0, kind, k, j], target[0, kind, k, j], hours, weight
                        )

                    with code.when(k >= low):
                        self._finish_plane(
                            target, sums[(stage + 1) % 2], kind, k, rows[kind], update
                        )
            team.meet()

    def _listen(self, sums: Memory, coupling: Memory, drive: Memory, record: Memory) -> list[Value]:
        code, means = self.code, drive.row(3)
        for axis in self.coupled:
            total = code.variable(means[axis])
            with code.loop(0, self.classes) as other:
                part = code.variable(code.constant(0, FLOAT64))
                with code.loop(0, self.nz) as k:
                    part.value += sums[other, k, axis]
                total.value += coupling[other] * part.value
            record[axis] = means[axis] = total.value
        return means

    def _cells(self) -> Value:
        return self.code.loop(MARGIN, MARGIN + self.nx, self.width)

    def _flux(self, axis: int, i: Lanes, j: Lanes, k: Lanes) -> Value:
        """Through the upper faces of a vector of cells."""
        geometry, index = self.geometry, (i, MARGIN + j, MARGIN + k)

        def lookup(of: int, row: int, shift: int = 0) -> Value:
            return geometry.load((of, row, index[of] + shift), 1 if of else self.width)

        def field(which: int, shift: int) -> Value:
            at = [i + shift if axis == 0 else i, j, k]
            if axis:
                at[axis] = self.neighbours[shift]
            return self.source.load((which, self.kind, *at[::-1]), self.width)

        shifts = range(1 - REACH, 1 + REACH)
        stencil = Stencil(
            [field(0, shift) for shift in shifts],
            () if self.scheme.positive else [field(1, shift) for shift in shifts],
            [lookup(axis, CENTRE, shift) for shift in shifts] if not axis else self.centres,
            lookup(0, FACE) if not axis else self.face,
            [lookup(0, CENTRE), *self.point],
            lookup(0, WALL),
            self.mean,
        )
        return self.scheme.flux(axis, stencil, self.row)

    def _prepare(self, axis: int, j: Lanes, k: Lanes) -> None:
        """Read what is constant along a row before its loop, where it cannot be hoisted."""
        own, shifts = (None, j, k)[axis], range(1 - REACH, 1 + REACH)
        self.point = [self.geometry[1, CENTRE, MARGIN + j], self.geometry[2, CENTRE, MARGIN + k]]
        if own is not None:
            self.neighbours = {shift: self.mirrors[axis, own + REACH + shift] for shift in shifts}
            self.centres = [self.geometry[axis, CENTRE, MARGIN + own + shift] for shift in shifts]
            self.face = self.geometry[axis, FACE, MARGIN + own]

    def _cross(self, axis: int, j: Lanes, k: Lanes, slot: Value, closed: Value = None) -> None:
        """Add a row's outflow on y or z to buffer 1. The slot holds the flux of the face before."""
        self._prepare(axis, j, k)
        rate = self.row.rates[axis] * self.geometry[axis, OPEN, MARGIN + (j, k)[axis - 1]]
        rate = rate if closed is None else where(closed, 0.0, rate)
        outflow, before = self.buffer[1], self.buffer[slot]
        with self._cells() as i:
            flux = self._flux(axis, i, j, k) * rate
            gained = (
                before.load(i, self.width) - outflow.load(i, self.width)
                if axis == 1
                else before.load(i, self.width)
            )
            before[i] = flux
            outflow[i] = flux - gained

    def _row(
        self, j: Lanes, k: Lanes, start: Memory, out: Memory, hours: Value, weight: Value
    ) -> None:
        along_x, outflow = self.buffer[0], self.buffer[1]
        self._prepare(0, j, k)
        with self._cells() as i:
            along_x[i] = self._flux(0, i, j, k) * self.geometry.load((0, OPEN, i), self.width)
        self._cross(2, j, k, 3 + j)
        self._cross(1, j, k, 2)  # the last row's upper face is closed, which clears the slot
        with self._cells() as i:
            across = (
                along_x.load(i, self.width) - along_x.load(i - 1, self.width)
            ) * self.row.rates[0]
            own = self.source.load((0, self.kind, k, j, i), self.width)
            stepped, base = (
                own - hours * (outflow.load(i, self.width) + across),
                start.load(i, self.width),
            )
            out[i] = (base + weight * (stepped - base)) * self.geometry.load(
                (0, REAL, i), self.width
            )

    def _finish_plane(
        self, target: Memory, sums: Memory, kind: Lanes, k: Lanes, row: Memory, update: Value
    ) -> None:
        """Update each row, then give it ghosts and tilts, and add it to the plane's sums."""
        code, geometry = self.code, self.geometry
        zero = code.constant(0, target.kind)
        totals = {axis: code.variable(zero, self.width) for axis in self.coupled}
        dx = 2 * Row.unpack(row.row(self.scheme.row_length)).half_dx
        with code.loop(0, self.ny + 1) as ahead:
            with code.when(ahead < self.ny):
                update(ahead)
                self._ghosts(target[0, kind, k, ahead])
            with code.when(ahead > 0):  # a row late, so that its stores have reached the cache
                j = ahead - 1
                point = [None, geometry[1, CENTRE, MARGIN + j], geometry[2, CENTRE, MARGIN + k]]
                density = target[0, kind, k, j]
                with self._cells() as i:
                    real, point[0] = (geometry.load((0, r, i), self.width) for r in (REAL, CENTRE))
                    cells = [density.load(i + shift, self.width) for shift in range(-2, 3)]
                    moments = [cells[2] * position for position in point]
                    if not self.scheme.positive:
                        target[1, kind, k, j, i] = tilted = tilt(cells)
                        moments[0] += dx * tilted
                    for axis, total in totals.items():
                        total.value += moments[axis] * real
        for axis, total in totals.items():
            sums[kind, k, axis] = total.value.to(FLOAT64).fold()

    def _ghosts(self, density: Memory) -> None:
        ends: Sequence[tuple[Value, int]] = ((MARGIN, 1), (MARGIN + self.nx - 1, -1))
        for end, inward in ends:
            inner = [density[end + inward * n] for n in range(4)]
            for n, ghost in enumerate(ghosts(inner, self.scheme.extrapolates), 1):
                density[end - inward * n] = ghost
