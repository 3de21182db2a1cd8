"""What a switch or a slow order leaves in the means, where one pilot run can miss it."""

from dataclasses import dataclass

from ...problem import System
from ...problem.roughness import switching
from ..sampling import Sampling
from .order import StepOrder, measured_order
from .pilot import WINDOW
from .search import round_step
from .sizing import TOLERATED, WANTED

_BEARABLE = 2e5  # steps, to which a switch may raise a run
_MISSED = 3  # times its bound: an error that is warned of


@dataclass(frozen=True)
class RoughError:
    system: System
    order: StepOrder

    @classmethod
    def of(cls, system: System, sampling: Sampling, threads: int) -> "RoughError":
        """The usual bounds hold for a pilot's window, so that a drift of phase does not count."""
        found = measured_order(system, sampling, threads)
        if not (found.is_slow or switching(system)):
            return cls(system, StepOrder(found.order))
        if not found.is_slow and found.shares(sampling.dt)[0].max() > WANTED[0]:
            found = measured_order(system, sampling, threads, steps=WINDOW)
        return cls(system, found)

    def longest(self, dt: float, bound: float) -> float:
        """A step that meets the bound, if it is bearable, and else the one given."""
        tried = dt
        while self.order.shares(tried)[0].max() > bound:
            if self.system.t_final / (tried := round_step(tried / 1.5)) > _BEARABLE:
                return dt
        return tried

    def caveats(self, dt: float, bound: float) -> list[str]:
        """Steps above the ladder are the pilot's to judge."""
        system, order = self.system, self.order
        judged = min(dt, order.rungs[0].dt) if order.rungs else dt
        if (shares := order.shares(judged)[0]).max() <= min(_MISSED * bound, TOLERATED[0]):
            return []
        k, why = int(shares.argmax()), f"That is because {order.cause}."
        return [
            f"Steps of {dt:g} {system.time_unit} may move the mean of {system.species[k]} by "
            f"{order.errors(judged)[0, k]:.2g}, which is {100 * shares[k]:.2g}% of its range. "
            f"{order.words if order.is_slow else why} If that matters, give --tol."
        ]
