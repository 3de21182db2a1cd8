"""What the headings of a list of edges say: its nodes, its weights, and its direction."""

import itertools
import re
import shlex
from collections.abc import Sequence

from ...base import InputError
from ...data import layout
from ...data.numbers import is_number
from ...data.table import Table
from .options import Options

_NOUN = r"(?:node|neuron|cell|vertex|id|name|index|synaptic)*"
# Programs call the ends of any edge source and target. The first words are used only of arrows.
_ARROWS = ("pre|sender|upstream|regulator", "post|receiver|downstream|regulated")
_ENDS = (
    f"{_ARROWS[0]}|source|src|from|tail|start|origin",
    f"{_ARROWS[1]}|target|tgt|dst|dest|destination|to|head|end",
)
_WEIGHT = re.compile(r"(edge)?(weights?|w|strength|value)")
_PAIRS = re.compile(r"(\D+)(1|a|i) \1(2|b|j)|(\D+)0 \4(1)|i j|u v|row col(umn)?")
_NODE = re.compile(r"(cell|node|neuron|roi|vertex|gene|protein|unit|level)(id|name)?[012abij]|[iu]")
_IDS = {"id", "body", "root", "pt", "node", "neuron", "cell", "roi", "name", "index", "skeleton"}
_NO_WEIGHTS = ("", "id", "index", "label", "name", "type", "key", "directed")
_MOST_COLUMNS = 50


def plain(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())


def _is_just(cell: str, role: str) -> bool:
    """Whether a heading is the role, with no other words than such as node and id."""
    return bool(re.fullmatch(f"{_NOUN}({role}){_NOUN}", plain(cell)))


def _rest(cell: str, role: str) -> tuple[str, ...] | None:
    """The other words of a heading such as pre_root_id, if one of its words is the role."""
    words = _words(cell)
    rest = tuple(word for word in words if not re.fullmatch(f"({role})(synaptic)?", word))
    return rest if len(rest) == len(words) - 1 and not re.search(r"\d", cell) else None


def named_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """Those of the source and the target, if these cells name them."""
    cells = [cell[:100] for cell in cells[:_MOST_COLUMNS]]
    if sum(not is_number(cell) for cell in cells) < 2:
        return None
    found = [[k for k, cell in enumerate(cells) if _is_just(cell, role)] for role in _ENDS]
    if all(len(each) == 1 for each in found):
        return found[0][0], found[1][0]
    sources, targets = ({_rest(cell, role): k for k, cell in enumerate(cells)} for role in _ENDS)
    pairs = [rest for rest in sources if rest is not None and rest in targets]
    # Headings such as corr_pre and corr_post may be of measurements.
    pairs = [rest for rest in pairs if {*rest} <= _IDS] or [
        rest for rest in pairs if len(cells) < 4 and max(sources[rest], targets[rest]) < 2
    ]
    if len(pairs) > 1:
        pairs = [rest for rest in pairs if "id" in rest] or [rest for rest in pairs if not rest]
    return (sources[pairs[0]], targets[pairs[0]]) if len(pairs) == 1 else None


def is_pair(first: str, second: str) -> bool:
    """Whether they may head two columns of nodes, as V1 and V2 do."""
    return bool(_PAIRS.fullmatch(f"{plain(first):.50} {plain(second):.50}"))


def paired_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """Those that are headed like cell1 and cell2, unless a cell3 or a cell0 goes with them."""
    cells = cells[:_MOST_COLUMNS]
    stems = [plain(cell)[:-1] for cell in cells]
    for k, (first, second) in enumerate(itertools.pairwise(cells)):
        is_alone = not stems[k] or stems.count(stems[k]) == 2
        if is_pair(first, second) and _NODE.fullmatch(plain(first)) and is_alone:
            return k, k + 1
    return None


def first_role(text: str) -> int | None:
    """0 if the first word that names an end of an edge names its source, and 1 for its target."""
    for word in _words(text[:200]):
        for end, role in enumerate(_ENDS):
            if re.fullmatch(f"({role})(synaptic)?", word):
                return end
    return None


def is_weight(heading: str) -> bool:
    return bool(_WEIGHT.fullmatch(plain(heading)))


def names_arrows(source: str, target: str) -> bool:
    """Whether these headings are used only for edges that have a direction."""
    return any(
        _rest(cell, role) is not None or _is_just(cell, role)
        for cell, role in zip((source, target), _ARROWS, strict=True)
    )


def _begins_with_index(table: Table, columns: list[int]) -> bool:
    """Of three columns, the first may also hold nodes, and the last then their weights."""
    first, second, third = (table.header[k] for k in columns[:3])
    sample = table.sample(columns[0])
    if not layout.is_index(first, sample):
        return False
    last = table.sample(columns[2])
    if table.width - columns[0] > 3 or is_pair(second, third) or not all(map(is_number, last)):
        return first != second or table.width - columns[0] > 3
    if first == second or not all(map(str.isdecimal, last)) or len({*sample}) < 0.9 * len(sample):
        return False
    if layout.heads_index(first) and layout.counts(sample):
        return True
    raise InputError(
        f"{table.column(columns[0])} may number the rows, or hold nodes. Call the two columns of "
        "nodes source and target"
    )


def node_columns(table: Table) -> tuple[int, int]:
    """Without headings that say so, they are the first two that are no index or weight."""
    header = table.header
    named, paired = named_columns(header), paired_columns(header)
    if named and paired and plain(header[named[0]]) != "source":
        both = (" and ".join(header[k][:40] for k in ends) for ends in (paired, named))
        raise InputError(
            f"the nodes may be in {', or in '.join(both)}. Call the right ones source and target, "
            "and rename the others"
        )
    if ends := named or paired:
        return ends
    rest, skipped = [k for k in range(table.width) if not (header and is_weight(header[k]))], 0
    if len(rest) < 2:
        raise InputError("has only one column of nodes. Give each edge a source and a target")
    while header and len(rest) > 2 and _begins_with_index(table, rest):
        rest, skipped = rest[1:], skipped + 1
    if table.width - skipped > 3 and not (header and is_pair(*(header[k] for k in rest[:2]))):
        raise InputError(
            f"has {table.width} columns, and it is not clear which hold the nodes. Call them "
            "source and target"
        )
    return rest[0], rest[1]


def _may_be_weights(table: Table, k: int) -> bool:
    heading, sample = table.header[k], table.sample(k)
    if plain(heading) in _NO_WEIGHTS or _words(heading)[-1] == "id":
        return False
    return layout.holds_numbers(table.head, k) and not layout.is_index(heading, sample)


def weight_column(table: Table, ends: tuple[int, int], options: Options) -> int | None:
    others = [k for k in range(table.width) if k not in ends]
    if options.unweighted:
        return None
    if (wish := options.weight) is not None:
        if wish.isdecimal() and wish not in table.header and 1 <= int(wish) <= table.width:
            column = int(wish) - 1
        elif table.header:
            column = options.weight_among(table.header, "column")
        else:
            raise InputError(
                f"has {table.width} columns and no header, so --weight {wish!r:.40} names none of "
                "them. Give the number of a column, or add a header"
            )
        if column in ends:
            raise InputError(f"{table.column(column)} holds nodes. Give --weight another one")
        return column
    if not table.header:
        if others and len(table.head) > 2 and not layout.holds_numbers(table.head, others[0]):
            raise InputError(
                "has three columns, but no weights in the third. Put a header above them that "
                "calls the two columns of nodes source and target"
            )
        return others[0] if others else None
    named = [k for k in others if plain(table.header[k]) == "weight"]
    named = named or [k for k in others if is_weight(table.header[k])]
    found = named or [k for k in others if _may_be_weights(table, k)]
    if len(found) > 1:
        names = " or ".join(table.header[k] for k in found)
        raise InputError(
            f"the weights may be {names:.100}. Choose with --weight NAME, or --weight none"
        )
    if found and not named:
        name = table.header[found[0]][:100]
        options.warnings.append(
            f"The column {name} is taken for the weights: the larger its value, the stronger the "
            f"coupling. Confirm it with --weight {shlex.quote(name)}, or give --weight none."
        )
    return found[0] if found else None
