"""What mfclock raises and warns."""

import difflib
import re
import sys
import traceback
import unicodedata
import warnings
from collections.abc import Iterable

from .messages import printable
from .spelling import for_caller

_MOST_NAMES = 80
_OURS = re.compile(r"(mfclock|pydantic|contextlib|functools)\b")  # modules that stand in between


class _Printable(BaseException):
    """A message is written with flags, and shown in its reader's words. It may quote a user's file,
    and Python prints it to the terminal as it is."""

    def __init__(self, message: object = "") -> None:
        self.written = str(message)  # kept, since a worker cannot know who will read it
        super().__init__(for_caller(self.written))

    def __str__(self) -> str:
        return printable(for_caller(self.written))


class InputError(_Printable, ValueError):
    """Input that cannot be used. The message gives the cause and the remedy."""


class CannotResume(InputError):
    """What is stored was computed with other settings."""


class SimulationError(_Printable, RuntimeError):
    """A computation that was started and failed, such as one that blew up."""


class TooStiff(SimulationError):
    """An accurate step is so short that it is not taken unasked."""

    def __init__(self, message: str = "", dt: float = 0.0) -> None:
        super().__init__(message)
        self.dt = dt


class Interrupted(_Printable, KeyboardInterrupt):
    """A run stopped by a signal, after it saved its checkpoint."""

    def __init__(self, message: str = "", signal: int = 2) -> None:
        super().__init__(message)
        self.signal = signal


class AccuracyWarning(_Printable, UserWarning):
    """A result that deserves less trust than its user probably expects."""


class PerformanceWarning(_Printable, UserWarning):
    """A slower path was taken than the usual one."""


def warn(message: str, kind: type[Warning] = AccuracyWarning) -> None:
    """As from the line of the user's program that called mfclock."""
    stack = traceback.walk_stack(sys._getframe())
    names = (frame.f_globals.get("__name__", "") for frame, _ in stack)
    outside = (k for k, name in enumerate(names, 1) if not _OURS.match(name))
    warnings.warn(kind(message), stacklevel=next(outside, 1))


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    names = list(known)
    if name == "n" and "hill" in names:
        return InputError("n is ambiguous: write N for the neurons or hill for the Hill exponent.")
    folded = {valid.lower(): valid for valid in names}
    near = difflib.get_close_matches(str(name).lower(), folded, n=1)
    hint = f" Did you mean {folded[near[0]]}?" if near else ""
    plain = unicodedata.normalize("NFKC", str(name))
    for twin in (k for k in names if k != name and unicodedata.normalize("NFKC", k) == plain):
        hint = f" It looks like {twin}, but has other characters: {name!a} and {twin!a}. Copy that."
    valid = ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)
    return InputError(
        f"Unknown {what} {name!r:.60}.{hint} {f'Valid: {valid}' if valid else 'There is none'}."
    )
