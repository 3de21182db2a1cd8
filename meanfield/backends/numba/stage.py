"""The fused CPU kernel of the finite-volume schemes.

Threads share the planes and meet once in every stage. Each flux is computed once,
and waits in a buffer for the next row or plane. Means are summed plane by plane in a fixed order,
so they do not depend on the number of threads.
"""

from collections.abc import Sequence

from ....formula.arithmetic import Value, where
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import FLOAT64, Lanes
from ...grid import REACH, SLOTS
from ...schemes.fluxes import Row, Scheme, Stencil
from ...schemes.reconstruction import ghosts, tilt
from ..geometry import CENTRE, FACE, MARGIN, OPEN, REAL, WALL

_SHIFTS = range(1 - REACH, 1 + REACH)


class StageWriter:
    def __init__(self, scheme: Scheme, width: int) -> None:
        self.scheme, self.width = scheme, width  # cells in a vector
        self.system, self.slots = scheme.system, SLOTS[scheme.system.size]
        self.periodic = {
            k: bool(period) for k, period in zip(self.slots, self.system.periods, strict=True)
        }

    def write(
        self,
        code: Code,
        team: Team,
        fields: Memory,  # [3 buffers, (density, perhaps tilt), class, z, y, padded x]
        geometry: Memory,  # [slot, 5, MARGIN + cell]
        images: Memory,  # [slot, REACH + cell]
        buffers: Memory,  # [member, ny + 3, padded x]
        sums: Memory,  # [2, class, z, mean]
        coupling_in: Memory,  # [stage, class, mean]
        rows: Memory,
        coupling: Memory,  # [class, class], times the volume of a cell
        drive: Memory,
        numbers: Memory,  # the step, then the weights of the three stages
        nx: Lanes,
    ) -> None:
        code.computes_in(rows.kind)
        self.code, self.team, self.geometry, self.images = code, team, geometry, images
        self.nx, (self.classes, self.nz, self.ny) = nx, fields.shape[2:5]
        self.buffer, self.rows = buffers[team.member], rows
        with code.loop(*team.share(self.classes * self.nz)) as plane:
            kind, k = plane // self.nz, plane % self.nz
            self._finish_plane(fields[0], sums[0], kind, k, self._numbers(0, kind), lambda _j: None)
        team.meet()
        with code.loop(0, coupling_in.shape[0]) as stage:
            source, target = fields[stage % 3], fields[(stage + 1) % 3]
            hours, weight = numbers[0], numbers[1 + stage % 3]
            first, stop = team.share(self.classes * self.nz)
            with code.loop(first // self.nz, (stop + self.nz - 1) // self.nz) as kind:
                self.mean = self._listen(
                    sums[stage % 2], coupling[kind], drive[kind], coupling_in[stage, kind]
                )
                self.mean = [value.to(fields.kind) for value in self.mean]
                self.row = self._numbers(stage, kind)
                later = self._numbers(stage + 1, kind) if self.system.timed else self.row
                self.source, self.kind = source, kind
                low = where(first > kind * self.nz, first - kind * self.nz, 0)
                high = where(stop < (kind + 1) * self.nz, stop - kind * self.nz, self.nz)
                with code.loop(low - 1, high) as k:
                    if 2 in self.slots:  # the face before the first is the one after the last
                        with code.when(k < low), code.loop(0, self.ny) as j:
                            self._cross(2, j, where(k < 0, self.nz - 1, k), 3 + j)

                    def update(j: Lanes) -> None:
                        self._row(
                            j, k, fields[0, 0, kind, k, j], target[0, kind, k, j], hours, weight
                        )

                    with code.when(k >= low):
                        self._finish_plane(target, sums[(stage + 1) % 2], kind, k, later, update)
            team.meet()

    def _numbers(self, stage: Value, kind: Lanes) -> Row:
        stored = self.rows[stage if self.system.timed else 0, kind]
        return self.scheme.row(stored.row(self.scheme.row_length))

    def _listen(self, sums: Memory, coupling: Memory, drive: Memory, record: Memory) -> list[Value]:
        code, means = self.code, drive.row(self.system.means)
        for which in range(len(means)):
            total = code.variable(means[which])
            with code.loop(0, self.classes) as other:
                part = code.variable(code.constant(0, FLOAT64))
                with code.loop(0, self.nz) as k:
                    part.value += sums[other, k, which]
                total.value += coupling[other] * part.value
            record[which] = means[which] = total.value
        return means

    def _cells(self) -> Value:
        return self.code.loop(MARGIN, MARGIN + self.nx, self.width)

    def _centres(self, j: Lanes, k: Lanes) -> list[Value]:
        """Of a row, on the axes after the first."""
        return [self.geometry[slot, CENTRE, MARGIN + (j, k)[slot - 1]] for slot in self.slots[1:]]

    def _flux(self, slot: int, i: Lanes, j: Lanes, k: Lanes) -> Value:
        """Through the upper faces of a vector of cells."""

        def lookup(table: int, shift: int = 0) -> Value:
            return self.geometry.load((0, table, i + shift), self.width)

        def field(which: int, shift: int) -> Value:
            at = [i + shift if slot == 0 else i, j, k]
            if slot:
                at[slot] = self.neighbours[shift]
            return self.source.load((which, self.kind, *at[::-1]), self.width)

        stencil = Stencil(
            [field(0, shift) for shift in _SHIFTS],
            [field(1, shift) for shift in _SHIFTS] if self.scheme.tilted else (),
            self.centres if slot else [lookup(CENTRE, shift) for shift in _SHIFTS],
            self.face if slot else lookup(FACE),
            lookup(WALL),
            [lookup(CENTRE), *self.point],
            self.mean,
        )
        flux = self.scheme.flux(self.slots.index(slot), stencil, self.row)
        return self.code.constant(flux, self.source.kind).spread(self.width)

    def _prepare(self, slot: int, j: Lanes, k: Lanes) -> None:
        """Read what is constant along a row before its loop, where it cannot be hoisted."""
        own, self.point = (None, j, k)[slot], self._centres(j, k)
        if own is not None:
            self.neighbours = {shift: self.images[slot, own + REACH + shift] for shift in _SHIFTS}
            self.centres = [self.geometry[slot, CENTRE, MARGIN + own + shift] for shift in _SHIFTS]
            self.face = self.geometry[slot, FACE, MARGIN + own]

    def _cross(self, slot: int, j: Lanes, k: Lanes, waiting: Value) -> None:
        """Put a row's outflow across planes into buffer 1, or add that across rows. The flux of
        the face before waits in another."""
        self._prepare(slot, j, k)
        rate = self.row.rates[self.slots.index(slot)]
        rate *= self.geometry[slot, OPEN, MARGIN + (j, k)[slot - 1]]
        outflow, before = self.buffer[1], self.buffer[waiting]
        with self._cells() as i:
            flux, gained = self._flux(slot, i, j, k) * rate, before.load(i, self.width)
            gained = gained - outflow.load(i, self.width) if slot == 1 else gained
            before[i] = flux
            outflow[i] = flux - gained

    def _row(
        self, j: Lanes, k: Lanes, start: Memory, out: Memory, hours: Value, weight: Value
    ) -> None:
        along_x, outflow = self.buffer[0], self.buffer[1]
        self._prepare(0, j, k)
        with self._cells() as i:
            along_x[i] = self._flux(0, i, j, k) * self.geometry.load((0, OPEN, i), self.width)
        if self.periodic[0]:
            along_x[MARGIN - 1] = along_x[MARGIN + self.nx - 1]
        if self.periodic.get(1):  # otherwise the last row's face is closed, which clears its buffer
            with self.code.when(j < 1):
                self._cross(1, self.ny - 1, k, 2)
        for slot in self.slots[:0:-1]:
            self._cross(slot, j, k, 3 + j if slot == 2 else 2)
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
        self, target: Memory, sums: Memory, kind: Lanes, k: Lanes, row: Row, update: Value
    ) -> None:
        """Update each row, then give it ghosts and tilts, and add it to the plane's sums."""
        code, scheme, zero = self.code, self.scheme, self.code.constant(0, target.kind)
        totals = [code.variable(zero, self.width) for _ in range(self.system.means)]
        with code.loop(0, self.ny + 1) as ahead:
            with code.when(ahead < self.ny):
                update(ahead)
                self._ghosts(target[0, kind, k, ahead])
            with code.when(ahead > 0):  # a row late, so that its stores have reached the cache
                j = ahead - 1
                density, others, tilted = target[0, kind, k, j], self._centres(j, k), None
                with self._cells() as i:
                    real, x = (self.geometry.load((0, r, i), self.width) for r in (REAL, CENTRE))
                    cells = [density.load(i + shift, self.width) for shift in range(-2, 3)]
                    if scheme.tilted:
                        target[1, kind, k, j, i] = tilted = tilt(cells)
                    for output, total in zip(self.system.averaged, totals, strict=False):
                        term = scheme.weighted(output, [x, *others], (), row, cells[2], tilted)
                        total.value += term * real
        for which, total in enumerate(totals):
            sums[kind, k, which] = total.value.to(FLOAT64).fold()

    def _ghosts(self, density: Memory) -> None:
        ends: Sequence[tuple[Value, int]] = ((MARGIN, 1), (MARGIN + self.nx - 1, -1))
        for side, (end, inward) in enumerate(ends):
            source, step = ends[side - self.periodic[0]]
            inner = [density[source + step * n] for n in range(4)]
            for n, ghost in enumerate(ghosts(inner, self.scheme.extrapolates), 1):
                density[end - inward * n] = ghost
