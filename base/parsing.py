"""Numbers, lists and ranges as people type them, in flags and config files alike."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from . import limits
from .errors import InputError


def _text(value: Any) -> str:
    if getattr(value, "ndim", None) == 0:  # a number that is wrapped in an array or a tensor
        value = value.item()
    text = str(value).strip().replace("−", "-")
    if "," in text:
        raise InputError(
            f"{text!r:.60} has a comma, which could mark decimals or thousands. "
            "Write decimals as 1.5 and thousands as 10000 or 1e4"
        )
    return text


def number(value: object, largest: float = limits.MAGNITUDE) -> float:
    """One finite real number."""
    text = _text(value)
    try:
        result = float(text)
    except ValueError:
        raise InputError(f"{text!r:.60} is not a number. Write it as 0.5 or 5e-3") from None
    if not abs(result) <= largest:
        raise InputError(f"{text:.60} is not a finite number of size {largest:g} or less")
    return result


def count(value: object) -> int:
    """One whole number, which may be written 1e4 or 10_000."""
    text = _text(value)
    if re.fullmatch(r"\d{1,3}(\.\d{3})+|0\d+", text):
        raise InputError(f"{text!r} looks like grouped thousands. Write them as 10000 or 1e4")
    try:
        exact = Decimal(text)
        if exact.is_finite() and exact.adjusted() < 30 and exact == exact.to_integral_value():
            return int(exact)
    except InvalidOperation:
        pass
    raise InputError(f"{text!r:.60} is not a whole number below 1e30. Write it as 10000 or 1e4")


def items(value: Any) -> list[Any]:
    """The entries of a list, or of text that commas or spaces divide."""
    if not isinstance(value, str):
        several = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
        return list(value) if several else [value]
    text = value.strip().strip("[]()").strip().removesuffix(",")
    return [part.strip() for part in text.split(",")] if "," in text else text.split()


def numbers(value: object, *lengths: int) -> tuple[float, ...]:
    """A list of numbers, with one of the given lengths if any is given."""
    result = tuple(number(item) for item in items(value))
    if lengths and len(result) not in lengths:
        wanted = " or ".join(map(str, lengths))
        raise InputError(
            f"needs {wanted} numbers and has {len(result)}. "
            "Put commas between numbers, and write decimals with a point"
        )
    return result


def counts(value: object) -> tuple[int, ...]:
    """A list of whole numbers."""
    return tuple(count(item) for item in items(value))


def assignment(text: str, example: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE."""
    name, sign, value = text.partition("=")
    if not (sign and name.strip() and value.strip()):
        raise InputError(f"{text!r:.60} needs a name and a value, as in {example}")
    return name.strip(), value.strip()


def values(spec: object) -> tuple[float, ...]:
    """The points of start:stop:count, or of a list."""
    if isinstance(spec, str) and ":" in spec:
        parts = spec.split(":")
        if len(parts) != 3:
            raise InputError(f"{spec!r:.60} is not start:stop:count, as in 0:1:11")
        start, stop, size = number(parts[0]), number(parts[1]), count(parts[2])
        if not 2 <= size <= limits.SWEEP_POINTS:
            raise InputError(f"a range takes 2 to {limits.SWEEP_POINTS} points, not {size}")
        # Rounding keeps 0:1:11 at 0.3, where the arithmetic gives 0.30000000000000004.
        spec = [f"{start + (stop - start) * k / (size - 1):.13g}" for k in range(size)]
    result = numbers(spec)
    if not 1 <= len(result) <= limits.SWEEP_POINTS or len(set(result)) < len(result):
        raise InputError(f"needs 1 to {limits.SWEEP_POINTS} values, all different")
    return result


def bracket(spec: Any) -> tuple[float, float]:
    """The ends of low:high."""
    ends = numbers(spec.split(":") if isinstance(spec, str) else spec)
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"{spec!r:.60} is not low:high with low < high, as in 1.6:2")
    return ends[0], ends[1]


def round_down(length: float, leading: tuple[float, ...] = (1, 2, 5)) -> float:
    """To one of these times a power of ten, so that steps fall on saved times."""
    power = math.floor(math.log10(length))
    near = (float(f"{k}e{power + shift}") for k in leading for shift in (-1, 0, 1))
    return max(each for each in near if each <= length * (1 + 1e-12))
