"""Do the stated errors hold on problems that are not smooth? Arguments: [CASES [FIRST]]

A case is covered if every result that has a true value is within its stated error. That of
`simulate` is `step_error` plus three standard errors. A case is in doubt if it has any warning, is
undecided, or is refused with "cannot tell" or "out of reach". Any other refusal is a miss.

The study passes if 95% of the answers are covered, none is off by twice its error without a
warning, and at most a fifth of the cases are in doubt.
"""

import sys
import time
import warnings

import numpy as np
from calibrate_limit import table_of
from rough_cases import case_of

import mfclock

DEFAULTS = 112, 9800  # the methods were designed with the cases before these
KNOWN_TO = 1e-6  # of its size: the precision of an answer
PERIODS = {"phase_angle": 24}


def ratio_of(found, name, truth):
    """The greatest of true over stated error."""
    gap = found[name].values - truth
    if period := PERIODS.get(name) or 2 * np.pi * ("theta" in found.coords and name == "means"):
        gap = (gap + period / 2) % period - period / 2
    if "step_error" in found.attrs:
        stated = found.attrs["step_error"] + 3 * found[f"{name}_stderr"].values
    else:
        stated = found[f"{name}_error"].values
    return float(np.max(np.abs(gap) / (stated + KNOWN_TO * np.abs(truth).max())))


def outcome(number):
    (family, case), start = case_of(number), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = getattr(mfclock, case.command)(**case.settings, threads=1)
            ratio = np.max([ratio_of(found, *each) for each in case.truth.items()])
            words = [str(each.message) for each in caught] + ["undecided"] * bool(np.isnan(ratio))
        except mfclock.SimulationError as refusal:
            is_open = any(k in str(refusal).lower() for k in ("cannot tell", "out of reach"))
            ratio, words = np.nan if is_open else np.inf, [str(refusal)] * is_open
            print(number, refusal, file=sys.stderr)
    return {
        "case": number,
        "family": family,
        "command": case.command,
        "ratio": ratio,
        "doubt": " ".join(words)[:90],
        "seconds": time.perf_counter() - start,
    }


if __name__ == "__main__":
    table = table_of(outcome, DEFAULTS)
    table["missed"], table["in_doubt"] = table.ratio > 1, table.doubt != ""
    print(table[table.missed | table.in_doubt].round(3).to_string(), "\n")
    counts = table.groupby(["family", "command"]).agg(
        cases=("case", "size"),
        missed=("missed", "sum"),
        in_doubt=("in_doubt", "sum"),
        median_ratio=("ratio", "median"),
        seconds=("seconds", "mean"),
    )
    print(counts.round(3).to_string(), "\n")
    answered = table[table.ratio.notna()]
    print(
        f"{len(table)} cases: {(~answered.missed).sum()} of {len(answered)} answers are covered, "
        f"{((table.ratio > 2) & ~table.in_doubt).sum()} state under half their error with no "
        f"warning, and {table.in_doubt.mean():.0%} are in doubt."
    )
