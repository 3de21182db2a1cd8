"""The reference backend: plain torch, on any device. Triton's overrides its steps."""

import itertools
import math

import numpy as np
import torch
from torch import Tensor

from ..formula.arithmetic import Array, dot
from ..model.equations import log_pace
from ..runs.devices import on_torch_threads
from . import torch_noise
from .interface import Backend, Observation, Steps
from .noise import Stream, stream_word
from .reflection import reflect
from .steppers import Point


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
    def values(self, state: Tensor, slots: Array | slice = slice(None)) -> Array:
        return state[..., slots].cpu().numpy()

    @on_torch_threads
    def copy(self, state: Tensor) -> Tensor:
        return state.clone()

    @on_torch_threads
    def difference(self, state: Tensor, other: Tensor) -> Tensor:
        return state - other

    def _normals(self, state: Tensor, first_run: int, step: int, stream: int) -> Tensor:
        runs = torch.arange(first_run, first_run + len(state), device=state.device)
        return torch_noise.normals(self.seed, runs, self.layout.slots, step, stream, state.dtype)

    @on_torch_threads
    def start(self, first_run: int, runs: int) -> Tensor:
        state, p = self.empty(runs).fill_(math.inf), self.problem
        for axis, values in enumerate(state[:, :3].unbind(1)):
            attempt = 0
            while (outside := (values < p.low[axis]) | (values > p.high[axis])).any():
                normal = self._normals(state, first_run, attempt, Stream.START_X + axis)
                drawn = p.init_mean[axis] + math.sqrt(p.init_var[axis]) * normal
                values.copy_(torch.where(outside, drawn, values))
                attempt += 1
        if self.stepper.paced:
            state[:, 3] = torch.exp(
                log_pace(p, self._normals(state, first_run, 0, Stream.PACE)) / 2
            )
        return state

    def _noise(self, state: Tensor, first_run: int, piece: int, step: int) -> Tensor:
        """[species, run, slot]"""
        noisy, parts = self.stepper.equations.noisy, self.stepper.substeps
        total = torch.zeros_like(state[:, :3]).transpose(0, 1)
        for fine, axis in itertools.product(range(step * parts, (step + 1) * parts), range(3)):
            if noisy[axis]:
                stream = stream_word(Stream.X + axis, piece)
                total[axis] += self._normals(state, first_run, fine, stream)
        return total

    def _heard(self, state: Tensor, steps: Steps, index: int) -> list[Point]:
        """For each population, the three means [run, 1] that it is coupled to."""
        layout = self.layout
        means = [
            tree_sum(state[:, :3, start : start + size]) / size
            for start, size in zip(layout.starts.tolist(), layout.sizes.tolist(), strict=True)
        ]
        drive = np.zeros((len(means), 3)) if steps.drive is None else steps.drive[index]
        heard = (dot(row, means) for row in steps.weights.tolist())
        return [
            [mean[:, axis, None] + float(extra[axis]) for axis in range(3)]
            for mean, extra in zip(heard, drive, strict=True)
        ]

    @on_torch_threads
    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        """Nothing here waits for the device."""
        stepper, layout = self.stepper, self.layout
        walls = [state.new_full((), wall) for wall in self.walls]
        groups = [
            (slice(start, start + size), row, state[:, 3, start : start + size] if paced else None)
            for paced in [stepper.paced]
            for start, size, row in zip(
                layout.starts.tolist(),
                layout.padded.tolist(),
                steps.coefficients.tolist(),
                strict=True,
            )
        ]

        def inside(free: Point) -> Tensor:
            return torch.stack(reflect(free, walls, stepper.symmetrized), dim=1)

        guess = torch.empty_like(state[:, :3]) if stepper.heun else state[:, :3]
        for k in range(steps.count):
            kicks = self._noise(state, first_run, steps.piece, steps.first + k)
            for (part, row, pace), mean in zip(groups, self._heard(state, steps, k), strict=True):
                point = state[:, :3, part].unbind(1)
                slope = stepper.slope(point, mean, row)
                free, base = stepper.predict(point, slope, kicks[..., part].unbind(), pace, row)
                guess[..., part] = inside(free)
                if stepper.heun:
                    state[:, :3, part] = torch.stack(list(base), dim=1)
            if not stepper.heun:
                continue
            heard = self._heard(guess, steps, k + 1)
            for (part, row, pace), mean in zip(groups, heard, strict=True):
                base, point = state[:, :3, part].unbind(1), guess[..., part].unbind(1)
                state[:, :3, part] = inside(
                    stepper.correct(base, stepper.slope(point, mean, row), pace, row)
                )

    @on_torch_threads
    def observe(self, state: Tensor, bins: int) -> Observation:
        state = state.cpu() if state.device.type == "mps" else state  # it has no float64
        runs, layout = len(state), self.layout
        low, scale = torch.as_tensor(self.binning(bins), device=state.device).T[..., None]
        marginals = state.new_zeros((runs, 3, bins), dtype=torch.int64)
        joint = marginals.new_zeros(bins * bins)
        origins, sums = [], []
        for start, size in zip(layout.starts.tolist(), layout.sizes.tolist(), strict=True):
            values = state[:, :3, start : start + size]
            origins.append(values[..., 0].double())
            offsets = values.double() - origins[-1][..., None]
            sums.append(torch.stack([tree_sum(offsets), tree_sum(offsets * offsets)], dim=-1))
            if bins:
                index = ((values - low) * scale).long().clamp_(0, bins - 1)
                marginals.scatter_add_(2, index, index.new_ones(()).expand_as(index))
                pairs = (index[:, 0] * bins + index[:, 2]).flatten()
                joint.scatter_add_(0, pairs, pairs.new_ones(()).expand_as(pairs))
        found = torch.stack(origins, 1), torch.stack(sums, 1), marginals, joint.view(bins, bins)
        return Observation(*(tensor.cpu().numpy() for tensor in found))
