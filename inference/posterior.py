"""Learn from simulations what their summaries say of their parameters.

Parameters are shares of a box, in which they are uniform. A small network gives each a `Truncated`
normal law. A normalising flow then learns all that this misses, such as correlations, skew and a
second mode, from simulations that the network has not seen. One thread does it all, so that a seed
fixes the result.
"""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator

import numpy as np
import torch
import zuko
from torch import Tensor, nn
from torch.optim.adamw import adamw

from ..formula.arithmetic import Array
from .scores import normal_scores
from .truncated import Truncated

_WIDTH, _LAYERS, _BATCH = 64, 3, 256
_EPOCHS, _STEPS = 30, (200, 6000)  # of the network; and the fewest and most steps
_RATE, _DECAY, _WARM_UP = 0.015, 0.2, 30
_FLOW_WIDTH, _FLOW_BINS, _FLOW_RATE = 32, 8, 0.01
_FLOW_EPOCHS, _FLOW_STEPS = 12, (30, 1000)
_CLIPPED = 3  # a normal score: the network has seen too few beyond it
_SCALES = 1e-4, 3  # the least and the greatest, of which the second is all but flat
_AT_ONCE = 20_000  # draws
_learning = threading.Lock()  # torch's threads and generator are those of the whole process


@contextlib.contextmanager
def seeded(random: np.random.Generator) -> Iterator[None]:
    """All that learns or draws is done within this."""
    with _learning, torch.random.fork_rng(devices=[]), torch.enable_grad(), torch.device("cpu"):
        threads, dtype = torch.get_num_threads(), torch.get_default_dtype()
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        torch.default_generator.manual_seed(int(random.integers(2**62)))
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            torch.set_default_dtype(dtype)


def _train(
    module: nn.Module,
    loss: Callable[[Tensor], Tensor],
    rows: int,
    steps: int,
    rate: float,
    pause: Callable[[], None],
) -> None:
    """By AdamW, whose class would import torch's compiler, and take longer over that than over the
    training."""
    parts = [*module.parameters()]
    means, squares = ([torch.zeros_like(part) for part in parts] for _ in range(2))
    counts = [torch.zeros(()) for _ in parts]
    fixed = {"beta1": 0.9, "beta2": 0.98, "weight_decay": _DECAY, "eps": 1e-8}
    for step in range(steps):
        slopes = [*torch.autograd.grad(loss(torch.randint(rows, (_BATCH,))), parts)]
        now = rate * min((step + 1) / _WARM_UP, 1 - step / steps)
        with torch.no_grad():
            adamw(
                *(parts, slopes, means, squares, [], counts),
                **fixed,
                lr=now,
                fused=True,
                amsgrad=False,
                maximize=False,
            )
        pause()


def _steps(rows: int, epochs: int, limits: tuple[int, int]) -> int:
    return int(np.clip(epochs * rows // _BATCH, *limits))


def _surprise(shares: Tensor, centre: Tensor, log_scale: Tensor) -> Tensor:
    """The mean negative logarithm of a `Truncated` density, but for a constant."""
    sharpness, off = torch.exp(-log_scale), (centre - 0.5).abs()
    high, low = (torch.special.log_ndtr((end - off) * sharpness) for end in (0.5, -0.5))
    mass = high + torch.log(-torch.expm1(low - high))
    found: Tensor = (((shares - centre) * sharpness).square() / 2 + log_scale + mass).mean()
    return found


class Regression:
    """From summaries[run, summary] to a first guess at shares[run, parameter]."""

    def __init__(self, summaries: Array, shares: Array, pause: Callable[[], None]) -> None:
        """`pause` is called between steps, and may raise an error to stop them."""
        self._scores = functools.partial(normal_scores, among=summaries)
        sizes = [summaries.shape[1], *[_WIDTH] * _LAYERS]
        hidden = [
            each for a, b in itertools.pairwise(sizes) for each in (nn.Linear(a, b), nn.SiLU())
        ]
        self._network = nn.Sequential(*hidden, nn.Linear(_WIDTH, 2 * shares.shape[1]))
        inputs, wanted = self._inputs(summaries), torch.tensor(shares, dtype=torch.float32)

        def loss(rows: Tensor) -> Tensor:
            return _surprise(wanted[rows], *self._law(inputs[rows]))

        _train(self._network, loss, len(shares), _steps(len(shares), _EPOCHS, _STEPS), _RATE, pause)

    def _inputs(self, summaries: Array) -> Tensor:
        return torch.tensor(self._scores(summaries).clip(-_CLIPPED, _CLIPPED))

    def _law(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        centre, log_scale = self._network(inputs).chunk(2, dim=1)
        return 0.5 + centre / 4, (log_scale - 2).clamp(*np.log(_SCALES))

    def __call__(self, summaries: Array) -> Truncated:
        with torch.no_grad():
            centre, log_scale = self._law(self._inputs(summaries))
        return Truncated(centre.double().numpy(), log_scale.double().exp().numpy())


def _context(guess: Truncated) -> Tensor:
    both = 3 * (guess.centre - 0.5).clip(-1, 1), np.log(guess.scale) / 2 + 1
    return torch.tensor(np.hstack(both), dtype=torch.float32)


class Flow:
    """Of the normals at which a first guess has the true shares."""

    def __init__(self, guess: Truncated, shares: Array, pause: Callable[[], None]) -> None:
        count, context = shares.shape[1], _context(guess)
        sizes = {"features": count, "context": 2 * count, "hidden_features": [_FLOW_WIDTH]}
        shapes = [(_FLOW_BINS,), (_FLOW_BINS,), (_FLOW_BINS - 1,)]
        spline = functools.partial(zuko.transforms.MonotonicRQSTransform, bound=4.0)
        layers = [
            zuko.flows.ElementWiseTransform(**sizes, univariate=spline, shapes=shapes),
            zuko.flows.MaskedAutoregressiveTransform(**sizes),
        ]
        for layer in layers:  # so that it begins as the identity
            for part in layer.hyper[-1].parameters():
                nn.init.zeros_(part)
        base = zuko.lazy.UnconditionalDistribution(
            zuko.distributions.DiagNormal, torch.zeros(count), torch.ones(count), buffer=True
        )
        self._flow = zuko.lazy.Flow(layers, base)
        normals = torch.tensor(guess.normals_of(shares), dtype=torch.float32)

        def loss(rows: Tensor) -> Tensor:
            found: Tensor = -self._flow(context[rows]).log_prob(normals[rows]).mean()
            return found

        steps = _steps(len(shares), _FLOW_EPOCHS, _FLOW_STEPS)
        _train(self._flow, loss, len(shares), steps, _FLOW_RATE, pause)

    def normals(self, guess: Truncated, draws: int) -> Array:
        """[draw, run, parameter]"""
        with torch.no_grad():
            parts = _context(guess).split(max(1, _AT_ONCE // draws))
            found = torch.cat([self._flow(part).sample((draws,)) for part in parts], dim=1)
        return np.asarray(found.double().numpy())
