"""Which events of one cell fire, and in what order, by the rules of SBML."""

import copy
import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..base import SimulationError
from ..model.events import AT_TRIGGER, Event

_MOST_AT_ONCE = 10_000
MOST_FIRINGS = 100_000  # of one cell in a run


class _Triggered(NamedTuple):
    due: float
    event: int
    values: Sequence[float] | None


class EventQueue:
    """`look` gives the present values of the events' formulas, in the order of `formulas_of`.
    `clash` tells whether the order of two events matters."""

    def __init__(
        self,
        events: Mapping[str, Event],
        before: Sequence[float],
        clash: Callable[[str, str], bool],
    ) -> None:
        self.names, self.events, self._clash = [*events], [*events.values()], clash
        pairs = zip(self.events, before, strict=False)
        self._held = [bool(was) if e.at_start is None else not e.at_start for e, was in pairs]
        sizes = (len(event.set) for event in self.events)
        self._firsts = [*itertools.accumulate(sizes, initial=3 * len(events))]
        self._waiting, self.fired = list[_Triggered](), Counter[str]()

    def __copy__(self) -> "EventQueue":
        other = object.__new__(EventQueue)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        return other

    @property
    def next_due(self) -> float:
        return min((each.due for each in self._waiting), default=math.inf)

    def settle(
        self,
        time: float,
        look: Callable[[], Sequence[float]],
        assign: Callable[[dict[str, float]], None],
    ) -> None:
        """Fire all that are due, and all that those trigger."""
        for _ in range(_MOST_AT_ONCE):
            self._trigger(time, seen := look())
            if not (due := [each for each in self._waiting if each.due <= time]):
                return
            self._waiting.remove(first := self._first(due, seen, time))
            values, name = first.values or self._values(first.event, seen), self.names[first.event]
            if not all(map(math.isfinite, values)):
                raise SimulationError(
                    f"At {time:.6g} the event {name} sets a value that is not finite. Mend it."
                )
            assign(dict(zip(self.events[first.event].set, values, strict=True)))
            self.fired[name] += 1
            if self.fired[name] > MOST_FIRINGS:
                break
        raise SimulationError(
            f"Near {time:.6g} the event {name} fires again and again. Let it move the state well "
            "away from its condition, or lower --t-final."
        )

    def _values(self, k: int, seen: Sequence[float]) -> Sequence[float]:
        return seen[self._firsts[k] : self._firsts[k + 1]]

    def _trigger(self, time: float, seen: Sequence[float]) -> None:
        count = len(self.events)
        for k, event in enumerate(self.events):
            if seen[k] and not self._held[k]:
                if not (delay := seen[count + k]) >= 0:
                    raise SimulationError(
                        f"At {time:.6g} the event {self.names[k]} has the delay {delay:g}. It must "
                        "be 0 or more."
                    )
                values = self._values(k, seen) if event.values_at == AT_TRIGGER else None
                due = float(f"{time + delay:.15g}") if delay else time
                self._waiting.append(_Triggered(due, k, values))
            self._held[k] = bool(seen[k])
        kept = (e for e in self._waiting if self.events[e.event].persistent or seen[e.event])
        self._waiting = [*kept]

    def _first(self, due: list[_Triggered], seen: Sequence[float], time: float) -> _Triggered:
        def rank(each: _Triggered) -> float:
            given = self.events[each.event].priority
            return seen[2 * len(self.events) + each.event] if given else -math.inf

        first = max(due, key=rank)
        for other in due if rank(first) > -math.inf else ():
            a, b = self.names[first.event], self.names[other.event]
            if a != b and rank(other) == rank(first) and self._clash(a, b):
                raise SimulationError(
                    f"At {time:.6g} the events {a} and {b} are due with the same priority. That "
                    "leaves their order to chance, which is not supported. Give each its own."
                )
        return first
