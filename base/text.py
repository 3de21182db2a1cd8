"""Text files, as editors on any system save them."""

import codecs
import os
import re
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNMARKED = {  # by which of the first four bytes are 0
    "0111": "utf-32-le",
    "1110": "utf-32-be",
    "0101": "utf-16-le",
    "1010": "utf-16-be",
}


def read_bytes(path: str | Path, limit: int) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            size, raw = os.fstat(file.fileno()).st_size, b""
            while size <= limit and (more := file.read(max(size - len(raw), len(raw), 2**16))):
                raw += more
                size = max(size, len(raw))  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path") from None
    if size > limit:
        raise InputError(f"is over {limit:,} bytes, the limit")
    return raw


def decoded(raw: bytes, otherwise: str = "utf-8") -> str:
    """With plain line ends and spaces. `otherwise` is the encoding of what is not Unicode, and
    bytes that it lacks become U+FFFD."""
    zeros = "".join("01"[byte == 0] for byte in raw[:4])
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), _UNMARKED.get(zeros))
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode(encoding or otherwise, errors="replace")
    if "\r\r" in text:  # as when Windows' line ends were converted once more
        text = re.sub(r"(?<!\r)\r+\n", "\n", text)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ")
