"""`report`, `plot` and `export`: a result of any kind as a page, as figures or as a table."""

import contextlib
import json
from pathlib import Path

import pandas as pd
import xarray as xr

from ...model import parsing
from ...model.errors import InputError, unknown
from ...runs import results
from ...runs.atomic import write_bytes
from ...runs.output import PathLike, claim, refuse_existing
from .animation import animated
from .drawing import rendered
from .page import write_page
from .plain import as_csv
from .view import tidy
from .views import view_of

_FORMATS = ("png", "svg", "pdf", "gif")


def write_report(result: xr.Dataset, folder: Path) -> Path:
    stored = json.loads(result.attrs["problem"]) | results.settings_of(result)
    settings = {name: value for name, value in stored.items() if value not in (None, [], {})}
    if isinstance(settings.get("model"), dict):
        settings["model"] = settings["model"]["name"]
    settings |= {name: result.attrs[name] for name in ("backend", "dtype") if name in result.attrs}
    return write_page(view_of(result), folder, settings)


def report(result: results.Source, out: PathLike, *, force: bool = False) -> Path:
    """Write a folder with a self-contained page, its figures, CSV and JSON. Returns the page."""
    result = results.load(result)
    with claim(out, replace=force, folder=True) as folder:
        return write_report(result, folder)


def plot(
    result: results.Source, out: PathLike, *, format: str = "png", force: bool = False
) -> list[Path]:
    """Write a result's figures into a folder, as png, svg, pdf or a list of them.

    gif is an animation of the x–z density.
    """
    result = results.load(result)
    suffixes = [str(suffix).lower().lstrip(".") for suffix in parsing.items(format)] or [""]
    for suffix in suffixes:
        if suffix not in _FORMATS:
            raise unknown("--format", suffix, _FORMATS)
        if suffix == "gif" and "joint_xz" not in result:
            raise InputError(
                f"A result of {result.attrs['kind']} has no x–z density to animate. Use "
                "--format png."
            )
    with claim(out, replace=True, folder=True) as folder:
        wanted = {
            folder / f"{p.name}.{s}": p
            for p in view_of(result).plots
            for s in suffixes
            if s != "gif"
        }
        paths = [*wanted, *[folder / "joint_xz.gif"] * ("gif" in suffixes)]
        for path in [] if force else paths:
            refuse_existing(path)
        folder.mkdir(exist_ok=True)
        for path in paths:
            write_bytes(
                path,
                rendered(wanted[path], path.suffix[1:], 200)
                if path in wanted
                else animated(result),
            )
    return paths


def export(
    result: results.Source,
    out: PathLike | None = None,
    *,
    variable: str | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """A tidy table of one variable, or of the main one with all that share its dimensions."""
    result = results.load(result)
    if variable is None:
        main = result[results.KINDS[result.attrs["kind"]][0]]
        names = [str(name) for name, other in result.data_vars.items() if other.dims == main.dims]
    else:
        names = [variable]
        if variable not in result.data_vars:
            raise unknown("--variable", variable, map(str, result.data_vars))
    with contextlib.nullcontext() if out is None else claim(out, replace=force) as path:
        table = tidy(result[names])
        if path:
            write_bytes(path, as_csv(table))
    return table
