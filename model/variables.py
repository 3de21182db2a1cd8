"""One variable of a model: where it lives, and where it starts."""

import functools
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, model_validator

from ..base import InputError, parsing, unknown
from ..base.validation import Part, reading
from ..formula.expressions import parse
from .corners import check_corners

UNIFORM = "uniform"
T = TypeVar("T")
any_number = functools.partial(parsing.number, largest=sys.float_info.max)


def read_each(entries: Iterable[tuple[str, Any]], read: Callable[[Any], T]) -> dict[str, T]:
    """What `read` makes of each named entry. An error begins with the entry's name."""
    found = {}
    for name, entry in entries:
        with reading(name):
            found[name] = read(entry)
    return found


def constant(value: Any) -> float:
    """A number of any size, or a formula of numbers such as 2 * pi."""
    try:
        return any_number(value)
    except InputError as fault:
        try:
            graph = parse(str(value))
        except InputError:
            raise fault from None
        if graph.inputs() - {"pi"}:
            if str(value).strip().isidentifier() or not re.search(r"[-+*/^(]", str(value)):
                raise
            raise InputError(
                f"{value!r:.60} reads other names, and a number is needed here. In a model, such a "
                "start belongs under [initial], and such a parameter under [derived]"
            ) from None
    return any_number(graph.evaluate({"pi": math.pi})[0])


def constants(value: Any) -> dict[str, float]:
    return read_each(table(value, "K = 0.5").items(), constant)


def table(value: Any, example: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of names and values, as in {example}")
    return {str(name): entry for name, entry in value.items()}


def _start(value: Any) -> float | str:
    return UNIFORM if str(value).strip().lower() == UNIFORM else constant(value)


def _wall(none: str) -> Any:
    return BeforeValidator(
        lambda value: None if value is None or str(value).lstrip("+") == none else constant(value)
    )


Constant = Annotated[float, BeforeValidator(constant)]


class Variable(Part):
    """Unbounded, between reflecting walls, or on a circle from 0 to `period`.

    A normal start is cut off at the walls. `direction` makes the walls oblique: it says how far
    other variables slide for each unit that this one is pushed back.
    """

    start: Annotated[float | Literal["uniform"], BeforeValidator(_start)] = 0.0
    sd: Constant = 0.0
    min: Annotated[float | None, _wall("-inf")] = None
    max: Annotated[float | None, _wall("inf")] = None
    period: Constant | None = None
    direction: Annotated[dict[str, float], BeforeValidator(constants)] = {}  # noqa: RUF012

    @property
    def low(self) -> float:
        return -math.inf if self.min is None else self.min

    @property
    def high(self) -> float:
        return math.inf if self.max is None else self.max

    @property
    def span(self) -> tuple[float, float]:
        """Where its values lie."""
        return (0.0, self.period) if self.period else (self.low, self.high)

    @property
    def centre(self) -> float:
        """Of its start."""
        return sum(self.span) / 2 if isinstance(self.start, str) else self.start

    @property
    def is_spread(self) -> bool:
        """Whether neurons differ in it at the start."""
        return bool(self.sd) or self.start == UNIFORM

    @model_validator(mode="after")
    def _check(self) -> Self:
        walled, width = self.min is not None or self.max is not None, self.high - self.low
        if self.period is not None and (walled or self.period <= 0):
            raise InputError("a circle runs from 0 to a positive period, and has no min or max")
        if not width > 0:
            raise InputError(f"min {self.low:g} is not below max {self.high:g}. Move one of them")
        if self.sd < 0 or self.sd > 10 * width:
            raise InputError(f"sd {self.sd:g} must be 0 or more, and not far wider than the walls")
        if self.start == UNIFORM and (self.sd or math.isinf(self.span[1] - self.span[0])):
            raise InputError("a uniform start needs min and max, or a period, and takes no sd")
        if not self.low <= self.centre <= self.high:
            raise InputError(
                f"the start {self.centre:g} lies outside the walls [{self.low:g}, {self.high:g}]. "
                "Move it inside"
            )
        if self.direction and not walled:
            raise InputError("a direction of reflection needs a wall. Give min or max")
        return self


def described(value: Any) -> dict[str, dict[str, Any]]:
    """The settings of each variable, from a table of them, a table of starts or a list of names."""
    if isinstance(value, str | list | tuple):
        names = [str(name) for name in parsing.items(value)]
        if len(set(names)) < len(names):
            raise InputError("variables: a name is given twice. Keep one")
        value = {name: {} for name in names}
    with reading("variables"):
        entries = table(value, "x = { start = 1 }")
    return {
        name: dict(entry) if isinstance(entry, Mapping | Variable) else {"start": entry}
        for name, entry in entries.items()
    }


def variables(value: Any) -> dict[str, Variable]:
    found = {}
    for name, entry in described(value).items():
        with reading(name):
            found[name] = Variable(**entry)
            for other in found[name].direction:
                if other == name or other not in value:
                    raise unknown("variable in direction", other, (k for k in value if k != name))
    check_corners(found)
    return found
