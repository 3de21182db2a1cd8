"""Noise increments of four random bits.

Sixteen values are equally likely. Their moments are a standard normal's up to the fifth, which is
what weak order 2 needs (Kloeden and Platen 1992, chapter 14). So is their mean size, by which a
step leaves a wall. Of all such sets, this one is closest to the normal's quantiles. It lies on no
lattice, so that sums of a few increments already fill the line.
"""

from statistics import NormalDist

from ...formula.arithmetic import Value, where

GAUSSIAN, DISCRETE = "gaussian", "discrete"
ROUNDED = "rounded"  # the discrete value of the same rank as a Gaussian increment

SIZES = (
    0.14243755,
    0.27055109,
    0.40518051,
    0.5520839,
    0.72067445,
    0.92996036,
    1.23321506,
    2.12897357,
)
VALUES = *SIZES, *(-size for size in SIZES)  # by their four bits
BITS, STEPS_PER_COUNTER = 4, 4

_EDGES = [NormalDist().inv_cdf(0.5 + k / len(VALUES)) for k in range(1, len(SIZES))]


def rounded(normal: Value) -> Value:
    """A discrete increment that stays as close to a standard normal as its law allows."""
    size = SIZES[0]
    for edge, larger in zip(_EDGES, SIZES[1:], strict=True):
        size = where(abs(normal) > edge, larger, size)
    return where(normal < 0, -size, size)
