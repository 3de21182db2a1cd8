"""The reference backend: plain torch, on any device. Triton's overrides most of it."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ....formula.arithmetic import Array, Point, Value, wrapped
from ....problem import mean_coupling
from ....problem.cell_events import Evaluate
from ....problem.domain import Bounds
from ....runs.devices import on_torch_threads
from ...initial.laws import FLAT, NORMAL, laws_of
from ...pairs import summed
from ...rng.discrete import DISCRETE
from ...rng.stream import BLOCK, in_piece
from ..interface import Backend, Clock, Leg, Observation, StepInputs, Steps
from . import history, pairs
from . import noise as torch_noise
from .sums import along_links, tree_sum


class TorchBackend(Backend):
    out_of_memory = torch.OutOfMemoryError

    def _array(self, shape: Sequence[int]) -> Tensor:
        dtype = getattr(torch, self.platform.dtype)
        make = torch.zeros if self.system.has_found_inputs else torch.empty
        return make(tuple(shape), dtype=dtype, device=self.platform.device)

    def empty(self, runs: int) -> Tensor:
        return self._array(self.shape(runs))

    def frames(self, runs: int, times: int) -> Tensor:
        return self._array(self.shape_of_frames(runs, times))

    @on_torch_threads
    def picked(self, frames: Tensor, places: Array) -> Tensor:
        return frames.index_select(1, torch.as_tensor(places, device=frames.device))

    @on_torch_threads
    def load(self, values: Array) -> Tensor:
        return self._array(values.shape).copy_(torch.from_numpy(values))

    @on_torch_threads
    def values(self, state: Tensor, sites: Array | slice = slice(None)) -> Array:
        return state[..., sites].cpu().numpy()

    @on_torch_threads
    def copy(self, state: Tensor) -> Tensor:
        return self.empty(len(state)).copy_(state)

    def _normals(self, state: Tensor, seed: int, runs: Tensor, step: int, stream: int) -> Tensor:
        return torch_noise.normals(seed, runs, self.layout.sites, step, stream, state.dtype)

    def link_tables(self, linked: bool) -> Sequence[Tensor]:
        """Where each site's links start, their sources, and their shares.

        Apple's MPS lacks `embedding_bag`, so there the processor keeps the links and does the sum.
        """
        if not linked:
            return super().link_tables(linked)
        links = self.layout.links
        device = "cpu" if self.platform.device == "mps" else self.platform.device
        starts, sources = (
            torch.as_tensor(each, dtype=torch.int32, device=device)
            for each in (links.indptr, links.indices)
        )
        dtype = getattr(torch, self.platform.dtype)
        return starts, sources, torch.as_tensor(links.data, dtype=dtype, device=device)

    @on_torch_threads
    def start(self, first_run: int, runs: int, seed: int) -> Tensor:
        state = self.empty(runs)
        numbers = torch.arange(first_run, first_run + runs, device=state.device)
        for row, law in enumerate(laws_of(self.system)):
            steps = itertools.count(law.step)
            draws = (self._normals(state, seed, numbers, step, law.stream) for step in steps)
            if law.kind == NORMAL:
                values = law.normal(next(draws))
                while (outside := (values < law.low) | (values > law.high)).any():
                    values = torch.where(outside, law.normal(next(draws)), values)
            elif law.kind == FLAT:
                values = law.flat(next(draws), next(draws))
            else:
                values = law.log_normal(next(draws))
            values = law.lorentzian(values) if law.tangent else values
            state[:, row] = wrapped(values, law.period) if law.period else values
        return state

    def _noise(self, state: Tensor, inputs: StepInputs, piece: int, step: int) -> list[Tensor]:
        """For each channel, [run, site]."""
        clock, discrete = Clock(*inputs.clock.tolist()), self.stepper.increments == DISCRETE
        runs = (clock.first_run + torch.arange(len(state), device=state.device)) % clock.repeat
        draw = torch_noise.discrete if discrete else torch_noise.normals
        fine = range(step * clock.substeps, (step + 1) * clock.substeps)
        channels, sites, found = len(self.system.channels), self.layout.sites, []
        for channel, stream in enumerate(in_piece(inputs.streams[:channels], piece).tolist()):
            is_own = channel < channels - self.system.common
            each = (
                draw(self.seed, runs, sites if is_own else BLOCK, k, stream, state.dtype)
                for k in fine
            )
            drawn = functools.reduce(torch.add, each)
            found.append(drawn if is_own else drawn[:, :1].expand(-1, sites))
        return found

    def _along_graph(
        self, neurons: list[Point], rows: list[Point], inputs: StepInputs
    ) -> list[Point]:
        """For each population, its coupling inputs [run, site]."""
        each = zip(neurons, rows, strict=True)
        outputs = [_stacked(self.stepper.averaged(neuron, row), neuron[0]) for neuron, row in each]
        coupling_in = along_links(torch.cat(outputs, 2), inputs)
        parts = torch.split(coupling_in, self.layout.padded.tolist(), dim=2)
        return [part.unbind(1) for part in parts]

    def _all_to_all(
        self, neurons: list[Point], rows: list[Point], weights: Array, drive: Array
    ) -> list[Point]:
        """For each population, its coupling inputs [run, 1]."""
        if not self.system.means:
            return [()] * len(neurons)
        means = [
            _mean(self.stepper.averaged(neuron, row), neuron[0], size)
            for neuron, row, size in zip(neurons, rows, self.layout.sizes.tolist(), strict=True)
        ]
        return [
            [mean[:, j, None] + value for j, value in enumerate(extra)]
            for mean, extra in zip(
                mean_coupling(weights.tolist(), means), drive.tolist(), strict=True
            )
        ]

    @on_torch_threads
    def advance(
        self, state: Tensor, first_run: int, steps: Steps, frames: Tensor | None = None
    ) -> None:
        """No step waits for the device, unless there are corners, or a graph on MPS."""
        inputs = self.inputs(first_run, len(state), steps)
        for number, leg in enumerate(itertools.starmap(Leg, steps.legs.tolist())):
            moved = state.clone() if leg.partial else state
            if self.system.events.watched:
                self._take_watched(moved, first_run, steps, leg)
            elif leg.steps:
                self.take_leg(moved, steps, inputs, number)
            if frames is not None and leg.frame >= 0:
                end = leg.steps * self.stepper.nodes[-1]
                self.find(moved, moved, steps, inputs, leg, end, everything=True)
                frames[:, leg.frame] = moved[:, : frames.shape[2]]

    def find(
        self,
        state: Tensor,
        point: Tensor,
        steps: Steps,
        inputs: StepInputs,
        leg: Leg,
        time: int,
        *,
        ends_step: bool = False,
        everything: bool = False,
    ) -> None:
        """Fill in the pasts and the pairs of the variables in `point`, at one of a leg's rows. The
        pairs that are only observed are among `everything`."""
        system = self.system
        if steps.blends:
            history.recall(self, state, point, steps.blends.recalls[leg.drive_row + time])
        if steps.blends and ends_step:
            history.store(self, state, steps.blends.stores[leg.drive_row + time])
        if not (numbers := range(len(system.pairs) if everything else system.pairs.moving)):
            return
        table = state.new_tensor(
            self.rows_for(steps.rows[leg.row + time * system.timed][None], len(state))[0]
        )
        each = [*zip(self._neurons(state, point), map(_entries, table.unbind(1)), strict=True)]
        received, sent = (
            torch.cat(
                [_stacked(self.stepper.evaluate(side, own, (), row), own[0]) for own, row in each],
                2,
            )
            for side in (system.received, system.sent)
        )
        weights, direct = steps.weights / self.layout.sizes, summed(system, self.stepper.meshed)
        for k in (k for k in numbers if k not in direct):
            found = pairs.on_mesh(
                system.pairs, k, (received, sent), self.layout, weights, steps.nodes
            )
            state[:, system.first_pair + k] = found
        if direct := [k for k in direct if k in numbers]:
            state[:, [system.first_pair + k for k in direct]] = (
                pairs.along_graph(system.pairs, direct, received, sent, inputs)
                if self.is_linked(steps)
                else self._from_all(direct, received, sent, weights)
            )

    def _from_all(
        self, numbers: list[int], received: Tensor, sent: Tensor, weights: Array
    ) -> Tensor:
        found = []
        for part, row in zip(self.layout.padded_parts, weights.tolist(), strict=True):
            senders = (each for each in zip(row, self.layout.parts, strict=True) if each[0])
            sums = [
                w * self.direct_sums(numbers, received[..., part], sent[..., own])
                for w, own in senders
            ]
            found.append(functools.reduce(torch.add, sums))
        return torch.cat(found, 2)

    def direct_sums(self, numbers: list[int], received: Tensor, sent: Tensor) -> Tensor:
        return pairs.direct_sums(self.system.pairs, numbers, received, sent)

    def _neurons(self, state: Tensor, point: Tensor) -> list[Point]:
        """Of each population, with the variables in `point`."""
        rest = state[:, self.size : len(self.system.neuron_inputs)]
        return [
            [*point[:, : self.size, part].unbind(1), *rest[..., part].unbind(1)]
            for part in self.layout.padded_parts
        ]

    def confined(self, free: Point, bounds: Tensor) -> Tensor:
        """[run, species, site]"""
        own = [Bounds(*row) for row in bounds]
        return torch.stack([*self.domain.confine(free, own, self.stepper.symmetrized, _repeat)], 1)

    def _take_watched(self, state: Tensor, first_run: int, steps: Steps, leg: Leg) -> None:
        """One step at a time, with the events after each."""
        stepper, events, size = self.stepper, self.system.events, self.size
        later = stepper.nodes[-1] * np.arange(leg.steps + 1)
        rows = leg.row + later * self.system.timed
        firsts = leg.first_step + np.arange(leg.steps + 1)
        legs = Leg(leg.piece, firsts, 1, rows, leg.drive_row + later)
        single = replace(steps, legs=np.column_stack(np.broadcast_arrays(*legs)))
        inputs = self.inputs(first_run, len(state), single)
        table = state.new_tensor(self.rows_for(steps.rows, len(state))[rows])

        def neurons(k: int) -> Iterator[tuple[Evaluate, Point]]:
            for part, row in zip(self.layout.parts, table[k].unbind(1), strict=True):
                neuron = state[:, : len(self.system.neuron_inputs), part].unbind(1)
                yield stepper.evaluator(neuron, _entries(row)), neuron[:size]

        for k in range(leg.steps):
            before = [events.look(*each) for each in neurons(k)]
            self.take_leg(state, single, inputs, k)
            for (evaluate, point), was in zip(neurons(k + 1), before, strict=True):
                after = events.fired(evaluate, point, was)
                for axis in events.moved:
                    point[axis].copy_(after[axis])
            if steps.blends:
                history.store(self, state, steps.blends.stores[leg.drive_row + later[k + 1]])

    def take_leg(self, state: Tensor, steps: Steps, inputs: StepInputs, place: int) -> None:
        stepper, size, layout = self.stepper, self.size, self.layout
        leg, linked = Leg(*steps.legs[place].tolist()), self.is_linked(steps)
        rows_read = leg.steps * stepper.nodes[-1] * self.system.timed + 1
        table = state.new_tensor(inputs.rows[leg.row : leg.row + rows_read])
        bounds, parts = state.new_tensor(inputs.bounds), layout.padded_parts
        guess = state[:, :size].clone() if stepper.stages > 1 else state
        places = [state, *[guess] * (stepper.stages - 1), state]
        self.find(state, state, steps, inputs, leg, 0)
        for k, number in itertools.product(range(leg.steps), range(stepper.stages)):
            now = k * stepper.nodes[-1] + stepper.nodes[number]
            rows = [_entries(own) for own in table[now * self.system.timed].unbind(1)]
            neurons = self._neurons(state, places[number])
            drive = inputs.drive[(leg.drive_row + now) * (len(inputs.drive) > 1)]
            coupling = (
                self._along_graph(neurons, rows, inputs)
                if linked and self.system.means
                else self._all_to_all(neurons, rows, steps.weights, drive)
            )
            noise = [] if number else self._noise(state, inputs, leg.piece, leg.first_step + k)
            for part, neuron, coupling_in, row in zip(parts, neurons, coupling, rows, strict=True):
                base, normals = state[:, :size, part].unbind(1), [each[:, part] for each in noise]
                free, kept = stepper.stage(number, neuron, base, coupling_in, row, normals)
                point = self.confined(free, bounds)
                if kept:
                    state[:, :size, part] = torch.stack([*kept], dim=1)
                places[number + 1][:, :size, part] = point
            then = k * stepper.nodes[-1] + stepper.nodes[number + 1]
            self.find(state, places[number + 1], steps, inputs, leg, then, ends_step=not kept)

    @on_torch_threads
    def observe(self, frames: Tensor, binning: Array, bins: int) -> Observation:
        frames = _with_float64(frames)[:, :, : self.size]
        low, scale, offset = frames.new_tensor(binning).T[..., None]
        marginals = frames.new_zeros((*frames.shape[:3], bins), dtype=torch.int64)
        joint = marginals.new_zeros((frames.shape[1], bins * bins))
        sums = []
        for part in self.layout.parts:
            values = frames[..., part]
            origin = values[..., 0].double()
            offsets = values.double() - origin[..., None]
            ends = values.amin(-1).double(), values.amax(-1).double(), origin
            sums.append(torch.stack([tree_sum(offsets), tree_sum(offsets * offsets), *ends], -1))
            if bins:
                index = (((values - low) * scale).floor() - offset).long().clamp_(0, bins - 1)
                marginals.scatter_add_(3, index, index.new_ones(()).expand_as(index))
                pairs = (index[:, :, 0] * bins + index[:, :, -1]).transpose(0, 1).flatten(1)
                joint.scatter_add_(1, pairs, pairs.new_ones(()).expand_as(pairs))
        found = torch.stack(sums, 2), marginals, joint.view(len(joint), bins, bins)
        return Observation(*(tensor.cpu().numpy() for tensor in found))

    @on_torch_threads
    def averages(
        self, frames: Tensor, outputs: Sequence[int], coupling_in: Array, rows: Array
    ) -> Array:
        state, found = _with_float64(frames).flatten(0, 1), []
        rows = np.broadcast_to(rows, (len(frames), *rows.shape[1:]))
        for k, part in enumerate(self.layout.parts):
            values = state[:, : len(self.system.neuron_inputs), part].double()
            means, row = (values.new_tensor(a[:, :, k]).flatten(0, 1) for a in (coupling_in, rows))
            given = values.unbind(1), means.T[..., None].unbind(), _entries(row)
            terms = self.stepper.evaluate(outputs, *given)
            found.append(_mean(terms, values[:, 0], values.shape[2]))
        return torch.stack(found, 1).view(*frames.shape[:2], len(found), -1).cpu().numpy()


def _repeat(sweep: Callable[[Point], Point], pushes: Point, count: int) -> Point:
    for _ in range(count):
        before, pushes = pushes, sweep(pushes)
        if all(map(torch.equal, before, pushes)):
            break
    return pushes


def _with_float64(state: Tensor) -> Tensor:
    return state.cpu() if state.device.type == "mps" else state


def _entries(rows: Tensor) -> Point:
    """Of [run, entry]: scalars if all runs share them, and otherwise columns."""
    return rows[0].unbind() if len(rows) == 1 else rows.T[..., None].unbind()


def _stacked(terms: Sequence[Value], like: Tensor) -> Tensor:
    """[run, term, site]. A term may be the same for all."""
    whole = (torch.as_tensor(term, dtype=like.dtype, device=like.device) for term in terms)
    return torch.stack([term.expand_as(like) for term in whole], dim=1)


def _mean(terms: Sequence[Value], like: Tensor, size: int) -> Tensor:
    """[run, term], over the first neurons."""
    return tree_sum(_stacked(terms, like)[..., :size]) / size
