"""Imports point down, and the engines know a `System` and no particular model."""

import ast
import re
import tomllib

import pytest
from marks import ROOT

from mfclock.kernels import cache

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]
LAYERS = [layer.split(" | ") for layer in SETTINGS["importlinter"]["contracts"][0]["layers"]]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
ENGINES = sorted(
    file for name in ("particles", "meanfield") for file in (ROOT / name).rglob("*.py")
)


def imported_by(file):
    """The dotted names within the package, also of imports inside functions."""
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = [*package[: len(package) - node.level + 1], *filter(None, [node.module])]
            yield from (".".join([*home, alias.name]) for alias in node.names)


def test_every_package_has_its_layer():
    packages = {name.split(".")[1] for name in SETTINGS["setuptools"]["packages"] if "." in name}
    assert packages == DEPTH.keys() - {"cli"}


@pytest.mark.parametrize("package", sorted(DEPTH.keys() - {"cli"}))
def test_imports_point_down(package):
    used = {name.split(".")[0] for f in (ROOT / package).rglob("*.py") for name in imported_by(f)}
    assert [name for name in used - {package} if DEPTH.get(name, -1) <= DEPTH[package]] == []


def test_no_engine_names_the_papers_model_or_asks_for_the_kind_of_one():
    naming = re.compile(
        r"(?i)\bpaper|goodwin|\b(hill|alpha|tau|sequestration)\b|UserModel|problem\.model\b"
    )
    found = [(f.name, m[0]) for f in ENGINES if (m := naming.search(f.read_text("utf-8")))]
    assert len(ENGINES) > 50
    assert found == []


def test_an_edit_in_a_subfolder_gives_kernels_new_names(monkeypatch):
    before, read = cache.kernel_name("any"), type(ROOT).read_bytes
    monkeypatch.setattr(cache, "_sources", cache._sources.__wrapped__)
    monkeypatch.setattr(type(ROOT), "read_bytes", lambda f: read(f) + b"#" * ("numba" in f.parts))
    assert cache.kernel_name("any") != before
