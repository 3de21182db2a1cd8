"""A first pass over the XML: its limits, its numbers, and what libSBML would not tell."""

import re
from xml.parsers import expat

from ...base import InputError, limits
from . import numbers

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(?!core)(\w+)/")
_MATHML = "http://www.w3.org/1998/Math/MathML"
_PROSE = ("annotation", "notes", "annotation-xml")
# Elements and attributes of packages that only describe, and so are no use of the package.
_DESCRIPTIVE = ("required", "strict", "charge", "chemicalFormula", "port")
_PORT = ("listOfPorts", "port")


class XMLScan:
    """Refuses text that is not plain XML within the limits, or has a malformed number."""

    def __init__(self, text: str) -> None:
        self.packages: dict[str, None] = {}  # those in use, in order
        self.reversible_by_default: set[str] = set()  # reactions that do not say
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        self._operands, self._prose = [0], [False]  # for each open element
        self._number: tuple[list[str], dict[str, str]] | None = None  # the open <cn>
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = self._doctype, self._text
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"is not whole XML ({error}). Export or download it again") from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        (namespace, _, tag), line = name.rpartition(" "), self._parser.CurrentLineNumber
        if len(self._operands) == 1 and tag != "sbml":
            raise InputError(f"is XML, but holds <{tag:.40}>. Give an SBML file")
        self._operands[-1] += namespace == _MATHML
        if len(self._operands) > limits.SBML_DEPTH or self._operands[-1] > limits.OPERANDS:
            raise InputError(
                f"nests deeper than {limits.SBML_DEPTH} elements, or has an operation on over "
                f"{limits.OPERANDS} values, in line {line}: over the limit"
            )
        self._operands.append(0)
        self._prose.append(self._prose[-1] or tag in _PROSE or tag in _PORT)
        if self._prose[-1]:
            return
        for each in (name, *attributes):
            own = each.rpartition(" ")[2]
            if " " in each and own not in _DESCRIPTIVE and not own.startswith("listOf"):
                self.packages |= dict.fromkeys(_PACKAGE.findall(each))
        if self._number:
            self._text(f"<{tag}/>")
        elif tag == "cn":
            self._number = [], attributes
        elif namespace != _MATHML and not _PACKAGE.match(namespace):
            numbers.check_attributes(attributes, line)
            if tag == "reaction" and not attributes.get("reversible", "").strip():
                self.reversible_by_default.add(attributes.get("id", ""))

    def _text(self, text: str) -> None:
        if self._number:
            self._number[0].append(text)

    def _end(self, name: str) -> None:
        self._operands.pop()
        self._prose.pop()
        if self._number and name.rpartition(" ")[2] == "cn":
            (parts, attributes), self._number = self._number, None
            numbers.check_content("".join(parts), attributes, self._parser.CurrentLineNumber)

    def _doctype(self, *_: object) -> None:
        raise InputError(
            f"has a DOCTYPE in line {self._parser.CurrentLineNumber}. mfclock fetches nothing and "
            "expands no entity. Remove it, and write out any entities"
        )
