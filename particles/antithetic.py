"""Large networks that stand for their limit, with far less noise than independent ones have.

They come in pairs, of which the second has the first's noise and start with the other sign. What
the noise does to a mean in first order then cancels. Starts are scrambled Sobol points.
"""

import itertools

import numpy as np
from scipy.special import ndtr, ndtri

from ..base import limits
from ..base.quiet import ignoring
from ..formula.arithmetic import Array
from .accuracy.step_error import Refined
from .backends.interface import Backend, Frames, Networks
from .batch import Batch
from .initial.laws import FLAT, NORMAL, InitialLaw, laws_of
from .schedule import Segments

_OWN_RUNS = 2 * limits.RUNS  # no user's network has a number from here on, whatever its seed


def _quantiles(law: InitialLaw, shares: Array) -> Array:
    if law.kind == FLAT:
        return np.asarray(law.lorentzian(law.normal(shares)) if law.tangent else law.normal(shares))
    if law.kind != NORMAL:
        return np.asarray(law.log_normal(ndtri(shares)))
    low, high = ndtr((np.array([law.low, law.high]) - law.offset) / law.scale)
    return np.asarray(law.normal(ndtri(low + shares * (high - low))).clip(law.low, law.high))


class Antithetic(Batch):
    """The second half of the runs mirrors the first. Each seed gives independent noise."""

    @property
    def pairs(self) -> int:
        return max(1, self.sampling.runs // 2)

    def start(self, backend: Backend, runs: range) -> Networks:
        from scipy.stats import qmc

        laws, values = laws_of(self.system), np.zeros(backend.shape(len(runs)))
        usual = [*(law.offset for law in laws[: self.size]), *self.system.neutral]
        values[:, : len(laws)] = np.array(usual)[:, None]
        drawn = [k for k, law in enumerate(laws) if law.scale]
        for (k, run), part in itertools.product(
            enumerate(runs), self.layout.parts if drawn else ()
        ):
            random = np.random.default_rng([self.sampling.seed, run % self.pairs, part.start])
            with ignoring(UserWarning, "The balance properties"):
                points = qmc.Sobol(len(drawn), rng=random).random(part.stop - part.start) + 2.0**-31
            for row, shares in zip(drawn, points.T, strict=True):
                own = shares if run < self.pairs else 1 - shares
                values[k, row, part] = _quantiles(laws[row], own)
        for row, law in enumerate(laws):
            values[:, row] = values[:, row] % law.period if law.period else values[:, row]
        return self.recentred(backend, backend.load(values), runs)

    def step(
        self,
        backend: Backend,
        state: Networks,
        runs: range,
        block: Segments,
        frames: Frames | None = None,
        **how: int,
    ) -> None:
        cut = min(max(self.pairs - runs.start, 0), len(runs))
        for sign, part in ((1, slice(cut)), (-1, slice(cut, None))):
            if runs[part]:
                first = _OWN_RUNS + runs[part][0] % self.pairs
                steps = self.steps_of(block, runs, sign=sign, **how)
                backend.advance(state[part], first, steps, None if frames is None else frames[part])


class AntitheticRefined(Antithetic, Refined):
    """For the error of their step."""
