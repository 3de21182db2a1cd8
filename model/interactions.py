"""What mean(…), other.NAME and delay(…) stand for while a model's formulas are traced.

Each becomes an input of its own. A delay is moved inward, until it applies to variables alone. A
mean over a function of two cells becomes plain means if it separates, and otherwise it is a pair.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

from ..base import InputError
from ..formula.arithmetic import Value
from ..formula.separation import NEITHER, RECEIVER, SENDER, Sides
from ..formula.symmetry import sign_between
from ..formula.tracing import Symbol, Tracer

MEAN, PAIR, PAST, OTHER = "mean.", "pair.", "past.", "other."


def _number_in(known: list[Symbol], value: Symbol) -> int:
    indices = [each.index for each in known]
    if value.index not in indices:
        known.append(value)
    return [*indices, value.index].index(value.index)


class Interactions:
    """`variables`, `traits` and `time` name inputs. Any other is a parameter, which all cells share
    unless it is among those that `differ`. `pace` is the formulas' time in a unit of `time`.

    The input mean.k is the mean of `averaged[k]`, and pair.k that of `pairs[k]`, which reads the
    sender's inputs as other.NAME. past.k is the variable `pasts[k][0]`, the lag `pasts[k][1]` ago.
    """

    def __init__(
        self,
        tracer: Tracer,
        variables: Sequence[str],
        traits: Sequence[str],
        time: str,
        differ: Collection[str] = (),
        pace: Value = 1.0,
    ) -> None:
        self.tracer, self._variables, self._time, self._pace = tracer, variables, time, pace
        self._moving, self._own = {*variables, *traits, time}, {*variables, *traits, *differ}
        self.averaged, self.pairs = list[Symbol](), list[Symbol]()
        self.pasts, self.delayed = list[tuple[str, Symbol]](), set[str]()  # and the parameters
        self.sides, self.is_plain, self.separates = Sides(tracer, self._side_of), True, False

    @property
    def operations(self) -> dict[str, Callable[..., Value]]:
        """For a `Scope`."""
        return {"mean": self.mean, "other": self.other, "delay": self.delay}

    def _side_of(self, name: str) -> int:
        if name.startswith(OTHER):
            return SENDER
        return RECEIVER if name in self._own or name.startswith(PAST) else NEITHER

    def inputs(self, value: Value) -> set[str]:
        return self.tracer.graph([value]).inputs()

    def rewritten(self, value: Value, new: Callable[[str], Value]) -> Symbol:
        """With something new for each input."""
        graph = self.tracer.graph([value])
        inputs = {node[1]: new(node[1]) for node in graph.nodes if node[0] == "input"}
        return self.tracer.number(graph.evaluate(inputs)[0])

    def as_own(self, value: Value) -> Symbol:
        """What is written of the sender, as the sender itself computes it."""
        return self.rewritten(value, lambda name: self.tracer.input(name.removeprefix(OTHER)))

    def parity(self, pair: Symbol) -> int:
        """The sign that it takes when its two cells change places, or 0."""

        def swapped(name: str) -> Value:
            own = name.removeprefix(OTHER)
            return self.tracer.input(OTHER + own if self._side_of(name) == RECEIVER else own)

        return sign_between(pair, self.rewritten(pair, swapped))

    def _check_unmixed(self, names: Collection[str]) -> None:
        if any(name.startswith((MEAN, PAIR)) for name in names):
            raise InputError(
                "has a mean inside a mean. Take the inner one out: mean((x - mean(x))^2) is "
                "mean(x^2) - mean(x)^2"
            )

    def other(self, value: Value) -> Value:
        self._check_unmixed(names := self.inputs(value))
        if any(name.startswith(OTHER) for name in names):
            raise InputError("takes other.NAME of a definition that reads other itself. Drop one")
        self.is_plain = False
        return self.rewritten(value, lambda name: self.tracer.input(OTHER + name))

    def _plain_mean(self, value: Value) -> Value:
        return self.tracer.input(f"{MEAN}{_number_in(self.averaged, self.tracer.number(value))}")

    def mean(self, value: Value) -> Value:
        self._check_unmixed(
            names := () if self.is_plain and not self.averaged else self.inputs(value)
        )
        if not any(name.startswith(OTHER) for name in names):
            return self._plain_mean(value)

        def plain(name: str) -> Value:  # what all cells share belongs to neither
            own = name.removeprefix(OTHER)
            return self.tracer.input(name if self._side_of(own) else own)

        value = self.rewritten(value, plain)
        if (terms := self.sides.separated(value)) is not None:
            self.separates = True
            return sum(
                own * (self._plain_mean(self.as_own(sent)) if self.sides(sent) else sent)
                for own, sent in terms
            )
        factor, rest = self.sides.factored(value)
        return factor * self.tracer.input(f"{PAIR}{_number_in(self.pairs, rest)}")

    def _past(self, name: str, lag: Symbol) -> Value:
        known = [(own, each.index) for own, each in self.pasts]
        if (name, lag.index) not in known:
            self.pasts.append((name, lag))
        return self.tracer.input(f"{PAST}{[*known, (name, lag.index)].index((name, lag.index))}")

    def delay(self, value: Value, lag: Value) -> Value:
        lag, self.is_plain = self.tracer.number(lag), False
        if any(
            k in self._moving or k.startswith((MEAN, PAIR, PAST, OTHER)) for k in self.inputs(lag)
        ):
            raise InputError(
                "the lag of a delay must be a number, or a formula of parameters without a spread. "
                "It cannot read a variable, the time or another cell. For x at the time t − 2, "
                "write delay(x, 2)"
            )
        if lag.constant is not None and lag.constant < 0:
            raise InputError(f"the lag {lag.constant:g} would read the future. Give 0 or more")
        return self._earlier(value, lag)

    def _earlier(self, value: Value, lag: Symbol) -> Symbol:
        def earlier(name: str) -> Value:
            kind, _, number = name.partition(".")
            if name.startswith(OTHER):
                return self.other(earlier(name.removeprefix(OTHER)))
            if name in self._variables:
                return self._past(name, lag)
            if name == self._time:
                return self.tracer.input(name) - lag / self._pace
            if name.startswith(PAST):
                variable, first = self.pasts[int(number)]
                self.delayed |= self.inputs(first)
                return self._past(variable, first + lag)
            if name.startswith(MEAN):
                return self._plain_mean(self._earlier(self.averaged[int(number)], lag))
            if name.startswith(PAIR):
                pair = self._earlier(self.pairs[int(number)], lag)
                return self.tracer.input(f"{kind}.{_number_in(self.pairs, pair)}")
            self.delayed.add(name)
            return self.tracer.input(name)

        return self.rewritten(value, earlier)

    def check(self, labelled: Mapping[str, Value]) -> None:
        for label, value in labelled.items() if not self.is_plain else ():
            if any(name.startswith(OTHER) for name in self.inputs(value)):
                raise InputError(
                    f"{label}: reads other.NAME outside of a mean. Say which cells count, as in "
                    "mean(other.x - x)"
                )

    def needed_by(self, values: Sequence[Value]) -> tuple[list[int], list[int], list[int]]:
        """The numbers of the means, the pairs and the pasts that some values read."""
        names = self.tracer.graph([*values, 0.0]).inputs()

        def numbers(kind: str) -> list[int]:
            own = (name.removeprefix(OTHER) for name in names)
            return sorted({int(name.removeprefix(kind)) for name in own if name.startswith(kind)})

        means, pairs = numbers(MEAN), numbers(PAIR)
        inner = [*(self.averaged[k] for k in means), *(self.pairs[k] for k in pairs), 0.0]
        names |= self.tracer.graph(inner).inputs()
        return means, pairs, numbers(PAST)
