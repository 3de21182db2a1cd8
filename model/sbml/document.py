"""From a file to libSBML's document. libSBML sees only text that has been checked here."""

import codecs
import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from ...base import limits
from ...base.errors import InputError
from ...base.text import decoded, read_bytes

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(?!core)(\w+)/")
_MATHML = "http://www.w3.org/1998/Math/MathML "
# Numbers of SBML's validation rules. Faults in notes, annotations and their ids change no result.
_HARMLESS = {*range(10307, 10310), *range(10401, 10405), *range(10801, 10806)}
# Of the faults that a full check finds, those that leave the mathematics ambiguous: ids or rules
# that come twice, rules for constants, and species that both a rule and a reaction change.
_AMBIGUOUS = {10301, 10303, 10304, 20609, 20610, 20611, 20802, 20803, 20903, 20904}
_CHECKS = (
    "IDENTIFIER_CONSISTENCY",
    "GENERAL_CONSISTENCY",
    "MATHML_CONSISTENCY",
    "OVERDETERMINED_MODEL",
)


def _text(raw: bytes) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", raw)
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        text = decoded(raw, "utf-8" if encoding.startswith("utf") else encoding)
    except (LookupError, UnicodeError):
        raise InputError("names an encoding that is not known. Save it as UTF-8") from None
    body = re.sub(r"^(\s*)<\?xml\s[^>]*\?>", r"\1", text, count=1)
    return '<?xml version="1.0" encoding="UTF-8"?>' + body.rstrip("\0")


def _packages(text: str) -> list[str]:
    """Those that it declares, once it is known to be plain XML within the limits."""
    parser, children, packages = expat.ParserCreate(namespace_separator=" "), [0], list[str]()

    def start(name: str, _attributes: object) -> None:
        if len(children) == 1 and name.rpartition(" ")[2] != "sbml":
            raise InputError(
                f"is XML, but holds <{name.rpartition(' ')[2]:.40}>. Give an SBML file"
            )
        children[-1] += name.startswith(_MATHML)
        if len(children) > limits.SBML_DEPTH or children[-1] > limits.OPERANDS:
            raise InputError(
                f"nests deeper than {limits.SBML_DEPTH} elements, or has an operation on over "
                f"{limits.OPERANDS} values, in line {parser.CurrentLineNumber}: over the limit"
            )
        children.append(0)

    def doctype(*_: object) -> None:
        raise InputError(
            f"has a DOCTYPE in line {parser.CurrentLineNumber}. mfclock fetches nothing and "
            "expands no entity. Remove it, and write out any entities"
        )

    def namespace(_prefix: object, uri: str | None) -> None:
        packages.extend(_PACKAGE.findall(uri or "") if len(children) == 1 else ())

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: children.pop()
    parser.StartDoctypeDeclHandler, parser.StartNamespaceDeclHandler = doctype, namespace
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"is not whole XML ({error}). Export or download it again") from None
    return packages


def document_in(path: Path) -> tuple[Any, list[str]]:
    """With the packages that it declares."""
    text = _text(read_bytes(path, limits.SBML_BYTES))
    packages = _packages(text)
    return libsbml.readSBMLFromString(text), packages


def check_valid(document: Any) -> None:
    """Published files often break rules that change no number, and those are let pass."""
    read = document.getNumErrors()
    for category in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
    faults = [f for f in map(document.getError, range(read)) if f.getErrorId() not in _HARMLESS]
    _refuse(faults)
    document.getErrorLog().clearLog()
    for category in ("IDENTIFIER", "GENERAL"):  # each stops libSBML's later checks
        for other in _CHECKS:
            chosen = other.startswith(category)
            document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{other}"), chosen)
        document.checkConsistency()
        found = map(document.getError, range(document.getNumErrors()))
        _refuse([fault for fault in found if fault.getErrorId() in _AMBIGUOUS])


def _refuse(faults: list[Any]) -> None:
    for fault in faults:
        if fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            last = fault.getMessage().strip().split("\n")[-1].strip()
            detail = "" if last.startswith("Reference") else f" {last:.300}"
            raise InputError(
                f"is not valid SBML in line {fault.getLine()}: {fault.getShortMessage()}.{detail} "
                "Mend it there, or export it again"
            )
