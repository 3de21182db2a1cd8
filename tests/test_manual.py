"""The manual's examples run, and print what the manual shows.

A page's `sh` and `python` blocks run from top to bottom, in one folder. A `text` block is the
output of the block just above it, which then runs exactly as it is printed. That output is stdout,
with any warnings and errors before it. Spacing is free, `…` stands for anything but a warning, and
a decimal number may be off by one in its last digit or by 0.1%, since processors round differently.

Commands whose output is not shown may be long ones, so they run at a small size. Blocks that
cannot run here, such as those that install, are marked `shell` or `py`.
"""

import contextlib
import io
import json
import re
import runpy
import shutil
import warnings
from decimal import Decimal
from pathlib import Path

import pytest
from jupyter_client import run_kernel
from marks import slow_among

import mfclock

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WRITTEN = [page for page in PAGES if page.name != "api.md"]  # its examples run as doctests
EXAMPLE = re.compile(r"(?ms)^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")
TOKEN = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?|\w+|\S")
SMALL = {  # the last of two flags counts
    "mc": "--N 200 --runs 8 --dt 0.1 --bins 10",
    "convergence": "--cells 8,16 --reference 32 --N 100",
    "sweep": "--engine particles --N 20 --runs 1 --t-max 30 --dt 0.25",
    "reproduce": "--figure cell",
}


def same_token(shown, real):
    if not (re.match(r"\d+[.e][-+\d]", shown) and real[0].isdecimal()):
        return shown == real
    number = Decimal(shown)
    last_digit = Decimal(1).scaleb(number.as_tuple().exponent)
    return abs(Decimal(real) - number) <= max(last_digit, number / 1000)


def shows(shown, real):
    """Whether `shown` is a faithful excerpt of the output `real`."""
    tokens, ends = TOKEN.findall(real), {0}  # where the part that is matched so far can end
    for token in TOKEN.findall(shown):
        if token == "…":
            ends = set(range(min(ends), len(tokens) + 1)) if ends else ends
        else:
            ends = {i + 1 for i in ends if i < len(tokens) and same_token(token, tokens[i])}
    return len(tokens) in ends and shown.count("Warning:") == real.count("Warning:")


def run_commands(code, shown, cli):
    printed = ""
    for line in code.replace("\\\n", "").splitlines():
        program, command, *flags = line.partition(" #")[0].split()
        assert program == "mfclock"
        size = "" if shown else SMALL.get(command, "")
        result = cli(" ".join([command, *flags, size]), code=2 if shown.startswith("Error:") else 0)
        printed += "".join(re.findall(r"(?m)^(?:Warning|Error): .*\n", result.stderr))
        printed += result.stdout
    return printed


def run_python(code, scope):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        exec(code, scope)
    return printed.getvalue()


WITH_EXAMPLES = {page.name: page for page in WRITTEN if EXAMPLE.search(page.read_text("utf-8"))}


SLOW_PAGES = "limit.md", "models.md", "sbml.md", "graphs.md", "fits.md", "interactions.md"


@pytest.mark.parametrize("name", slow_among(WITH_EXAMPLES, *SLOW_PAGES))
def test_a_page_prints_what_it_shows(name, cli):
    shutil.copytree(ROOT / "examples", "examples")
    scope, wrong = {}, []
    for language, code, shown in EXAMPLE.findall(WITH_EXAMPLES[name].read_text("utf-8")):
        with warnings.catch_warnings():
            if "Warning:" in shown:  # any other warning is an error, as in every test
                warnings.simplefilter("always", mfclock.AccuracyWarning)
            real = run_commands(code, shown, cli) if language == "sh" else run_python(code, scope)
        if shown and not shows(shown, real):
            wrong.append(f"{code}\nis shown to print\n\n{shown}\nbut prints\n\n{real}")
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize(
    ("shown", "faithful"),
    [
        ("4 runs: x is -1.250 ± 3.1e-04, sustained", True),
        ("4 runs:\n  x is -1.251 ± 3e-04, …", True),
        ("… sustained", True),
        ("5 runs: …", False),
        ("… x is 1.250 …", False),
        ("… x is -1.253 …", False),
        ("… ± 3.1e-05 …", False),
        ("… damped", False),
        ("4 runs:", False),
        ("… sustained … runs …", False),
    ],
)
def test_an_excerpt_may_differ_only_in_spacing_gaps_and_rounding(shown, faithful):
    assert shows(shown, "4 runs: x is -1.250 ± 3.1e-04, sustained\n") == faithful


def test_an_excerpt_cannot_hide_a_warning():
    assert not shows("Warning: one …", "Warning: one\nWarning: two\n")


@pytest.mark.parametrize("page", WRITTEN, ids=lambda page: page.name)
def test_no_output_is_shown_where_it_would_go_unchecked(page):
    text = page.read_text("utf-8")
    assert not re.findall(r"(?m)^>>> .*|# prints.*", text)
    assert not re.findall(r"```(?:text|console|pycon)\n.*", EXAMPLE.sub("", text))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_contents_list_every_page(contents):
    text = (ROOT / contents).read_text("utf-8")
    assert {page.name for page in PAGES if f"{page.name})" not in text} <= {"README.md", "index.md"}


EXAMPLES = {
    "jet_lag": r"core: .* after \d+ h.*\nshell: .* after \d+ h",
    "blocked_coupling": r"before: 0\.[2-9].*\nblocked: 0\.0.*\nwashed out: 0\.[2-9]",
    "hill_or_sequestration": r"hill: sustained.*\nsequestration: sustained",
    "sbml_clock": r"21\.51 h.\nalone: .* 0\.[0-4].*\ncoupled: .* 4\..*\n.*field: agree",
    "wiring": r"ring: synchrony 0\.[0-3].*\nsmall world: synchrony 0\.[5-8].*\nall.*y 0\.9",
    "fitzhugh_nagumo": r"sustained.*\n.*mean field: agree",
    "recording": "Wrote 52 series",
}


@pytest.mark.parametrize(
    "name", slow_among(EXAMPLES, "hill_or_sequestration", "sbml_clock", "fitzhugh_nagumo")
)
def test_an_example_shows_what_it_says(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(EXAMPLES[name], capsys.readouterr().out)


def test_the_reference_is_that_of_the_docstrings():
    script = runpy.run_path(str(ROOT / "scripts/api.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run scripts/api.py"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_what_it_says():
    cells, shown = json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"], []
    with run_kernel() as client:
        for code in ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"):
            reply = client.execute_interactive(code, timeout=300, output_hook=shown.append)
            assert reply["content"]["status"] == "ok", reply["content"]
    printed = "".join(message["content"].get("text", "") for message in shown)
    assert re.search(r"sustained: 23\.[45].*\nverdict: agree", printed)
    assert sum("image/png" in message["content"].get("data", ()) for message in shown) == 2
