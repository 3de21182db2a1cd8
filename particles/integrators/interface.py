"""What an integrator is: one step of dX = f dt + g dW, for one variable and before reflection."""

from abc import ABC, abstractmethod

from ...formula.arithmetic import Value


class Integrator(ABC):
    """An explicit method that keeps two numbers for each variable: a point and a base.

    The first point is X, and the first base is X + g(X)·ΔW. The noise is thus taken at the start of
    the step, and every method converges to Itô's solution. Each stage is given the drift at its
    point, with the coupling of all neurons' points. The walls then reflect the point that it gives.
    """

    order: int  # the weak one, if the noise is constant; otherwise it is 1
    nodes: tuple[float, ...]  # the time of each stage's point, as a share of the step
    safe_share = 0.0  # of a sharp stability bound: shorter steps are accurate without a pilot run
    monotone = False  # whether a stable step of y′ = x − y ends between y and x

    @abstractmethod
    def stage(
        self, number: int, base: Value, point: Value, h: Value, slope: Value
    ) -> tuple[Value, Value]:
        """The next point and the next base. The last stage's point ends the step."""
