"""`hopf`: the onset of the rhythm."""

from typing import TYPE_CHECKING, Unpack

from ..base import defaults
from ..onsets.search import HopfSettings
from ..problem.problem import Problem
from .command import Command, Work
from .keywords import Keywords, Number, Numbers, Ranges

if TYPE_CHECKING:
    import xarray as xr


def _work() -> Work[HopfSettings]:
    from ..onsets import hopf

    return Work(hopf.needs_of, hopf.compute)


HOPF = Command("hopf", HopfSettings, _work, check=HopfSettings.check)


def hopf(
    problem: Problem | None = None,
    *,
    vary: Ranges = (),
    scheme: str = defaults.Solve.scheme,
    cells: Numbers | None = None,
    tol: Number | None = None,
    **keywords: Unpack[Keywords],
) -> "xr.Dataset":
    """Locate the parameter value at which the limit starts to oscillate, or breaks its symmetry.

    Args:
        problem: What to simulate. By default the paper's Table 1.
        vary: A bracket such as "alpha=1.6:2". With a second parameter, as in
            ["alpha=1.6:2.2", "D=0.01,0.05"], the boundary is followed.
        scheme: "upwind5" on a grid, or "particles" by their linear response. "auto" takes a grid
            if one fits and resolves the state. Without noise, neither is needed.
        cells: On each axis, as 96 or (96, 64, 64). By default chosen for the problem.
        tol: Of the value. By default 1% of the bracket.
        **keywords: Settings of the problem, and how to run: out, force, resume, device and so on.

    Example:
        >>> onset = mfclock.hopf(vary="alpha=1.8:2.4", K=0.6, D=0.05, cells=20, tol=0.1)
        >>> round(float(onset.value), 1)
        2.1
    """
    return HOPF.given(locals())
