"""The reference backend: plain torch, on any device. Triton's overrides most of it."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from ....formula.arithmetic import Array, Point, Value, dot, wrapped
from ....problem.domain import Bounds
from ....runs.devices import on_torch_threads
from ...initial.laws import FLAT, NORMAL, laws_of
from ...rng.stream import Stream, in_piece, stream_of
from ..interface import Backend, Observation, Steps
from . import noise as torch_noise


def tree_sum(values: Tensor) -> Tensor:
    """Sum the last axis in an order that depends on its length alone, unlike `Tensor.sum`."""
    while (length := values.shape[-1]) > 1:
        half = length // 2
        folded = values[..., :half] + values[..., half : 2 * half]
        if length % 2:
            folded[..., 0] += values[..., -1]
        values = folded
    return values[..., 0]


class TorchBackend(Backend):
    out_of_memory = torch.OutOfMemoryError

    def empty(self, runs: int) -> Tensor:
        dtype = getattr(torch, self.platform.dtype)
        return torch.empty(self.shape(runs), dtype=dtype, device=self.platform.device)

    @on_torch_threads
    def load(self, values: Array) -> Tensor:
        return self.empty(len(values)).copy_(torch.from_numpy(values))

    @on_torch_threads
    def values(self, state: Tensor, sites: Array | slice = slice(None)) -> Array:
        return state[..., sites].cpu().numpy()

    @on_torch_threads
    def copy(self, state: Tensor) -> Tensor:
        return state.clone()

    @on_torch_threads
    def difference(self, state: Tensor, other: Tensor) -> Tensor:
        return state - other

    def _normals(self, state: Tensor, seed: int, runs: Tensor, step: int, stream: int) -> Tensor:
        return torch_noise.normals(seed, runs, self.layout.sites, step, stream, state.dtype)

    @functools.cached_property
    def links(self) -> tuple[Tensor, Tensor, Tensor]:
        """Where each site's links start, their sources, and their shares.

        Apple's MPS lacks `embedding_bag`, so there the processor keeps the links and does the sum.
        """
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
            draws = (
                self._normals(state, seed, numbers, step, law.stream)
                for step in itertools.count(law.step)
            )
            if law.kind == NORMAL:
                values = law.normal(next(draws))
                while (outside := (values < law.low) | (values > law.high)).any():
                    values = torch.where(outside, law.normal(next(draws)), values)
            elif law.kind == FLAT:
                values = law.flat(next(draws), next(draws))
            else:
                values = law.log_normal(next(draws))
            state[:, row] = wrapped(values, law.period) if law.period else values
        return state

    def _noise(self, state: Tensor, first_run: int, steps: Steps, k: int) -> list[Tensor]:
        """For each channel, [run, site]."""
        runs = torch.arange(first_run, first_run + len(state), device=state.device) % steps.repeat
        fine = range((steps.first + k) * steps.substeps, (steps.first + k + 1) * steps.substeps)
        streams = (in_piece(stream_of(Stream.NOISE, c), steps.piece) for c in self.system.channels)
        return [
            functools.reduce(
                torch.add,
                (self._normals(state, self.seed, runs, step, stream) for step in fine),
            )
            for stream in streams
        ]

    def _heard_by_each(self, neurons: list[Point], rows: list[Point]) -> list[Point]:
        """For each population, the means [run, site] along the graph."""
        each = zip(neurons, rows, strict=True)
        coupling_out = torch.cat(
            [_stacked(self.stepper.averaged(n, row), n[0]) for n, row in each], 2
        )
        starts, sources, shares = self.links
        coupling_in = torch.nn.functional.embedding_bag(  # a sparse product whose order is fixed
            sources,
            coupling_out.flatten(0, 1).T.contiguous().to(shares.device),
            starts,
            mode="sum",
            per_sample_weights=shares,
            include_last_offset=True,
        ).to(coupling_out.device)
        parts = torch.split(
            coupling_in.T.reshape(coupling_out.shape), self.layout.padded.tolist(), dim=2
        )
        return [part.unbind(1) for part in parts]

    def _heard(self, neurons: list[Point], rows: list[Point], steps: Steps, k: int) -> list[Point]:
        """For each population, the means [run, 1] that it is coupled to."""
        if not self.system.means:
            return [()] * len(neurons)
        if self.is_linked(steps):
            return self._heard_by_each(neurons, rows)
        means = [
            _mean(self.stepper.averaged(neuron, row), neuron[0], size)
            for neuron, row, size in zip(neurons, rows, self.layout.sizes.tolist(), strict=True)
        ]
        drive = np.zeros((len(means), means[0].shape[1])) if steps.drive is None else steps.drive[k]
        coupling_in = (dot(row, means) for row in steps.weights.tolist())
        return [
            [mean[:, j, None] + value for j, value in enumerate(extra)]
            for mean, extra in zip(coupling_in, drive.tolist(), strict=True)
        ]

    @on_torch_threads
    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        """No step waits for the device, unless it is MPS and the network has a graph."""
        stepper, size, layout = self.stepper, self.size, self.layout
        bounds = [Bounds(*row) for row in state.new_tensor(self.domain.bounds)]
        ends = zip(layout.starts.tolist(), (layout.starts + layout.padded).tolist(), strict=True)
        parts, table = [slice(*each) for each in ends], state.new_tensor(steps.by_run)
        guess = state.clone() if stepper.stages > 1 else state

        def stage(source: Tensor, k: int) -> Iterator[tuple[slice, Point, Point, Point]]:
            rows = [_entries(own) for own in table[min(k, len(table) - 1)].unbind(1)]
            neurons: list[Point] = [source[..., part].unbind(1) for part in parts]
            return zip(parts, neurons, self._heard(neurons, rows, steps, k), rows, strict=True)

        def confined(free: Point) -> Tensor:
            return torch.stack([*self.domain.confine(free, bounds, stepper.symmetrized)], dim=1)

        for k in range(steps.count):
            noise = self._noise(state, first_run, steps, k)
            for part, neuron, coupling_in, row in stage(state, k):
                free, base = stepper.predict(
                    neuron, coupling_in, row, [kick[:, part] for kick in noise]
                )
                guess[:, :size, part] = confined(free)
                if base:
                    state[:, :size, part] = torch.stack([*base], dim=1)
            for part, neuron, coupling_in, row in stage(guess, k + 1) if stepper.stages > 1 else ():
                base = state[:, :size, part].unbind(1)
                state[:, :size, part] = confined(stepper.correct(base, neuron, coupling_in, row))

    @on_torch_threads
    def observe(self, state: Tensor, binning: Array, bins: int) -> Observation:
        state = _with_float64(state)[:, : self.size]
        low, scale, offset = state.new_tensor(binning).T[..., None]
        marginals = state.new_zeros((*state.shape[:2], bins), dtype=torch.int64)
        joint = marginals.new_zeros(bins * bins)
        origins, sums, ends = [], [], []
        for part in self.layout.parts:
            values = state[..., part]
            origins.append(values[..., 0].double())
            offsets = values.double() - origins[-1][..., None]
            sums.append(torch.stack([tree_sum(offsets), tree_sum(offsets * offsets)], dim=-1))
            ends += [values.amin((0, 2)), values.amax((0, 2))]
            if bins:
                index = (((values - low) * scale).floor() - offset).long().clamp_(0, bins - 1)
                marginals.scatter_add_(2, index, index.new_ones(()).expand_as(index))
                pairs = (index[:, 0] * bins + index[:, -1]).flatten()
                joint.scatter_add_(0, pairs, pairs.new_ones(()).expand_as(pairs))
        extremes = torch.stack(torch.stack(ends).double().aminmax(dim=0), dim=1)
        found = (
            torch.stack(origins, 1),
            torch.stack(sums, 1),
            extremes,
            marginals,
            joint.view(bins, bins),
        )
        return Observation(*(tensor.cpu().numpy() for tensor in found))

    @on_torch_threads
    def averages(
        self, state: Tensor, outputs: Sequence[int], coupling_in: Array, rows: Array
    ) -> Array:
        found = []
        for k, part in enumerate(self.layout.parts):
            values = _with_float64(state)[..., part].double()
            means, row = (
                values.new_tensor(coupling_in[:, k].T[..., None]),
                values.new_tensor(rows[:, k]),
            )
            terms = self.stepper.evaluate(outputs, values.unbind(1), means.unbind(), _entries(row))
            found.append(_mean(terms, values[:, 0], values.shape[2]))
        return torch.stack(found, 1).cpu().numpy()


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
