"""A parameter that has another value for a while, once or again and again."""

import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from ..base import InputError, limits
from ..base.validation import NonNegative, Part, Positive, between
from ..formula.arithmetic import Array
from .structure import Values, as_list, gathered, targeted

_FORM = re.compile(
    r"(?P<start>[^/]+?)\s*(?:\.{2,3}|…)\s*(?P<stop>[^/]+?)"
    r"(?:\s*/\s*(?P<every>[^/x×*]+?)(?:\s*[x×*]\s*(?P<count>.+))?)?"
)
EXAMPLE = "90..234:K=0"


class Pulse(Part):
    """From `start` to `stop`, for one population or for all. It may come again `every` so long,
    `count` times in all."""

    start: NonNegative
    stop: NonNegative
    every: Positive | None = None
    count: Annotated[int, between(1, limits.SWITCHES)] | None = None
    population: str | None = None
    values: Values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.values:
            raise InputError(f"{self.span} sets no parameter. Write it as {EXAMPLE}")
        if self.stop <= self.start:
            overnight = ""
            if self.every and self.stop + self.every > self.start:
                overnight = f", so one across a cycle's end stops at {self.stop + self.every:g}"
            raise InputError(
                f"{self.span} does not end after it starts. Both are times since the start of the "
                f"run{overnight}"
            )
        if self.every and self.stop - self.start >= self.every:
            raise InputError(
                f"{self.span} comes again before it has ended. Shorten it, or use --change"
            )
        if self.count and not self.every:
            raise InputError(f"{self.span} has a count, and so needs `every` too")
        return self

    @property
    def span(self) -> str:
        """As a user writes it."""
        every = f"/{self.every:g}" if self.every else ""
        return f"{self.start:.10g}..{self.stop:.10g}{every}" + f"x{self.count}" * bool(self.count)

    @property
    def end(self) -> float:
        """Of its last time."""
        return self.stop + (self.every * ((self.count or math.inf) - 1) if self.every else 0)

    def times_before(self, last: float) -> float:
        """How often it has begun by a time."""
        begun = math.floor((last - self.start) / self.every) + 1 if self.every else 1
        return min(begun, self.count or math.inf) * (self.start <= last)

    def edges(self, last: float) -> Array:
        """[time, (start, stop)], for each that has begun by a time."""
        if not self.every:
            return np.array([[self.start, self.stop]])[: int(self.times_before(last))]
        later = self.every * np.arange(self.times_before(last))
        digits = 13 - math.ceil(math.log10(self.stop + later.max(initial=0)))
        return np.round(np.add.outer(later, [self.start, self.stop]), digits)


def _from_text(text: str) -> dict[str, Any]:
    span, colon, rest = text.rpartition(":")
    if ":" in span:
        raise InputError(
            f"{text!r:.60} has clock times. Count from the start of the run, with 6.5 for 6:30, as "
            "in 6..6.5:light=1"
        )
    if not (colon and (found := _FORM.fullmatch(span.strip()))):
        raise InputError(
            f"{text!r:.60} is not START..STOP:NAME=X, as in {EXAMPLE}, or 6..6.5/24:light=1 for "
            "one in every 24"
        )
    return found.groupdict() | targeted(rest, EXAMPLE)


def pulses_of(value: Any) -> list[Any]:
    return [gathered(Pulse, _from_text(e) if isinstance(e, str) else e) for e in as_list(value)]
