"""Means over pairs, in torch. Received and sent values are [run, value, site]."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ....formula.arithmetic import Array
from ....problem.pairs import Pairs
from ...layout import Layout
from ...pairs import SAMPLES, SHARES
from ..interface import StepInputs
from .sums import along_links, tree_sum

_AT_ONCE = 2**21  # pairs


def direct_sums(pairs: Pairs, numbers: Sequence[int], received: Tensor, sent: Tensor) -> Tensor:
    """[run, pair, receiver], over all senders."""
    tile, found = max(1, _AT_ONCE // sent[:, 0].numel()), []
    for own in torch.split(received, tile, dim=2):
        terms = pairs.between(numbers, own[..., None].unbind(1), sent[:, :, None].unbind(1))
        found.append(torch.stack([*map(tree_sum, terms)], dim=1))
    return torch.cat(found, dim=2)


def along_graph(
    pairs: Pairs, numbers: Sequence[int], received: Tensor, sent: Tensor, inputs: StepInputs
) -> Tensor:
    """[run, pair, site]"""
    sources = inputs.link_sources.to(sent.device).long()
    degrees = inputs.link_starts.diff().to(sent.device).long()
    ends = received.repeat_interleave(degrees, 2, output_size=len(sources)), sent[..., sources]
    terms = torch.stack(pairs.between(numbers, *(each.unbind(1) for each in ends)), dim=1)
    each = torch.arange(len(sources), dtype=torch.int32, device=inputs.link_sources.device)
    return along_links(terms, inputs._replace(link_sources=each))


def on_mesh(
    pairs: Pairs,
    number: int,
    sides: tuple[Tensor, Tensor],
    layout: Layout,
    weights: Array,
    nodes: int,
) -> Tensor:
    """[run, site]. `weights` are divided by the sizes of the populations."""
    own, wide = pairs.differences[number], torch.float32 if sides[0].is_mps else torch.float64
    assert own
    keys = torch.stack([sides[0][:, own.received], sides[1][:, own.sent] * own.sign], dim=1)
    real = torch.cat([keys[..., part] for part in layout.parts], dim=2).flatten(1)
    low = real.amin(1, keepdim=True)
    width = (real.amax(1, keepdim=True) - low) / (nodes - 2)
    at = (keys - low[:, None]) * torch.where(width > 0, 1 / width, 0)[:, None]
    at = at.nan_to_num(0).clamp(0, nodes - 2)
    node, beyond = at.long(), at - at.floor()
    shares, counts = (beyond[:, 1] * SHARES + 0.5).long(), []
    for part in layout.parts:
        counts.append(count := shares.new_zeros(len(keys), nodes))
        count.scatter_add_(1, node[:, 1, part], SHARES - shares[:, part])
        count.scatter_add_(1, node[:, 1, part] + 1, shares[:, part])
    within = (torch.arange(SAMPLES, device=at.device, dtype=at.dtype) + 0.5) / SAMPLES - 0.5
    apart = torch.arange(-nodes, nodes, device=at.device)[:, None] + within
    found = torch.empty_like(at[:, 0])
    for part, row in zip(layout.padded_parts, weights.tolist(), strict=True):
        masses = sum(count.to(wide) * (w / SHARES) for w, count in zip(row, counts, strict=True))
        shared = sides[0][:, :, part.start, None, None].unbind(1)
        function = pairs.at(number, apart * width[..., None], shared).mean(2).to(wide)
        product = torch.fft.rfft(masses, 2 * nodes) * torch.fft.rfft(function)
        field = torch.fft.irfft(product)[:, nodes:]
        below, above = (field.gather(1, node[:, 0, part] + k) for k in (0, 1))
        found[:, part] = below + beyond[:, 0, part] * (above - below)
    return found
