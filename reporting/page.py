"""One self-contained HTML page, with its figures and their data beside it."""

import base64
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from ..base.version import VERSION
from ..runs.atomic import write_bytes
from .drawing import rendered
from .names import by_file_name
from .plain import as_csv, as_json, shown
from .view import View


def write_page(view: View, folder: Path, settings: Mapping[str, Any]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    figures = []
    for name, plot in by_file_name(view.plots).items():
        image = rendered(plot, "png")
        write_bytes(folder / f"{name}.png", image)
        write_bytes(folder / f"{name}.csv", as_csv(plot.table()))
        figures.append({"plot": plot, "name": name, "image": base64.b64encode(image).decode()})
    write_bytes(folder / "summary.csv", as_csv(view.table))
    summary = as_json({"conclusion": view.conclusion, **view.summary})
    write_bytes(folder / "summary.json", summary.encode())
    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    rows = [[shown(cell) for cell in row] for row in view.table.itertuples(index=False)]
    page = template.render(
        view=view, rows=rows, figures=figures, settings=settings, version=VERSION
    )
    write_bytes(folder / "index.html", page.encode())
    return folder / "index.html"
