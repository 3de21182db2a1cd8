"""Do the errors of `solve` cover the true ones? Arguments: [CASES [FIRST]]"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from limit_cases import case_of

import mfclock

DEFAULTS = 112, 2000  # the rules were designed with the cases before these
KNOWN_TO = 1e-8  # of a variable's range: the precision of the answers


def outcome(number):
    """`ratio` is the largest of true over stated error, for any mean or variance at any time."""
    case, start = case_of(number), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = mfclock.solve(**case.settings, threads=1)
    gap, scale = found.means.values - case.means, np.ptp(case.means, axis=0)
    scale += 2 * np.sqrt(case.variances.max(axis=0))
    if period := case.settings["model"].variables["x"].period:
        gap, scale = (gap + period / 2) % period - period / 2, period / (2 * np.pi)
    ratios = (
        np.abs(gap) / (found.means_error.values + KNOWN_TO * scale),
        np.abs(found.variances - case.variances) / (found.variances_error + KNOWN_TO * scale**2),
    )
    return {
        "case": number,
        "family": case.family,
        "asked": case.settings["scheme"] + " coarse" * ("cells" in case.settings),
        "scheme": found.attrs["scheme"],
        "ratio": max(float(each.max()) for each in ratios),
        "error": float((np.abs(gap) / scale).max()),
        "warned": any(
            "may be off" in str(w.message) or "converg" in str(w.message) for w in caught
        ),
        "seconds": time.perf_counter() - start,
    }


def table_of(outcome, defaults):
    """Of the cases that the command line asks for."""
    count, first = [*map(int, sys.argv[1:]), *defaults[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        rows = []
        for row in pool.map(outcome, range(first, first + count)):
            rows.append(row)
            print(row, file=sys.stderr)
    return pd.DataFrame(rows)


if __name__ == "__main__":
    table = table_of(outcome, DEFAULTS)
    print(table[table.ratio > 1].round(5).to_string(), "\n")
    for by in ("family", ["asked", "scheme"]):
        counts = table.groupby(by).agg(
            cases=("case", "size"),
            missed=("ratio", lambda ratio: (ratio > 1).sum()),
            warned=("warned", "sum"),
            median_ratio=("ratio", "median"),
            median_error=("error", "median"),
            seconds=("seconds", "mean"),
        )
        print(counts.round(6).to_string(), "\n")
    print(
        f"{len(table)} cases: {(table.ratio <= 1).mean():.1%} are covered, and "
        f"{((table.ratio > 2) & ~table.warned).sum()} state under half their error with no warning."
    )
