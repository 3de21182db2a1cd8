"""The means over functions of two cells that do not separate."""

from collections.abc import Sequence
from typing import NamedTuple

from ..formula.arithmetic import Point, Value
from ..formula.graph import Graph
from ..formula.tracing import Symbol
from ..model.interactions import Interactions


class Difference(NamedTuple):
    """A pair that is a function of one received value less `sign` times one sent value."""

    received: int
    sent: int
    sign: int


class Pairs:
    """Their `core` reads what is computed once for each receiver, and once for each sender. Those
    values are outputs of the system's graph. The first `moving` pairs drive the neurons, and the
    others are only observed. A pair whose `parities` entry is ±1 is even or odd in its cells."""

    def __init__(
        self,
        core: Graph,
        moving: int,
        differences: Sequence[Difference | None],
        parities: Sequence[int],
    ) -> None:
        self.core, self.moving = core, moving
        self.differences, self.parities = [*differences], [*parities]

    @classmethod
    def of(
        cls, terms: Interactions, numbers: Sequence[int], moving: int
    ) -> tuple["Pairs", list[Value], list[Value]]:
        """With the received and the sent values."""
        pairs: list[Symbol] = [terms.pairs[k] for k in numbers]
        received, sent, core = terms.sides.split(pairs)
        places = [[each.index for each in side] for side in (received, sent)]
        differences = [
            Difference(places[0].index(found[0]), places[1].index(found[1]), found[2])
            if (found := terms.sides.difference_in(pair))
            else None
            for pair in pairs
        ]
        parities = [*map(terms.parity, pairs)]
        return cls(core, moving, differences, parities), received, [*map(terms.as_own, sent)]

    def __len__(self) -> int:
        return len(self.differences)

    def __repr__(self) -> str:
        return repr((self.core.model_dump_json(), self.moving, self.differences, self.parities))

    def reads(self, numbers: Sequence[int], side: str) -> list[int]:
        """Which of the values of the "receiver" or the "sender" some pairs read."""
        names = self.core.inputs(*numbers) if numbers else ()
        return sorted(int(k.partition(".")[2]) for k in names if k.startswith(side))

    def between(self, numbers: Sequence[int], received: Point, sent: Point) -> list[Value]:
        """Some pairs, for one receiver and one sender."""
        inputs = {f"receiver.{k}": value for k, value in enumerate(received)}
        inputs |= {f"sender.{k}": value for k, value in enumerate(sent)}
        return self.core.evaluate(inputs, *numbers) if numbers else []

    def at(self, number: int, difference: Value, received: Point) -> Value:
        """A pair that is a function of a difference. The other values that it receives are the
        same for a whole population."""
        own = self.differences[number]
        assert own
        received = [difference if k == own.received else v for k, v in enumerate(received)]
        return self.between([number], received, [0.0] * (own.sent + 1))[0]
