"""Keep the neurons' pasts and read them, in torch."""

import torch
from torch import Tensor

from ....formula.arithmetic import Array
from ...history import NOW, blend
from ..interface import Backend


def _ring(backend: Backend, state: Tensor, axis: int) -> Tensor:
    system, slots = backend.system, backend.stepper.slots
    first = len(system.neuron_inputs) + system.delays.remembered.index(axis) * slots
    return state[:, first : first + slots]


def store(backend: Backend, state: Tensor, stores: Array) -> None:
    """At the end of a step, by one row of `Blends.stores`."""
    (first, count, since), slots = stores.tolist(), backend.stepper.slots
    for axis in backend.system.delays.remembered:
        ring, period = _ring(backend, state, axis), float(backend.system.periods[axis]) or None
        for k in range(int(count)):
            slot, share = (int(first) + k) % slots, (since - k) / (since - k + 1)
            now = state[:, axis]
            ring[:, slot] = blend(ring[:, slot - 1], now, share, period) if share else now


def recall(backend: Backend, state: Tensor, point: Tensor, recalls: Array) -> None:
    """By one time of `Blends.recalls`."""
    system, runs = backend.system, torch.arange(len(state), device=state.device)
    slots = torch.as_tensor(recalls[..., :2], dtype=torch.int64, device=state.device)
    shares = state.new_tensor(recalls[..., 2:])
    for p, part in enumerate(backend.layout.padded_parts):
        for k, axis in enumerate(system.delays.axes):
            ring, (older, newer) = _ring(backend, state, axis)[..., part], slots[:, p, k].T
            later = torch.where(newer[:, None] == NOW, point[:, axis, part], ring[runs, newer])
            found = blend(
                ring[runs, older], later, shares[:, p, k], float(system.periods[axis]) or None
            )
            state[:, system.first_past + k, part] = torch.where(shares[:, p, k] > 0, found, later)
