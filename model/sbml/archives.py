"""The XML text of an SBML file that may be compressed, or lie in a COMBINE archive (.omex)."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from ...base import InputError, limits
from ...base.text import decoded, read_bytes

_HEAD = 2**16  # bytes, within which the first element of a member must begin
_MOST_MEMBERS = 1000
# zipfile raises RuntimeError for a password, and for a compression that it does not know.
_DAMAGED = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def xml_in(path: Path) -> tuple[str, list[str]]:
    """Declared as UTF-8, whatever it was; with remarks on what is left out."""
    raw, remarks = _content(read_bytes(path, limits.SBML_BYTES))
    if not raw.strip():
        raise InputError("is empty. Export or download it again")
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", raw)
    try:
        encoding = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        text = decoded(raw, "utf-8" if encoding.startswith("utf") else encoding)
    except (LookupError, UnicodeError):
        raise InputError("names an encoding that is not known. Save it as UTF-8") from None
    body = re.sub(r"^(\s*)<\?xml\s[^>]*\?>", r"\1", text, count=1)
    return '<?xml version="1.0" encoding="UTF-8"?>' + body.rstrip("\0"), remarks


def _content(raw: bytes) -> tuple[bytes, list[str]]:
    """The first bytes say how it is packed, since browsers unpack unasked."""
    try:
        if raw.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                return _model_in(archive)
        if raw.startswith(b"\x1f\x8b"):
            return _unpacked(gzip.open(io.BytesIO(raw))), []
        return _unpacked(bz2.open(io.BytesIO(raw))) if raw.startswith(b"BZh") else raw, []
    except _DAMAGED:
        raise InputError(
            "cannot be unpacked: it is damaged, or needs a password. Download it again, or unpack "
            "it and give the SBML file"
        ) from None


def _unpacked(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    with stream:
        raw = stream.read(limits.SBML_BYTES + 1)
    if len(raw) > limits.SBML_BYTES:
        raise InputError(f"is over {limits.SBML_BYTES:,} bytes once unpacked, the limit")
    return raw


def _first_element(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> str:
    with archive.open(member) as stream:
        head = re.sub(r"(?s)<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", "", decoded(stream.read(_HEAD)))
    found = re.match(r"\s*<(?:!DOCTYPE\s+)?(?:\w+:)?(\w+)", head)
    return found[1] if found else ""


def _model_in(archive: zipfile.ZipFile) -> tuple[bytes, list[str]]:
    """Manifests are often stale, so the members themselves say which is the model."""
    if len(members := archive.infolist()) > _MOST_MEMBERS:
        raise InputError(f"holds over {_MOST_MEMBERS} files. Unpack it, and give the SBML file")
    kinds = {member: _first_element(archive, member) for member in members}
    models = [member for member, kind in kinds.items() if kind == "sbml"]
    if not models:
        raise InputError("is an archive without an SBML file. Download the model as SBML")
    if len(models) > 1:
        names = ", ".join(repr(member.filename) for member in models)
        raise InputError(
            f"holds {len(models)} SBML files ({names:.300}). Unpack it as a zip file, and give the "
            "one that you mean"
        )
    remark = "Only its model is read. Its SED-ML, with any values that it changes, is left out."
    return _unpacked(archive.open(models[0])), [remark] * ("sedML" in kinds.values())
