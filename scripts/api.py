"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path

import mfclock

PAGE = Path(__file__).resolve().parent.parent / "docs/api.md"
HEAD = """# Python reference

These names are public, and keep working in later releases. `scripts/api.py` makes this page from
their docstrings. A flag of [the command line](commands.md) is a keyword here, with `_` for `-`, and
results are [xarray datasets](results.md).
"""


def call_of(name, function):
    """Without the types, which an editor shows."""
    own = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in own if p.name != "self"])
    return f"`{name}{bare}`"


def as_markdown(docstring):
    text, _, example = (docstring or "").partition("Example:\n")
    text, _, arguments = text.partition("Args:\n")
    arguments = re.sub(r"(?m)^(\S[^:]*):", r"- `\1`:", textwrap.dedent(arguments).rstrip())
    example = example and f"```pycon\n{textwrap.dedent(example).strip()}\n```"
    return "\n\n".join(filter(None, (text.strip(), arguments.replace("\n    ", "\n  "), example)))


def section(name):
    own = getattr(mfclock, name)
    if not inspect.isclass(own):
        own = inspect.unwrap(own)
        return f"## {name}\n\n{call_of(name, own)}\n\n{as_markdown(inspect.getdoc(own))}\n"
    parts = [f"## {name}", as_markdown(inspect.getdoc(own))]
    if (fields := getattr(own, "model_fields", None)) and "Args:" not in own.__doc__:
        parts.append(textwrap.fill("Keywords: " + ", ".join(f"`{k}`" for k in fields) + ".", 100))
    methods = [
        f"- {call_of(key, method)}: {' '.join(inspect.getdoc(method).split())}"
        for key in vars(own)
        if inspect.isroutine(method := getattr(own, key, None))
        if callable(method) and method.__doc__ and not key.startswith(("_", "model_"))
    ]
    return "\n\n".join(filter(None, [*parts, "\n".join(methods)])) + "\n"


def page():
    def order(name):
        return name[0].isupper(), inspect.isclass(own := getattr(mfclock, name)) and issubclass(
            own, BaseException
        )

    return "\n".join([HEAD, *map(section, sorted(mfclock.__all__, key=order))])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
