"""Numbers as SBML writes them. libSBML keeps whatever part of a malformed one comes first."""

import re
from collections.abc import Mapping

from ...base import InputError

_INTEGER = r"[-+]?[0-9]+"
_REAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WHOLE = rf"{_INTEGER}(?:\.0*)?"
SEPARATOR = "<sep/>"
_CONTENTS = {  # by the type of a <cn>, with an example
    "real": (_REAL, "1.5 or 1.5e-3"),
    "integer": (_WHOLE, '2, or 1.5 without type="integer"'),
    "rational": (rf"{_WHOLE}(?:\s*{SEPARATOR}\s*{_WHOLE})?", f"3 {SEPARATOR} 2"),
    "e-notation": (rf"{_REAL}(?:\s*{SEPARATOR}\s*{_WHOLE})?", f"1.5 {SEPARATOR} -3"),
}
_ATTRIBUTES = (
    *("value", "size", "volume", "initialAmount", "initialConcentration", "stoichiometry"),
    *("spatialDimensions", "multiplier", "exponent", "scale"),
)
# Blank, these would take their defaults. Any other blank is a missing value, and is met as one.
_WITH_DEFAULTS = ("stoichiometry", "multiplier", "exponent", "scale")


def check_content(text: str, attributes: Mapping[str, str], line: int) -> None:
    """Of a <cn> element."""
    kind, text = attributes.get("type", "real").strip(), text.strip()
    if attributes.get("base", "10").strip() != "10":
        raise InputError(f"has a number in line {line} that is not in base 10. Write it in base 10")
    if kind in _CONTENTS and not re.fullmatch(_CONTENTS[kind][0], text):
        raise _malformed(f"the {kind} number {text!r:.60}", text, line, _CONTENTS[kind][1])


def check_attributes(attributes: Mapping[str, str], line: int) -> None:
    """Of an element of SBML's core."""
    for name in _ATTRIBUTES:
        if name not in attributes:
            continue
        text = attributes[name].strip()
        fine = re.fullmatch(rf"{_REAL}|(?i:[-+]?inf(?:inity)?|nan)", text)
        if not fine and (text or name in _WITH_DEFAULTS):
            raise _malformed(f"{name}={text!r:.60}", text, line, _CONTENTS["real"][1])


def _malformed(what: str, text: str, line: int, example: str) -> InputError:
    remedy = f"Write it as {example}"
    if "," in text:
        remedy = "Write decimals with a point, and thousands without a comma"
    elif not text.isascii():
        remedy = "Write it with the digits and the - of the keyboard"
    return InputError(f"has {what} in line {line}, which SBML does not allow. {remedy}")
