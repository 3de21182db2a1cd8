"""The GPU kernel that adds up a function of two cells. kernels.py supplies the names in capitals,
and the routine `terms`, which it makes from the reference's arithmetic.

A program takes a tile of one network's receivers, and meets the senders a tile at a time.
"""

import triton
import triton.language as tl


@triton.jit(do_not_specialize=["receivers", "senders"])
def add_pairs(
    received,  # [run, RECEIVED, receiver]
    sent,  # [run, SENT, sender]
    sums,  # [run, PAIRS, receiver]
    receivers,
    senders,
):
    tiles = tl.cdiv(receivers, TILE)
    run = (tl.program_id(0) // tiles).to(tl.int64)
    receiver = tl.program_id(0) % tiles * TILE + tl.arange(0, TILE)
    own = received + run * RECEIVED * receivers + tl.minimum(receiver, receivers - 1)[:, None]
    like = tl.zeros((TILE, TILE), received.dtype.element_ty)
    pair = tl.arange(0, PADDED_PAIRS)[:, None]
    total = tl.zeros((PADDED_PAIRS, TILE), tl.float64)
    for first in range(0, senders, TILE):
        sender = first + tl.arange(0, TILE)[None, :]
        other = sent + run * SENT * senders + tl.minimum(sender, senders - 1)
        total = terms(like, total, pair, own, other, sender < senders, receivers, senders)
    place = (run * PAIRS + pair) * receivers + receiver[None, :]
    tl.store(sums + place, total.to(like.dtype), (pair < PAIRS) & (receiver[None, :] < receivers))


@triton.jit
def add(total, pair, k: tl.constexpr, values, real):
    whole = tl.sum(tl.where(real, values, 0.0), 1).to(tl.float64)
    return total + tl.where(pair == k, whole[None, :], 0.0)
