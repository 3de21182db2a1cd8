"""From a file to libSBML's document. libSBML sees only text that has been checked here."""

import codecs
import re
from typing import Any

import libsbml

from ...base.errors import InputError
from ...base.text import decoded
from .outline import Outline


def _text(raw: bytes) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", raw)
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        text = decoded(raw, "utf-8" if encoding.startswith("utf") else encoding)
    except (LookupError, UnicodeError):
        raise InputError("names an encoding that is not known. Save it as UTF-8") from None
    body = re.sub(r"^(\s*)<\?xml\s[^>]*\?>", r"\1", text, count=1)
    return '<?xml version="1.0" encoding="UTF-8"?>' + body.rstrip("\0")


def document_in(raw: bytes) -> tuple[Any, Outline]:
    if not raw.strip():
        raise InputError("is empty. Export or download it again")
    outline = Outline(text := _text(raw))
    return libsbml.readSBMLFromString(text), outline
