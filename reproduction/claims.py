"""A claim of the paper, beside what we measure."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..reporting.view import Plot, View

INFERRED = "The paper does not give α here; {} is inferred."


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    agrees: bool
    note: str = ""


Findings = tuple[list[Plot], list[Claim]]


def measured(value: float, error: float, unit: str = "") -> str:
    """With as many decimals as the error, or a ten-thousandth of the value, supports."""
    if not abs(value) >= 0:
        return "not found"
    error = max(float(error) if error >= 0 else 0.0, 1e-4 * abs(value), 1e-12)
    decimals = max(0, -int(f"{error:.0e}".split("e")[1]))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}{unit}"


def within(
    claim: str,
    paper: str,
    ends: tuple[float, float],
    value: float,
    error: float,
    unit: str = "",
    note: str = "",
) -> Claim:
    """`ends` bound what the paper's words allow. We agree if twice our error reaches them."""
    value, error = float(value), float(error)
    agrees = ends[0] - 2 * error <= value <= ends[1] + 2 * error
    return Claim(claim, paper, measured(value, error, unit), agrees, note)


def claims_view(table: pd.DataFrame, plots: Sequence[Plot] = ()) -> View:
    conclusion = f"We agree with {int(table.agrees.sum())} of the {len(table)} claims checked."
    if len(disputed := table[~table.agrees]):
        conclusion += " We disagree on: " + "; ".join(disputed.claim) + "."
    note = (
        "The paper is “Can the clocks tick together despite the noise? Stochastic simulations and "
        "analysis” by Abo, Carrillo and Layton. Uncertainties are our estimated errors."
    )
    return View(
        "The paper, reproduced",
        conclusion,
        table,
        {"claims": table.to_dict("records")},
        plots,
        [note],
    )
