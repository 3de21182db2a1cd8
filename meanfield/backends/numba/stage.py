"""The fused CPU kernel of the finite-volume schemes.

Threads share the planes and meet once in every stage. Each flux is computed once,
and waits in a buffer for the next row or plane. Means are summed plane by plane in a fixed order,
so they do not depend on the number of threads.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ....formula.arithmetic import Value, where
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import FLOAT64, Lanes
from ...grid import REACH
from ...pairs import PLACES
from ...schemes.fluxes import Row, Scheme, Stencil
from ...schemes.reconstruction import ghosts, tilt
from ..geometry import CENTRE, FACE, MARGIN, OPEN, REAL, WALL
from ..interface import StageInputs

_SHIFTS = range(1 - REACH, 1 + REACH)


class Workspace(NamedTuple):
    fields: Value  # [3 buffers, (density, perhaps tilt), node, plane, row, padded cell]
    buffers: Value  # [member, rows + 3, padded cell]
    sums: Value  # [2, node, plane, mean]
    pairs: Value  # [node, pair, place, padded cell], for the stage that is taken


class StageWriter:
    """Cells, rows and planes have the indices i, j and k, and the counts ni, nj and nk."""

    def __init__(self, scheme: Scheme, width: int) -> None:
        self.scheme, self.width = scheme, width  # cells in a vector
        self.system, self.slots = scheme.system, scheme.system.slots
        self.periodic = dict(zip(self.slots, map(bool, self.system.periods), strict=True))

    def write(
        self,
        code: Code,
        team: Team,
        inputs: StageInputs,
        work: Workspace,
        found: Memory,
        ni: Lanes,
        begin: Lanes,
        end: Lanes,
    ) -> None:
        """For the stages from `begin` to `end`. `found` gets the coupling inputs [stage, node,
        mean]."""
        self.pairs = work.pairs
        code.computes_in(inputs.rows.kind)
        self.code, self.inputs, self.geometry = code, inputs, inputs.geometry
        fields, sums, self.buffer = work.fields, work.sums, work.buffers[team.member]
        self.ni, (self.nodes, self.nk, self.nj) = ni, fields.shape[2:5]
        with code.loop(*team.share(self.nodes * self.nk)) as plane:
            node, k = plane // self.nk, plane % self.nk
            row = self._numbers(begin, node)
            self._finish_plane(fields[begin % 3], sums[begin % 2], node, k, row, lambda _j: None)
        team.meet()
        with code.loop(begin, end) as stage:
            source, target = fields[stage % 3], fields[(stage + 1) % 3]
            dt, weight = inputs.numbers[0], inputs.numbers[1 + stage % 3]
            first, stop = team.share(self.nodes * self.nk)
            with code.loop(first // self.nk, (stop + self.nk - 1) // self.nk) as node:
                means = self._coupling_inputs(sums[stage % 2], stage, node, found[stage, node])
                self.coupling_in = [value.to(fields.kind) for value in means]
                self.row = self._numbers(stage, node)
                later = self._numbers(stage + 1, node) if self.system.timed else self.row
                self.source, self.node = source, node
                low = where(first > node * self.nk, first - node * self.nk, 0)
                high = where(stop < (node + 1) * self.nk, stop - node * self.nk, self.nk)
                with code.loop(low - 1, high) as k:
                    if 2 in self.slots:  # the face before the first is the one after the last
                        with code.when(k < low), code.loop(0, self.nj) as j:
                            self._cross(2, j, where(k < 0, self.nk - 1, k), 3 + j)

                    def update(j: Lanes) -> None:
                        start, out = fields[0, 0, node, k, j], target[0, node, k, j]
                        self._row(j, k, start, out, dt, weight)

                    with code.when(k >= low):
                        self._finish_plane(target, sums[(stage + 1) % 2], node, k, later, update)
            team.meet()

    def _numbers(self, stage: Value, node: Lanes) -> Row:
        stored = self.inputs.rows[stage if self.system.timed else 0, node]
        return self.scheme.row(stored.row(self.scheme.row_length))

    def _coupling_inputs(
        self, sums: Memory, stage: Lanes, node: Lanes, found: Memory
    ) -> list[Value]:
        code, inputs = self.code, self.inputs
        drive = inputs.drive[where(inputs.drive.shape[0] > 1, stage, 0), node]
        means: list[Value] = drive.row(self.system.means)
        for which in range(len(means)):
            total = code.variable(means[which])
            with code.loop(0, self.nodes) as other:
                part = code.variable(code.constant(0, FLOAT64))
                with code.loop(0, self.nk) as k:
                    part.value += sums[other, k, which]
                weight = inputs.coupling[node, other] * inputs.volume[0] * inputs.live[which]
                total.value += weight * part.value
            found[which] = means[which] = total.value
        return means

    def _cells(self) -> Value:
        return self.code.loop(MARGIN, MARGIN + self.ni, self.width)

    def _along(self, table: int, i: Lanes) -> Value:
        """A vector from a table of the first axis."""
        return self.geometry.load((0, table, i), self.width)

    def _of_row(self, table: int, j: Lanes, k: Lanes) -> list[Value]:
        """On the axes after the first."""
        return [self.geometry[slot, table, MARGIN + (j, k)[slot - 1]] for slot in self.slots[1:]]

    def _flux(self, slot: int, i: Lanes, j: Lanes, k: Lanes) -> Value:
        """Through the upper faces of a vector of cells."""

        def field(which: int, shift: int) -> Value:
            at = [i + shift if slot == 0 else i, j, k]
            if slot:
                at[slot] = self.neighbours[shift]
            return self.source.load((which, self.node, *at[::-1]), self.width)

        def pairs(place: float) -> list[Value]:
            own, numbers = self.pairs[self.node], range(len(self.system.pairs))
            return [own.load((n, PLACES.index(place), i), self.width) for n in numbers]

        stencil = Stencil(
            [field(0, shift) for shift in _SHIFTS],
            [field(1, shift) for shift in _SHIFTS] if self.scheme.tilted else (),
            self.centres if slot else [self._along(CENTRE, i + shift) for shift in _SHIFTS],
            self.face if slot else self._along(FACE, i),
            [self._along(WALL, i), *self.walls],
            [self._along(CENTRE, i), *self.point],
            self.coupling_in,
            pairs,
        )
        flux = self.scheme.flux(self.slots.index(slot), stencil, self.row)
        return self.code.constant(flux, self.source.kind).spread(self.width)

    def _prepare(self, slot: int, j: Lanes, k: Lanes) -> None:
        """Read what is constant along a row before its loop, where it cannot be hoisted."""
        own, self.point = (None, j, k)[slot], self._of_row(CENTRE, j, k)
        self.walls = self._of_row(WALL, j, k)
        if own is not None:
            images = self.inputs.images
            self.neighbours = {shift: images[slot, own + REACH + shift] for shift in _SHIFTS}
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
        self, j: Lanes, k: Lanes, start: Memory, out: Memory, dt: Value, weight: Value
    ) -> None:
        along_row, outflow = self.buffer[0], self.buffer[1]
        self._prepare(0, j, k)
        with self._cells() as i:
            along_row[i] = self._flux(0, i, j, k) * self._along(OPEN, i)
        if self.periodic[0]:
            along_row[MARGIN - 1] = along_row[MARGIN + self.ni - 1]
        if self.periodic.get(1):  # otherwise the last row's face is closed, which clears its buffer
            with self.code.when(j < 1):
                self._cross(1, self.nj - 1, k, 2)
        for slot in self.slots[:0:-1]:
            self._cross(slot, j, k, 3 + j if slot == 2 else 2)
        with self._cells() as i:
            leaving = along_row.load(i, self.width) - along_row.load(i - 1, self.width)
            across = leaving * self.row.rates[0]
            own = self.source.load((0, self.node, k, j, i), self.width)
            stepped = own - dt * (outflow.load(i, self.width) + across)
            base = start.load(i, self.width)
            out[i] = (base + weight * (stepped - base)) * self._along(REAL, i)

    def _finish_plane(
        self, target: Memory, sums: Memory, node: Lanes, k: Lanes, row: Row, update: Value
    ) -> None:
        """Update each row, then give it ghosts and tilts, and add it to the plane's sums."""
        code, scheme, zero = self.code, self.scheme, self.code.constant(0, target.kind)
        totals = [code.variable(zero, self.width) for _ in range(self.system.means)]
        with code.loop(0, self.nj + 1) as ahead:
            with code.when(ahead < self.nj):
                update(ahead)
                self._ghosts(target[0, node, k, ahead])
            with code.when(ahead > 0):  # a row late, so that its stores have reached the cache
                j = ahead - 1
                density, others, tilted = target[0, node, k, j], self._of_row(CENTRE, j, k), None
                with self._cells() as i:
                    real, point = self._along(REAL, i), [self._along(CENTRE, i), *others]
                    cells = [density.load(i + shift, self.width) for shift in range(-2, 3)]
                    if scheme.tilted:
                        target[1, node, k, j, i] = tilted = tilt(cells)
                    for output, total in zip(self.system.averaged, totals, strict=False):
                        term = scheme.weighted(output, point, (), row, cells[2], tilted)
                        total.value += term * real
        for which, total in enumerate(totals):
            sums[node, k, which] = total.value.to(FLOAT64).fold()

    def _ghosts(self, density: Memory) -> None:
        ends: Sequence[tuple[Value, int]] = ((MARGIN, 1), (MARGIN + self.ni - 1, -1))
        for side, (end, inward) in enumerate(ends):
            source, step = ends[side - self.periodic[0]]
            inner = [density[source + step * n] for n in range(4)]
            for n, ghost in enumerate(ghosts(inner, self.scheme.extrapolates), 1):
                density[end - inward * n] = ghost
