"""Whether a list of edges says that its edges have a direction."""

import re

import numpy as np

from ...data.names import encoded
from ...data.table import Table
from ...formula.arithmetic import Array
from .headings import names_arrows, plain
from .options import Options

_KINDS = {"directed": True, "arc": True, "undirected": False, "mutual": False}
_ANSWERS = _KINDS | dict.fromkeys(("true", "t", "yes", "y", "1"), True)
_ANSWERS |= dict.fromkeys(("false", "f", "no", "n", "0"), False)
# As SNAP, KONECT and people write it above the edges.
_DIRECTED = re.compile(
    r"(?i)\W*((graph |network )?type\W+)?(asym\b|(weighted,? )?directed"
    r"(\W*(true|yes|1|$)|,?( weighted)? (graph|network|edge)))"
)
_UNDIRECTED = re.compile(r"(?i)^\W*sym\b|\b(un|non-?|not )directed|directed\W*(false|no|0)\b")


def _answers(heading: str) -> dict[str, bool]:
    return _ANSWERS if plain(heading) in ("directed", "isdirected") else _KINDS


def direction_column(table: Table, used: tuple[int | None, ...]) -> int | None:
    """One like Gephi's Type, or one that is called directed."""
    for k, heading in enumerate(table.header):
        if k not in used and any(cell.lower() in _answers(heading) for cell in table.sample(k)):
            return k
    return None


def directed_rows(table: Table, column: int, cells: Array, lines: Array) -> Array:
    (codes,), labels = encoded(cells)
    answers = [_answers(table.header[column]).get(label.lower()) for label in labels]
    if None in answers:
        line = lines[(codes == answers.index(None)).argmax()]
        table.refuse(int(line), column, "Write directed or undirected, as in the other rows")
    rows: Array = np.array(answers)[codes]
    return rows


def said_above(table: Table, ends: tuple[int, int], options: Options) -> tuple[bool | None, str]:
    """By a title, a comment or the headings; and which of them says so."""
    cells, first = table.cells, table.head[0].line
    titles = table.preamble[: len(table.preamble) - bool(table.header)]
    notes = {row.line: " ".join(row.cells) for row in titles}
    notes |= {line: text for line, text in cells.comments.items() if line < first}
    for line, text in sorted(notes.items()):
        if _UNDIRECTED.search(text[:500]):
            return False, cells.at(line)
        if _DIRECTED.match(text[:500]):
            return True, cells.at(line)
    if table.header and names_arrows(*(table.header[k] for k in ends)):
        return True, "the header"
    for line, text in notes.items():
        words = re.findall(r"\w+", text.lower())
        if not options.directed and {"directed", "digraph", "arcs"} & {*words}:
            options.warnings.append(
                f"{cells.at(line).capitalize()} speaks of directed edges, but they are read as "
                "going both ways. If they have a direction, add --directed."
            )
    return None, ""
