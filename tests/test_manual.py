"""The documented commands and the examples run, the commands at a small size."""

import json
import re
import runpy
import shutil
from pathlib import Path

import pytest
from jupyter_client import run_kernel

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {  # the last of two flags counts
    "mc": "--N 200 --runs 8 --dt 0.1 --bins 10",
    "solve": "--cells 12 --bins 10 --t-final 2",
    "chaos": "--N 8,16 --runs 20 --t-final 1",
    "degree": "--N 200 --runs 20 --t-final 1",
    "convergence": "--cells 8,16 --reference 32 --N 100",
    "sweep": "--engine particles --N 20 --runs 1 --t-max 30 --dt 0.5",
    "hopf": "--cells 16 --tol 1",
    "reproduce": "--figure cell",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.name
)
def test_a_page_runs_from_top_to_bottom(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    lines = re.findall(
        r"(?m)^mfclock (.*?)(?: +#.*)?$", "".join(blocks(page, "sh")).replace("\\\n", "")
    )
    for line in lines:
        command = "degree" if "--degree" in line else line.split()[0]
        assert cli(f"{line} {SMALL.get(command, '')}")
    scope = {}
    for code in blocks(page, "python"):
        exec(code, scope)
    assert lines or scope


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("jet_lag", r"core: .* after \d+ h.*\nshell: .* after \d+ h"),
        ("blocked_coupling", r"before: 0\.[2-9].*\nblocked: 0\.0.*\nwashed out: 0\.[2-9]"),
        ("hill_or_sequestration", r"hill: sustained.*\nsequestration: sustained"),
        ("sbml_clock", r"21\.51 h.\nalone: .* 0\.[0-4].*\ncoupled: .* 4\..*\n.*field: agree"),
        ("wiring", r"ring: synchrony 0\.[0-3].*\nsmall world: synchrony 0\.[5-8].*\nall.*y 0\.9"),
        ("fitzhugh_nagumo", r"sustained.*\n.*mean field: agree"),
    ],
)
def test_an_example_shows_what_it_says(name, words, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert re.search(words, capsys.readouterr().out)


def test_the_reference_is_that_of_the_docstrings():
    script = runpy.run_path(str(ROOT / "scripts/api.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run scripts/api.py"


def test_the_notebook_runs_and_shows_what_it_says():
    cells, shown = json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"], []
    with run_kernel() as client:
        for code in ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"):
            reply = client.execute_interactive(code, timeout=300, output_hook=shown.append)
            assert reply["content"]["status"] == "ok", reply["content"]
    printed = "".join(message["content"].get("text", "") for message in shown)
    assert re.search(r"sustained: 23\.[45].*\nverdict: agree", printed)
    assert sum("image/png" in message["content"].get("data", ()) for message in shown) == 2
