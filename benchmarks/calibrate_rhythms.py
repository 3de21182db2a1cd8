"""Are the verdicts of `sweep` right, and do its errors hold? Arguments: [CASES [FIRST]]"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from rhythm_cases import case_of

import mfclock

MEASURES = ("period", "peak", "trough")
DEFAULTS = 240, 240  # the rules were designed with the cases before these


def outcome(number):
    """`wrong` and `undecided` count the entrainment too. A measure is in units of its error."""
    case, start = case_of(number), time.perf_counter()
    point = mfclock.sweep(**case.settings, threads=1).squeeze()
    said = {name: point[name].item() for name in ("verdict", "entrainment") if name in case.truth}
    row = {"case": number, "family": case.family, "engine": case.engine, **said}
    row["wrong"] = any(said[name] not in (case.truth[name], "undecided") for name in said)
    row["undecided"] = "undecided" in said.values()
    for name in MEASURES if not row["undecided"] else ():
        if name in case.truth:
            row[name] = float(abs(point[name] - case.truth[name]) / point[f"{name}_error"])
    row["covered"] = all(row[name] <= 2 for name in MEASURES if name in row)
    return row | {"error": float(point.peak_error), "seconds": time.perf_counter() - start}


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), *DEFAULTS[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(outcome, range(first, first + count)))
    print(table[table.wrong | table.undecided | ~table.covered].round(3).to_string(), "\n")
    for by in ("family", "engine"):
        counts = table.groupby(by).agg(
            cases=("case", "size"),
            wrong=("wrong", "sum"),
            undecided=("undecided", "sum"),
            missed=("covered", lambda covered: (~covered).sum()),
            median_error=("error", "median"),
            seconds=("seconds", "mean"),
        )
        print(counts.round(5).to_string(), "\n")
    decided = table[~table.undecided]
    print(
        f"{len(table)} cases: {table.wrong.sum()} wrong, {table.undecided.mean():.1%} undecided. "
        f"Period and extremes are all within twice their errors in {decided.covered.mean():.1%}."
    )
