"""A claim of the paper, beside what we measure, and the one rule that judges them all."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..reporting.view import Plot, View

INFERRED = "The paper does not give α here; {} is inferred."
AGREES, DISAGREES, UNDECIDED, CALIBRATED = "agrees", "disagrees", "undecided", "calibrated"
RULE = (
    "A claim agrees if our value, give or take twice its estimated error, lies within what the "
    "paper's words allow, and disagrees if it lies outside. Otherwise it is undecided. A number of "
    "the paper allows all that rounds to it. A claim is calibrated, and so no test, if we inferred "
    "a parameter from it."
)


@dataclass(frozen=True)
class RangeCheck:
    """A value that should lie between two ends. NaN stands for what is not known."""

    value: float
    error: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def verdict(self) -> str:
        least, most = self.value - 2 * self.error, self.value + 2 * self.error
        if self.low <= least and most <= self.high:
            return AGREES
        return DISAGREES if most < self.low or least > self.high else UNDECIDED


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    checks: Sequence[RangeCheck]
    note: str = ""
    calibrated: bool = False

    @property
    def verdict(self) -> str:
        verdicts = {check.verdict for check in self.checks}
        if self.calibrated:
            return CALIBRATED
        return DISAGREES if DISAGREES in verdicts else AGREES if verdicts == {AGREES} else UNDECIDED

    def row(self) -> dict[str, Any]:
        texts = {name: getattr(self, name) for name in ("claim", "paper", "ours", "verdict")}
        return texts | {"agrees": self.verdict == AGREES, "note": self.note}


Pair = tuple[float, float]
Findings = tuple[list[Plot], list[Claim]]


def measured(value: Any, error: Any, unit: str = "") -> str:
    """With as many decimals as its error supports."""
    value, error = float(value), float(error)
    if not math.isfinite(value):
        return "not found"
    if not 0 < error < math.inf:
        return f"{value:.3g}{unit}, with no estimate of its error"
    decimals = max(0, -int(f"{error:.0e}".split("e")[1]))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}{unit}"


def within(
    claim: str, paper: str, ends: Pair, found: Pair, unit: str = "", note: str = ""
) -> Claim:
    """`found` is a value and its error."""
    return Claim(claim, paper, measured(*found, unit), [RangeCheck(*found, *ends)], note)


def rising(values: Sequence[float], errors: Sequence[float]) -> list[RangeCheck]:
    """The last is above the first, and no step on the way is shown to fall."""
    if len(values) < 2:
        return []
    steps = [
        RangeCheck(values[k + 1] - values[k], errors[k + 1] + errors[k], 0)
        for k in range(len(values) - 1)
    ]
    whole = RangeCheck(values[-1] - values[0], errors[-1] + errors[0], 0)
    return [whole, *(step for step in steps if step.verdict == DISAGREES)]


def rhythm_verdicts(
    claim: str, found: Iterable[str], expected: Iterable[str], note: str = ""
) -> Claim:
    """Verdicts on rhythms, which have passed tests of their own."""
    found = list(found)
    checks = [
        RangeCheck(math.nan if ours in (UNDECIDED, "failed") else float(ours == theirs), 0, 1, 1)
        for ours, theirs in zip(found, expected, strict=True)
    ]
    return Claim(claim, "yes", " and ".join(found), checks, note)


def claims_view(table: pd.DataFrame, plots: Sequence[Plot] = ()) -> View:
    counts = table.verdict.value_counts()
    conclusion = f"We agree with {counts.get(AGREES, 0)} of the {len(table)} claims checked."
    for verdict, words in (
        (DISAGREES, "We disagree on"),
        (UNDECIDED, "We cannot tell for"),
        (CALIBRATED, "We calibrated α on"),
    ):
        if verdict in counts:
            conclusion += f" {words}: {'; '.join(table.claim[table.verdict == verdict])}."
    source = (
        "The paper is “Can the clocks tick together despite the noise? Stochastic simulations and "
        "analysis” by Abo, Carrillo and Layton."
    )
    summary, shown = {"claims": table.to_dict("records")}, table.drop(columns="agrees")
    return View("The paper, reproduced", conclusion, shown, summary, plots, [RULE, source])
