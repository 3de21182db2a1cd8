"""The reference backend: plain torch, on any device. The fused backends override its methods."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..model.arithmetic import Array, dot
from ..model.equations import log_pace
from ..runs.devices import Platform
from . import noise
from .layout import Layout
from .noise import Stream, stream_word
from .reflection import reflect, walls_of
from .steppers import Point, Stepper

CHUNK = 2**16  # neurons whose statistics are taken together


@dataclass(frozen=True)
class Steps:
    """Consecutive steps with the same coefficients.

    A population hears `weights @ means + drive[step]`. Networks have no drive, and their
    McKean–Vlasov twins have no weights.
    """

    piece: int
    first: int
    count: int
    coefficients: Array  # [population, row]
    weights: Array  # [population, population]
    drive: Array | None = None  # [count + 1, population, species]


@dataclass(frozen=True)
class Observation:
    """Sums over each network of a batch, at one time."""

    origin: Array  # [run, population, species]: the first neuron, so that variances do not cancel
    sums: Array  # [run, population, species, (Σd, Σd²)] with d = value − origin
    marginals: Array  # [run, species, bin] counts
    joint: Array  # [x bin, z bin] counts, over all runs


def tree_sum(values: Tensor) -> Tensor:
    """Sum the last axis in an order that depends on its length alone, unlike `Tensor.sum`."""
    while (length := values.shape[-1]) > 1:
        half = length // 2
        folded = values[..., :half] + values[..., half : 2 * half]
        if length % 2:
            folded[..., 0] += values[..., -1]
        values = folded
    return values[..., 0]


class TorchBackend:
    """Steps and observes a state [run, (x, y, z and perhaps pace), slot]."""

    workspace = 24  # arrays of one number for each neuron, beside the state

    def __init__(self, stepper: Stepper, layout: Layout, seed: int, platform: Platform) -> None:
        self.stepper, self.layout, self.seed, self.platform = stepper, layout, seed, platform
        self.problem = stepper.equations.problem
        self.walls = walls_of(self.problem)

    def empty(self, runs: int) -> Tensor:
        shape = (runs, 3 + self.stepper.paced, self.layout.slots)
        return torch.empty(shape, dtype=self.platform.torch_dtype, device=self.platform.device)

    def release(self, states: list[Tensor]) -> None:
        """These are no longer used, and their memory may be given out again."""

    def copy(self, state: Tensor) -> Tensor:
        return state.clone()

    def difference(self, state: Tensor, other: Tensor) -> Tensor:
        return state - other

    def _normals(self, state: Tensor, first_run: int, step: int, stream: int) -> Tensor:
        runs = torch.arange(first_run, first_run + len(state), device=state.device)
        return noise.normals(self.seed, runs, self.layout.slots, step, stream, state.dtype)

    def start(self, first_run: int, runs: int) -> Tensor:
        """Draw from the initial law. A draw outside the box is repeated."""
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

    def advance(self, state: Tensor, first_run: int, steps: Steps) -> None:
        """Take the steps in place. Nothing here waits for the device."""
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

    def binning(self, bins: int) -> Array:
        """[species, (lower wall, bins per unit)]"""
        low, high = np.array(self.problem.low), np.array(self.problem.high)
        return np.column_stack([low, bins / (high - low)]).astype(self.platform.dtype)

    def observe(self, state: Tensor, bins: int) -> Observation:
        """Integer counts and float64 sums."""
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
