"""Text for a terminal. Names and paths come from users' files, and may hold anything."""

import re
import sys
from contextlib import suppress

from .spelling import for_caller

# What a terminal obeys instead of showing: control characters but for tab and new line, and the
# marks that break a line or turn its direction round. Lone surrogates cannot be printed at all.
_OBEYED = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    r"""With each character that a terminal would obey spelt out, as in \x1b."""
    return _OBEYED.sub(lambda found: ascii(found[0])[1:-1], str(text))


def one_line(text: object) -> str:
    """The same for a label or a cell of a table, which must not begin a line of its own."""
    return printable(text).replace("\n", r"\n").replace("\t", r"\t")


def say(text: object) -> None:
    """On stderr. Work goes on if nobody listens any more, as when a connection has dropped."""
    with suppress(OSError):
        print(printable(for_caller(str(text))), file=sys.stderr)
