"""From TOML as people type it to TOML as the standard has it, wherever the meaning is certain."""

import json
import re

_FILE_KEYS = "base|model|start[-_]from|network"
_LETTER = r"[\w\u0300-\u036f-]"  # with the accents that macOS keeps apart
_MINUS = str.maketrans("−–", "--")
# Comments and strings are matched so that nothing inside them is. Each match keeps to its lines.
_TOKEN = re.compile(
    rf"""
    \#.*
    | (?P<key>(?:{_FILE_KEYS})[ \t]*=[ \t]*)(?P<path>"[^"\n]+"|'[^'\n]+')(?=[ \t]*(?:[\#,}}]|$))
    | \"\"\"(?s:\\.|[^\\])*?(?:"{{3,5}}|\\?\Z) | '''(?s:.)*?(?:'{{3,5}}|\Z)
    | "(?:\\.|[^"\\\n])*"? | '[^'\n]*'?
    | (?<=[=\[,\s])(?P<number>[-+−–]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
      (?=[ \t]*(?:[\#,\]}}]|$))
    | (?P<word>{_LETTER}+)(?P<is_key>(?=[ \t]*[=.\]]))?
    """,
    re.VERBOSE | re.MULTILINE,
)


def standard(text: str) -> str:
    """Keys may be in any alphabet, numbers may be .5, 5. or −5, and paths may be Windows's. The
    fence of a block that was copied from Markdown is dropped, and lines keep their numbers."""
    if fenced := re.fullmatch(r"(?si)(\s*)```(?:toml)?[ \t]*(\n.*\n)[ \t]*```", text.rstrip()):
        text = fenced[1] + fenced[2]
    return _TOKEN.sub(_standard, text)


def _standard(token: re.Match[str]) -> str:
    if token["path"] and "\\" in token["path"]:
        return token["key"] + _path(token["path"])
    if token["number"]:
        number = re.sub(r"(?<![0-9])\.", "0.", token["number"].translate(_MINUS))
        return re.sub(r"\.(?![0-9])", ".0", number)
    if token["is_key"] is not None and not token["word"].isascii():
        return f'"{token["word"]}"'
    return token[0]


def _path(quoted: str) -> str:
    r"""No file's name has a tab or a line end, so the \t of "cells\test.xml" is no escape. Every
    system takes / between folders."""
    escapes = r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}"
    if quoted[0] == '"' and "\\" not in re.sub(escapes, "", quoted):
        return quoted.replace("\\\\", "/")
    return json.dumps(quoted[1:-1].replace("\\", "/"), ensure_ascii=False)
