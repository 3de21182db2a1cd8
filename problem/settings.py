"""What the settings of every computing command can do with its problem."""

from collections.abc import Mapping
from typing import Any, Self

from ..base import InputError, warn
from ..base.validation import Validated
from .problem import Problem
from .system import system_of


class CommandSettings(Validated):
    @property
    def read(self) -> str:
        """How a table that they hold was understood."""
        return ""

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        """Both, once each has taken what it needs of the other, such as a graph's size."""
        if problem.network:
            warn("Here each neuron is coupled to all others. The graph is left out.")
        return problem.replace(network=None) if problem.network else problem, self

    def check(self, problem: Problem) -> None:
        """Refuse what can be refused without an engine."""

    def settled(self, problem: Problem, stored: Mapping[str, Any]) -> Self:
        """With what was left open. `stored` are the settings of work that is being resumed."""
        return self

    def placed_on(self, problem: Problem, N: int) -> tuple[Problem, Self]:
        """For settings with N and a seed: a given graph sets N, and any other is drawn for them."""
        if (network := problem.network) is None:
            return problem, self
        if not (system_of(problem).averaged or system_of(problem).pairs):
            raise InputError(
                "--network would do nothing, since the model takes no mean(…). Add a coupling, "
                "for example with `base` and [add]."
            )
        if not network.given:
            return problem.replace(network=network.sized(N, dict(self)["seed"])), self
        if "N" in self.model_fields_set and network.N != N:
            raise InputError(
                f"--N is {N:,}, but the graph has {network.N:,} nodes. Drop --N. A node without "
                "edges can be listed with an edge of weight 0."
            )
        return problem, self.replace(N=network.N)
