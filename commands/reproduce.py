"""`reproduce`: every computed figure of the paper, and a table of its claims."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Unpack

from ..base import defaults, parsing, unknown
from ..base.validation import Validated, choice
from ..runs.hardware import Hardware
from ..runs.output import PathLike, claim, refuse_existing
from .compare import compare
from .keywords import HardwareKeywords
from .registry import COMMANDS

if TYPE_CHECKING:
    import pandas as pd


class _Settings(Validated):
    quality: Annotated[str, choice(("quick", "full"))] = defaults.Reproduce.quality


def reproduce(
    figure: str | Sequence[str] = (),
    *,
    quality: str = defaults.Reproduce.quality,
    out: PathLike = "paper",
    force: bool = False,
    progress: bool = False,
    **hardware: Unpack[HardwareKeywords],
) -> "pd.DataFrame":
    """Compute the paper's figures again, check its claims, and write a page with both.

    Computations are kept under `out`, so a second call does only what is missing.

    Args:
        figure: The name of one figure, such as "cell", or a list of names. The default is all.
        quality: "quick", or "full" for finer grids and more points, which takes several times as
            long.
        out: The folder for the page, `index.html`, and for the computations.
        force: Whether to compute again what is already finished.
        progress: Whether to show a progress bar for each computation.
        **hardware: The run keywords `device`, `dtype`, `threads` and `backend`. See
            `help(mfclock)`.

    Returns:
        A table with one row for each claim. `figure` and `claim` name it, `paper` is what the paper
        says, and `ours` is what was measured. `verdict` is "agrees", "disagrees", "undecided" or
        "calibrated", `agrees` is true for the first of these, and `note` has any remark.

    Example:
        >>> mfclock.reproduce("cell").verdict.tolist()
        ['agrees', 'agrees']
    """
    quality, wish = _Settings(quality=quality).quality, dict(Hardware(**hardware))
    import pandas as pd

    from ..reporting.page import write_page
    from ..reproduction.cache import ResultCache
    from ..reproduction.claims import claims_view
    from ..reproduction.figures import FIGURES

    texts = [figure] if isinstance(figure, str) else figure
    names = [str(name).lower().replace("-", "_") for text in texts for name in parsing.items(text)]
    for name in names:
        if name not in FIGURES:
            raise unknown("--figure", name, FIGURES)
    plots, rows = [], []
    with claim(out, replace=True, folder=True) as folder:
        if not force and not (folder / "quick").is_dir() and not (folder / "full").is_dir():
            refuse_existing(folder)
        cache = ResultCache(
            folder / quality,
            quality == "full",
            force,
            lambda kind, given: COMMANDS[kind](None, given | wish | {"progress": progress}),
            functools.partial(compare, **wish),
        )
        cache.folder.mkdir(parents=True, exist_ok=True)
        for name in dict.fromkeys(names) or FIGURES:
            drawn, claims = FIGURES[name](cache)
            plots += drawn
            rows += [{"figure": name, **each.row()} for each in claims]
        table = pd.DataFrame(rows)
        write_page(claims_view(table, plots), folder, {"quality": quality})
    return table
