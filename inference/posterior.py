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
from typing import Any

import numpy as np
import torch
import zuko
from torch import Tensor, nn
from torch.optim.adamw import adamw

from ..formula.arithmetic import Array
from .scores import normal_scores
from .truncated import Truncated

_WIDTH, _LAYERS, _BATCH = 64, 3, 256
_STEPS, _FEWEST_STEPS = 4.5, 120  # of the network: times the root of its simulations, and at least
_RATE, _DECAY, _WARM_UP = 0.01, 0.3, 30
_UNCUT = 0.25  # of the steps
_FLOW_WIDTH, _FLOW_BINS, _FLOW_RATE = 32, 8, 0.02
_FLOW_STEPS, _FLOW_EPOCHS = 2, 12  # the same of the flow; and at most
_WIDENINGS, _TRUSTS = np.linspace(0, 1.7, 18) ** 2, (0, 0.5, 0.8, 1)  # of the scales' logarithms
_CHASTENING = 1000  # simulations that choose among those
_RIDGE = 1e-3  # which keeps a perfect correlation invertible
_CLIPPED = 3  # a normal score: the network has seen too few beyond it
_STEEPEST = 1.0  # the length of a gradient, beyond which it is shortened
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
    loss: Callable[[Tensor, float], Tensor],
    rows: int,
    steps: int,
    rate: float,
    pause: Callable[[], None],
) -> None:
    """By AdamW, whose class would import torch's compiler, and take longer over that than over the
    training."""
    parts: list[Tensor] = [*module.parameters()]
    means, squares = ([torch.zeros_like(part) for part in parts] for _ in range(2))
    counts = [torch.zeros(()) for _ in parts]
    fixed: dict[str, Any] = {"beta1": 0.9, "beta2": 0.98, "weight_decay": _DECAY, "eps": 1e-8}
    fixed |= {"fused": True, "amsgrad": False, "maximize": False}
    for step in range(steps):
        slopes = [*torch.autograd.grad(loss(torch.randint(rows, (_BATCH,)), step / steps), parts)]
        length = nn.utils.get_total_norm(slopes)
        now = rate * min((step + 1) / _WARM_UP, 1 - step / steps)
        clipped: dict[str, Any] = {
            "lr": now,
            "grad_scale": (length / _STEEPEST).clamp(min=1),
            "found_inf": 1 - length.isfinite().float(),
        }
        with torch.no_grad():
            adamw(parts, slopes, means, squares, [], counts, **fixed | clipped)
        pause()


def _log_mass(centre: Tensor, log_scale: Tensor) -> Tensor:
    """Of a normal law within the unit interval."""
    sharpness, off = torch.exp(-log_scale), (centre - 0.5).abs()
    high, low = (torch.special.log_ndtr((end - off) * sharpness) for end in (0.5, -0.5))
    found: Tensor = high + torch.log(-torch.expm1(low - high))
    return found


class Regression:
    """From summaries[run, summary] to a first guess at shares[run, parameter]."""

    def __init__(self, summaries: Array, shares: Array, pause: Callable[[], None]) -> None:
        """`pause` is called between steps, and may raise an error to stop them."""
        self._scores = functools.partial(normal_scores, among=summaries)
        self._offset, self._trust = np.zeros(shares.shape[1]), np.ones(shares.shape[1])
        sizes = [summaries.shape[1], *[_WIDTH] * _LAYERS]
        hidden = [
            each for a, b in itertools.pairwise(sizes) for each in (nn.Linear(a, b), nn.SiLU())
        ]
        self._network = nn.Sequential(*hidden, nn.Linear(_WIDTH, 2 * shares.shape[1]))
        inputs, wanted = self._inputs(summaries), torch.tensor(shares, dtype=torch.float32)

        def loss(rows: Tensor, done: float) -> Tensor:
            centre, log_scale = self._law(inputs[rows])
            # A truncated law that has gone flat learns no more, so all begin as whole ones.
            cut = _log_mass(centre, log_scale) if done > _UNCUT else 0
            errors = (wanted[rows] - centre) * torch.exp(-log_scale)
            return (errors.square() / 2 + log_scale + cut).mean()

        steps = max(int(_STEPS * len(shares) ** 0.5), _FEWEST_STEPS)
        _train(self._network, loss, len(shares), steps, _RATE, pause)

    def _inputs(self, summaries: Array) -> Tensor:
        return torch.tensor(self._scores(summaries).clip(-_CLIPPED, _CLIPPED))

    def _law(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """A scale stays below e, which is all but flat. Far tails need double precision."""
        centre, log_scale = self._network(inputs).double().chunk(2, dim=1)
        return 0.5 + centre / 4, 1 - nn.functional.softplus(3 - log_scale)

    def __call__(self, summaries: Array) -> Truncated:
        with torch.no_grad():
            centre, log_scale = self._law(self._inputs(summaries))
        return Truncated(centre.numpy(), np.exp(self._offset + self._trust * log_scale.numpy()))

    def chasten(self, summaries: Array, shares: Array) -> None:
        """A network is too sure of itself, and after few simulations its scales vary by chance. So
        they are widened and drawn together, as far as suits simulations that it has not seen."""
        centre, scale = self(summaries[:_CHASTENING])
        usual, fits = np.log(scale).mean(0), []
        tried = np.array(
            [(w + (1 - t) * usual, t + 0 * usual) for w in _WIDENINGS for t in _TRUSTS]
        )
        for offset, trust in tried:
            law = Truncated(centre, np.exp(offset) * scale**trust)
            fits.append(law.log_density(shares[:_CHASTENING]).sum(0))
        self._offset, self._trust = tried[np.argmax(fits, 0), :, np.arange(len(usual))].T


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
            zuko.flows.MaskedAutoregressiveTransform(**sizes),
            zuko.flows.ElementWiseTransform(**sizes, univariate=spline, shapes=shapes),
        ]
        for layer in layers:  # so that it begins as the identity
            for part in layer.hyper[-1].parameters():
                nn.init.zeros_(part)
        base = zuko.lazy.UnconditionalDistribution(
            zuko.distributions.DiagNormal, torch.zeros(count), torch.ones(count), buffer=True
        )
        self._flow = zuko.lazy.Flow(layers, base)
        # A strong correlation would take many steps to learn, so the usual one is taken out first.
        plain = guess.normals_of(shares)
        correlation = np.atleast_2d(np.corrcoef(plain, rowvar=False))
        self._mixing = np.linalg.cholesky((correlation + _RIDGE * np.eye(count)) / (1 + _RIDGE)).T
        normals = torch.tensor(plain @ np.linalg.inv(self._mixing), dtype=torch.float32)

        def loss(rows: Tensor, _done: float) -> Tensor:
            found: Tensor = -self._flow(context[rows]).log_prob(normals[rows]).mean()
            return found

        steps = int(min(_FLOW_STEPS * len(shares) ** 0.5, _FLOW_EPOCHS * len(shares) / _BATCH))
        _train(self._flow, loss, len(shares), steps, _FLOW_RATE, pause)

    def normals(self, guess: Truncated, draws: int) -> Array:
        """[draw, run, parameter]"""
        with torch.no_grad():
            parts = torch.split(_context(guess), max(1, _AT_ONCE // draws))
            found = torch.cat([self._flow(part).sample((draws,)) for part in parts], dim=1)
        return np.asarray(found.numpy() @ self._mixing)
