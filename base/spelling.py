"""A setting is a flag on the command line and a keyword in Python.

Messages are written with flags. Unless the command line is running, `for_caller` turns them into
keywords: "Use --dtype float64, or raise --tol" becomes 'Use dtype="float64", or raise tol'.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

# Every setting that has a flag, by what follows the flag. A test holds these to the command line.
_SWITCHES = {"directed", "estimate", "final_state", "force", "resume", "same_cells", "transpose"}
_NUMBERS = {
    *("A", "D", "Dy", "Dz", "K", "Kd", "N", "alpha", "bins", "box", "cells", "checkpoint_every"),
    *("classes", "degree", "density_at", "direction", "dt", "hill", "init_mean", "init_var"),
    *("light", "light_period", "paths", "photoperiod", "reference", "runs", "saturation"),
    *("save_every", "seed", "shard", "shifts", "system_size", "t_final", "t_max", "tau"),
    *("tau_spread", "threads", "tol", "track", "length", "phases", "fdr", "split"),
    *("settle", "simulations"),
}
_PAIRS = {"parameters", "spread", "start"}
_WORDS = {
    *("backend", "changes", "client", "device", "dtype", "engine", "figure", "format", "method"),
    *("free", "increments", "inputs", "pairs", "population", "pulses"),
    *("interval", "layout", "periods", "signal", "time", "time_unit"),
    *("model", "network", "out", "quality", "record", "reflection", "scheme", "sheet"),
    *("start_from", "variable", "vary", "weight", "window"),
}
_IRREGULAR = {"shifts": "shift", "changes": "change", "parameters": "param", "client": "scheduler"}
_IRREGULAR |= {"inputs": "input", "pulses": "pulse"}
FLAGS = {
    name: "--" + _IRREGULAR.get(name, name.replace("_", "-"))
    for name in _SWITCHES | _NUMBERS | _PAIRS | _WORDS
}
_KEYWORDS = {flag: name for name, flag in FLAGS.items()} | {"--no-estimate": "estimate=False"}

# Keywords that would pass for a word of the sentence, as in "choose another out".
_MARKED = _PAIRS | {"changes", "client", "degree", "format", "light", "model", "network", "out"}
_MARKED |= {"cells", "classes", "scheme", "shard", "figure", "window", "engine", "method"}
_MARKED |= {"increments", "inputs", "length", "phases", "population", "pulses"}
_MARKED |= {"interval", "layout", "periods", "signal", "split", "time"}
_MARKED |= {"free", "pairs", "settle", "simulations"}
_MARKED |= {"box", "paths", "record", "reference", "sheet", "shifts", "track", "variable", "weight"}
# Words after a flag that go on with the sentence, and so are not its value.
_PROSE = re.compile(
    r"(an|and|another|as|both|can|cannot|does|for|has|if|in|instead|is|must|needs|of|or|sets"
    r"|that|the|to|was|which|with|would)\b(?!\S*[\w=])|a (?!is\b)[a-z]"
)
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_MENTION = re.compile(
    r"""
    (?<!\w)(?:'[^'\n]*'|"[^"\n]*"|`[^`\n]*`)(?!\w)  # what is quoted stays, and a command line too
    | mfclock\ [a-z]+(?:\ --[\w-]+(?:\ (?!(?:and|or)\ )[^\s-]\S*)?)+
    | (?<![^\s(])(?P<flag>--[A-Za-z][A-Za-z-]*)(?=[.,;:)]*(?:\s|$))
      (?:\ (?P<value>'[^'\n]*'|(?!--)[^\s(]\S*?)(?=[.,;:)]*(?:\s|$)))?
    """,
    re.VERBOSE,
)
# Not a context variable, since the threads that work for a command must see it too.
_command_lines: list[None] = []


def flag(name: str) -> str:
    """A setting's name as the command line spells it, if it has a flag."""
    return FLAGS.get(name, name)


def quoted(value: object) -> str:
    """A value to follow a flag, which may hold spaces."""
    return f"'{value}'" if " " in str(value) else str(value)


def flags_shown() -> bool:
    return bool(_command_lines)


@contextmanager
def showing_flags() -> Iterator[None]:
    """Within the block, this process's messages are for the command line."""
    _command_lines.append(None)
    try:
        yield
    finally:
        _command_lines.pop()


def for_caller(message: str) -> str:
    """With the settings spelt as whoever reads the message would give them."""
    return message if flags_shown() else _MENTION.sub(_as_keyword, message)


def _as_keyword(mention: re.Match[str]) -> str:
    if (name := _KEYWORDS.get(mention["flag"])) is None:
        return mention[0]
    value, rest = mention["value"], mention.string[mention.end("flag") :]
    if name == "pulses" and value and "=" in value and ".." not in value:
        name = "pulse"  # that of prc, which has no times
    if value and _is_value(name, rest[1:]):
        comma = "," * rest.startswith(f" {value} --")
        return _with_value(name, value.strip("'")) + comma
    if name in _SWITCHES:
        name += "" if rest.startswith(":") else "=True"
    elif name in _MARKED and not rest.startswith(":"):
        name = f"`{name}`"
    return f"{name} {value}" if value else name


def _is_value(name: str, following: str) -> bool:
    if name in _NUMBERS:
        return bool(re.match(_NUMBER, following))
    return name in {*_WORDS, *_PAIRS, "pulse"} and not _PROSE.match(following)


def _with_value(name: str, value: str) -> str:
    if name not in _PAIRS:
        return f"{name}={_literal(value)}"
    key, _, number = value.partition("=")
    return f'{name}={{"{key}": {_literal(number)}}}' if number else f'{name}["{key}"]'


def _literal(value: str) -> str:
    if re.fullmatch(_NUMBER, value):
        return value
    if re.fullmatch(f"{_NUMBER}(,{_NUMBER})+", value):
        return f"[{value.replace(',', ', ')}]"
    return repr(value) if re.search(r'["\\]', value) else f'"{value}"'
