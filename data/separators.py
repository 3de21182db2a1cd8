"""Find what divides the cells of a table."""

import re
from collections import Counter

from .numbers import is_number

SPACE = " "  # any run of spaces and tabs
_SEPARATORS = "\t;,|"  # the earlier ones are the less likely to stand within a cell


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in line.split(None if separator == SPACE else separator)]


def _has_only_decimal_commas(lines: list[str], separator: str) -> bool:
    cells = (cell for line in lines for cell in _split(line, separator))
    return all(is_number(cell) for cell in cells if "," in cell)


def _is_within_names(lines: list[str], separator: str) -> bool:
    """Whether spaces divide the lines better: into names and a decimal number."""
    spaced, rows = ([_split(line, each) for line in lines] for each in (SPACE, separator))
    return (
        all(len(row) > 2 and re.fullmatch(r"\d+\.\d+(e-?\d+)?|\de-\d+", row[-1]) for row in spaced)
        and not any(is_number(row[-1]) for row in rows if len(row) > 1)
        and {row[0] for row in rows}.isdisjoint(row[-1] for row in rows if len(row) > 1)
    )


def separator_of(lines: list[str]) -> str:
    """From the first lines that are no comments. Titles may stand above, so the later decide."""
    bare = [re.sub(r'"[^"]*"', "x", line[:100_000]).strip(" ") for line in lines]
    later = bare[len(bare) // 2 :]
    common = [s for s in _SEPARATORS if 2 * sum(s in line for line in later) > len(later)]
    if common and common[0] != "," and _has_only_decimal_commas(later, common[0]):
        common = [each for each in common if each != ","]
    if not common or (
        common == [","] and all(re.fullmatch(r"[\d,]+( +[\d,]+){2,}", line) for line in later)
    ):
        return SPACE

    def regularity(separator: str) -> tuple[int, int]:
        widths = Counter(line.count(separator) for line in bare if separator in line)
        return max(widths.values()), sum(map(is_number, _split(later[-1], separator)))

    best = common[0] if len(common) == 1 else max(common, key=regularity)
    is_spaced = len({len(line.split()) for line in bare}) == 1 and len(bare[0].split()) > 1
    if is_spaced and sum(best not in line for line in bare) > (len(bare) > 2):
        return SPACE
    return SPACE if _is_within_names(later, best) else best
