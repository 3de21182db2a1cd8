"""TOML config files, as editors on any system save them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from . import limits
from .errors import InputError, unknown
from .text import decoded, read_bytes
from .typed_toml import standard
from .validation import reading


def read_config(path: str | Path, known: Iterable[str], example: str) -> dict[str, Any]:
    """The settings in a file."""
    with reading(str(path)):
        return settings_of(config_text(path), known, example)


def config_text(path: str | Path) -> str:
    return decoded(read_bytes(path, limits.CONFIG_BYTES))


def settings_of(text: str, known: Iterable[str], example: str) -> dict[str, Any]:
    """Decimals stay text, so that `10.000` can be told from `10`."""
    if not (document := _parse(text)):
        raise InputError(f"holds no settings. Write lines such as {example}")
    settings, names = {}, list(known)
    for key, value in document.items():
        name = key.strip().replace("-", "_")
        if name not in names:
            raise unknown("key", key, names)
        if name in settings:
            raise InputError(f"sets {name} twice. Keep one")
        settings[name] = _cleaned(value, key, depth=1)
    return settings


def _parse(text: str) -> dict[str, Any]:
    # The parser's time grows with the square of a dotted key's length.
    if re.search(rf"(?m)^[^#=\n.]*(\.[^#=\n.]*){{{limits.CONFIG_DEPTH}}}=", text):
        raise _too_deep()
    try:
        return tomllib.loads(standard(text), parse_float=str)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]
        cause = re.sub(r", column \d+", "", str(error))  # which counts in the standard text
        raise InputError(
            f"is not TOML: {cause}, in {line.strip()!r:.80}. {_remedy(cause, line)}"
        ) from None


def _remedy(cause: str, line: str) -> str:
    code = line.partition("#")[0]
    if "\ufffd" in code:
        return "That line has text in an unknown encoding. Save the file as UTF-8"
    if re.search("overwrite|twice|Duplicate", cause):
        return "That name or heading comes twice. Keep one, with all its entries below it"
    if "\\" in code and re.search("(?i)escape|hex", cause):
        return "A backslash is special within double quotes. Put that text in single quotes"
    if re.search("[“”„‘’]", code):
        return 'A word processor has curled the quotes. Type them again as straight ones, "'
    if hidden := [c for c in code if not c.isprintable() and c != "\t"]:
        return f"That line has the invisible character U+{ord(hidden[0]):04X}. Type it again"
    if re.search(r"=\s*[-−]?\d+,\d", line):
        return "Write decimals with a point, thousands without a comma, and lists in [ ]"
    if re.search(r"=\s*[-−\w(.][^\"'#]*[-−+*×·/^(]|=\s*[-−]?[^\W\d]", line):
        return 'Put text and formulas in straight quotes, as in x = "1 - x"'
    return "Each line is key = value, with text in straight quotes and lists in [ ]"


def _too_deep() -> InputError:
    return InputError(f"nests deeper than {limits.CONFIG_DEPTH} levels, the limit")


def _cleaned(value: Any, key: str, depth: int) -> Any:
    if depth > limits.CONFIG_DEPTH:
        raise _too_deep()
    if isinstance(value, list):
        return [_cleaned(item, key, depth + 1) for item in value]
    if isinstance(value, dict):
        table = {_cleaned(k, key, depth): _cleaned(v, k, depth + 1) for k, v in value.items()}
        if len(table) < len(value):
            raise InputError(f"{key} has one name in two spellings. Keep one")
        return table
    if isinstance(value, str):
        if "\ufffd" in value:
            raise InputError(f"{key} has text in an unknown encoding. Save the file as UTF-8")
        return unicodedata.normalize("NFC", value).strip()
    return value
