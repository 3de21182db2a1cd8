"""`reproduce`: every computed figure of the paper, and a table of its claims."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any

import pandas as pd

from ...model import parsing
from ...model.errors import unknown
from ...model.validation import Validated, choice
from ...runs.devices import Hardware
from ...runs.output import PathLike, claim, refuse_existing
from ..report.page import write_page
from . import bifurcations, densities, single_cell, validation
from .claims import claims_view
from .laboratory import Laboratory

FIGURES = {
    figure.__name__: figure
    for figure in (
        single_cell.cell,
        single_cell.cell_diagrams,
        bifurcations.coupling,
        densities.moments,
        densities.joint_coupling,
        densities.marginals,
        bifurcations.alpha,
        bifurcations.alpha_noise,
        densities.joint_noise,
        bifurcations.noise,
        validation.mesh,
        validation.network,
        validation.sizes,
    )
}


class _Settings(Validated):
    quality: Annotated[str, choice("quick", "full")] = "quick"


def reproduce(
    figure: str | Sequence[str] = (),
    *,
    quality: str = "quick",
    out: PathLike = "paper",
    force: bool = False,
    progress: bool = False,
    **hardware: Any,
) -> pd.DataFrame:
    """Write the page of figures and claims to the folder `out`, and return the claims.

    Computations are kept under `out`, so a second call does only what is missing, unless `force`.
    """
    texts = [figure] if isinstance(figure, str) else figure
    names = [str(name).lower().replace("-", "_") for text in texts for name in parsing.items(text)]
    for name in names:
        if name not in FIGURES:
            raise unknown("--figure", name, FIGURES)
    quality, plots, rows = _Settings(quality=quality).quality, [], []
    with claim(out, replace=True, folder=True) as folder:
        if not force and not (folder / "quick").is_dir() and not (folder / "full").is_dir():
            refuse_existing(folder)
        lab = Laboratory(
            folder / quality, quality == "full", force, progress, dict(Hardware(**hardware))
        )
        lab.folder.mkdir(parents=True, exist_ok=True)
        for name in dict.fromkeys(names) or FIGURES:
            drawn, claims = FIGURES[name](lab)
            plots += drawn
            rows += [{"figure": name, **asdict(each)} for each in claims]
        table = pd.DataFrame(rows)
        write_page(claims_view(table, plots), folder, {"quality": quality})
    return table
