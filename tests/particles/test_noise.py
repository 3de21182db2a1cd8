import numpy as np
import pytest
import torch
from scipy import stats

import mfclock
from mfclock.particles.backends.torch.noise import normal_pair, normals
from mfclock.particles.rng.philox import philox


@pytest.mark.parametrize(
    ("counter", "key", "output"),
    [
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_the_known_answers(counter, key, output):
    counter, key, output = (
        [int(word, 16) for word in text.split()] for text in (counter, key, output)
    )
    assert [int(word) for word in philox(torch.tensor(counter), key)] == output


def draw(seed=1, run=0, step=0, stream=0, size=2**20):
    return normals(seed, torch.tensor([run]), size, step, stream, torch.float64)[0].numpy()


def test_the_fused_kernels_noise_is_normal():
    still = mfclock.Problem(
        model=lambda x, y, z, mean, p: (0, 0, 0), D=0.5, tau=1, box="-9,9", init_mean=0, init_var=0
    )
    result = mfclock.simulate(still, N=2**22, runs=1, dt=1, save_every=1, final_state=True)
    sample = result.final_state.values[0, :, 0].astype(float)
    assert stats.kstest(sample, "norm").pvalue > 1e-3
    for power, moment, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert abs(np.mean(sample**power) - moment) < 4 * np.sqrt(variance / len(sample))


@pytest.mark.parametrize("level", [4.0, 5.0, 5.5])
def test_the_tails_hold_the_right_share_of_all_words(level):
    """Only the smallest words have a radius beyond 4, so the tails can be counted exactly."""
    cosine, sine = normal_pair(torch.arange(2**21), torch.float64)
    expected = 2**32 * stats.norm.sf(level)
    for values in (cosine, -cosine, sine, -sine):
        assert abs(int((values > level).sum()) - expected) < np.sqrt(expected)


@pytest.mark.parametrize(
    "other",
    [{"seed": 2}, {"seed": 1 + 2**32}, {"seed": 1 + 2**63}, {"run": 1}, {"step": 1}, {"stream": 1}],
)
def test_every_part_of_the_key_and_counter_gives_independent_noise(other):
    a, b = draw(), draw(**other)
    for power in (1, 2):
        assert abs(np.corrcoef(a**power, b**power)[0, 1]) < 4 / np.sqrt(len(a))


@pytest.mark.parametrize("lag", [1, 2, 16, 32, 64])
def test_neighbouring_neurons_are_independent(lag):
    """A lag of 16 pairs the two normals that come from one word."""
    uniform = stats.norm.cdf(draw()).reshape(-1, 2, lag)
    counts = np.histogram2d(uniform[:, 0].ravel(), uniform[:, 1].ravel(), 48, [(0, 1)] * 2)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3
