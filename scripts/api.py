"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path

import mfclock
from mfclock.base import defaults

PAGE = Path(__file__).resolve().parent.parent / "docs/api.md"
HEAD = """# Python reference

These names are public, and keep working in later releases. `scripts/api.py` makes this page from
their docstrings. A flag of [the command line](commands.md) is a keyword here, with `_` for `-`, and
results are [xarray datasets](results.md). Errors and warnings name these keywords.
"""


def call_of(name, function):
    """Without the types, which an editor shows."""
    own = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in own if p.name != "self"])
    return f"`{name}{bare}`"


def parts_of(docstring):
    """The opening text under "", and each section under its heading."""
    opening, *rest = re.split(r"(?m)^(Args|Returns|Raises|Example):\n", docstring or "")
    sections = zip(rest[::2], rest[1::2], strict=True)
    return {"": opening.strip()} | {key: textwrap.dedent(text).strip() for key, text in sections}


def arguments_of(docstring):
    """Each entry of Args, by the name or names that it starts with."""
    entries = re.split(r"\n(?=\S)", parts_of(docstring).get("Args", ""))
    return dict(" ".join(entry.split()).split(": ", 1) for entry in entries if entry)


def filled(text, indent=""):
    text = re.sub(r" in `help\(mfclock\)`| See `help\(mfclock\)`\.", "", text)
    text = text.replace("run keywords", "[run keywords](#run-keywords)")
    text = re.sub(r"docs/(\w+\.md)", r"[\1](\1)", text)
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def as_markdown(docstring, usual=None):
    """`usual` holds the defaults that no signature shows."""
    parts, entries = parts_of(docstring), []
    for names, text in arguments_of(docstring).items():
        if hasattr(usual, names):
            text += f" The default is {defaults.shown(getattr(usual, names))}."
        entries.append(filled(f"- `{names}`: {text}", "  "))
    blocks = [re.sub(r"docs/(\w+\.md)", r"[\1](\1)", parts[""]), "\n".join(entries)]
    for key in ("Returns", "Raises"):
        if key in parts:
            blocks.append(filled(f"**{key}:** {' '.join(parts[key].split())}"))
    if "Example" in parts:
        blocks.append(f"```pycon\n{parts['Example']}\n```")
    return "\n\n".join(filter(None, blocks))


def methods_of(own):
    """The public methods that a class defines itself, and describes."""
    return {
        key: method
        for key in vars(own)
        if not key.startswith(("_", "model_"))
        if inspect.isroutine(method := getattr(own, key, None))
        if callable(method) and method.__doc__
    }


def described(name, function):
    return f"{call_of(name, function)}\n\n{as_markdown(inspect.getdoc(function))}\n"


def section(name):
    own = getattr(mfclock, name)
    if not inspect.isclass(own):
        return f"## {name}\n\n{described(name, own)}"
    usual = defaults.Problem if name in ("Problem", "Cell") else None
    methods = [f"### {name}.{k}\n\n{described(k, each)}" for k, each in methods_of(own).items()]
    return "\n".join([f"## {name}\n\n{as_markdown(inspect.getdoc(own), usual)}\n", *methods])


def page():
    def order(name):
        own = getattr(mfclock, name)
        return inspect.isclass(own), inspect.isclass(own) and issubclass(own, BaseException)

    shared = mfclock.__doc__[mfclock.__doc__.index("The functions that") :]
    sections = map(section, sorted(mfclock.__all__, key=order))
    return "\n".join([HEAD, f"## Run keywords\n\n{as_markdown(shared)}\n", *sections])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
