"""The base of every immutable, validated description, and the types of their fields."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from . import defaults, parsing
from .errors import InputError, unknown
from .spelling import flag


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Say which setting was being read when an InputError arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error.written.removesuffix('.')}.") from None


def checked(parse: Callable[[Any], Any], holds: Callable[[Any], bool], rule: str) -> Any:
    def validate(value: object) -> Any:
        parsed = parse(value)
        if not holds(parsed):
            raise InputError(f"{value} is out of range. It must be {rule}")
        return parsed

    return BeforeValidator(validate)


def between(low: int, high: int) -> Any:
    """The annotation of a whole number from low to high."""
    return checked(parsing.count, lambda n: low <= n <= high, f"from {low:,} to {high:,}")


def choice(names: Collection[str]) -> Any:
    """The annotation of a name out of a few, which may be added to later."""

    def validate(value: object) -> str:
        name = str(value).strip().lower().removeprefix("torch.")
        if name not in names:
            raise unknown("choice", value, names)
        return name

    return BeforeValidator(validate)


Real = Annotated[float, BeforeValidator(parsing.number)]
NonNegative = Annotated[float, checked(parsing.number, lambda v: v >= 0, "0 or more")]
Positive = Annotated[float, checked(parsing.number, lambda v: v >= 1e-15, "above 0")]
Engine = Annotated[str, choice(("meanfield", "particles"))]


def listed(parse: Callable[[Any], Any], low: float, high: float) -> Any:
    """The annotation of a list of distinct values from low to high, kept in order of size."""

    def validate(value: object) -> tuple[Any, ...]:
        found = sorted({parse(item) for item in parsing.items(value)})
        if found and not low <= found[0] <= found[-1] <= high:
            raise InputError(f"{value} is out of range. Each must be from {low:,} to {high:,}")
        return tuple(found)

    return BeforeValidator(validate)


class Validated(BaseModel):
    """Frozen settings whose every fault is an InputError."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **settings: Any) -> None:
        fields = type(self).model_fields
        for name in settings:
            if name not in fields:
                raise unknown("setting", name, fields)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(self._explain(error.errors()[0])) from None

    @classmethod
    def _label(cls, name: str) -> str:
        return flag(name)

    @classmethod
    def _explain(cls, fault: Mapping[str, Any]) -> str:
        error = fault.get("ctx", {}).get("error", fault["msg"])
        cause = (error.written if isinstance(error, InputError) else str(error)).removesuffix(".")
        if fault["type"] == "missing":
            cause = "this is required, and was not given"
        if not fault["loc"]:
            return f"{cause}."
        default = cls.model_fields[fault["loc"][0]].default
        usual = f" The default is {default}." if type(default) in (int, float, str) else ""
        return f"{cls._label(fault['loc'][0])}: {cause}.{usual}"

    def replace(self, **settings: Any) -> Self:
        """A validated copy with some settings changed."""
        known = self.model_fields_set
        given = {name: value for name, value in vars(self).items() if name in known}
        return type(self)(**given | settings)


class Part(Validated):
    """Settings that stand inside others, and so have no flags of their own."""

    @classmethod
    def _label(cls, name: str) -> str:
        return name


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    """Each setting in which two nested descriptions differ, with both values."""
    found = []
    for name in dict.fromkeys([*ours, *theirs]):
        a, b = (each.get(name, defaults.UNSAID.get(name)) for each in (ours, theirs))
        if name == "variables" and list(a or ()) != list(b or ()):  # their order counts too
            found.append(f"the variables are {list(a or ())!s:.80} against {list(b or ())!s:.80}")
        elif isinstance(a, dict) and isinstance(b, dict) and "graph" not in a | b:
            found += differences(a, b)
        elif a != b:
            found.append(f"{name} is {a!s:.80} against {b!s:.80}")
    return found
