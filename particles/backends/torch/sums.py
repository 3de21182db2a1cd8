"""Sums in torch whose order is fixed."""

import torch
from torch import Tensor

from ..interface import StepInputs


def tree_sum(values: Tensor) -> Tensor:
    """Sum the last axis in an order that depends on its length alone, unlike `Tensor.sum`."""
    while (length := values.shape[-1]) > 1:
        half = length // 2
        folded = values[..., :half] + values[..., half : 2 * half]
        if length % 2:
            folded[..., 0] += values[..., -1]
        values = folded
    return values[..., 0]


def along_links(values: Tensor, inputs: StepInputs) -> Tensor:
    """[run, term, site], from the values [run, term, source] with the shares of the links."""
    found = torch.nn.functional.embedding_bag(  # a sparse product
        inputs.link_sources,
        values.flatten(0, 1).T.contiguous().to(inputs.link_shares.device),
        inputs.link_starts,
        mode="sum",
        per_sample_weights=inputs.link_shares,
        include_last_offset=True,
    )
    return found.to(values.device).T.reshape(*values.shape[:2], -1)
