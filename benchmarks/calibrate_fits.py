"""Whether `fit`, with its defaults, says the truth about recordings whose answer is known.

    python benchmarks/calibrate_fits.py [priors] [others] [unused] [gonze]

priors: 100 recordings from the priors. Each 95% interval must cover in 90 to 99%, and at most 10%
may be called misfits. others: 20 recordings from other models, of which 90% must be called misfits.
unused: a parameter that no formula reads must never be identified. gonze: one fit of another model.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from fit_cases import FREE, PULSE, drawn, recording, share_of
from timing import CORES

import mfclock

FIRST_SEED, RECORDINGS = 1000, 100
GROUPS = [{"name": "fast", "size": 1, "tau": 22.5}, {"name": "slow", "size": 1, "tau": 26.5}]
OTHERS = {
    "Gonze": ({"tau": 24, "spread.tau": 0.04}, {"model": "gonze"}),
    "Goodwin": ({"alpha": 2.2, "D": 0.001, "spread.tau": 0.04}, {"model": "goodwin"}),
    "FitzHugh–Nagumo": (
        {"tau": 24, "spread.tau": 0.04},
        {"model": "fitzhugh-nagumo", "pulses": ()},
    ),
    "two groups of cells": ({"K": 0.1, "spread.tau": 0.01}, {"populations": GROUPS}),
    "a drug that does nothing": ({"K": 0.15, "spread.tau": 0.05}, {"pulses": ()}),
}
GONZE = {"K": (0.2, 1.2), "sigma": (0.01, 0.3, "log"), "tau": (20, 27), "spread.tau": (0, 0.1)}


def fitted(table, seed, free=FREE, model="poincare"):
    return mfclock.fit(table, model=model, pulses=PULSE, free=free, seed=seed, threads=1)


def rows_of(found, truth, free):
    rows = []
    for name, prior in free.items():
        own = found.sel(parameter=name)
        low, value, high = (share_of(prior, float(own[k])) for k in ("low", "value", "high"))
        true = share_of(prior, truth[name])
        row = {"parameter": name, "covered": low <= true <= high, "error": value - true}
        row |= {"width": high - low, "identified": bool(own.identified)}
        rows.append(row | {"held out": float(own.coverage), "verdict": found.verdict.item()})
    return rows


def of_prior(seed):
    truth = drawn(seed)
    found = fitted(recording(seed, truth), seed)
    if found.verdict != "fits":
        print(seed, truth, float(found.p_value), found.attrs["fit_doubt"], flush=True)
    return rows_of(found, truth, FREE)


def of_other(case):
    name, seed = case
    found = fitted(recording(seed, OTHERS[name][0], **OTHERS[name][1]), seed)
    worst = found.summary_name.values[np.abs(found.deviation.values).argmax()]
    return {"from": name, "verdict": found.verdict.item(), "furthest off": worst}


def of_unused(seed):
    truth, free = drawn(seed), FREE | {"idle": (0, 1)}
    model = mfclock.Model(base="poincare", parameters={"idle": 0.5})
    return rows_of(fitted(recording(seed, truth), seed, free, model), truth | {"idle": 0.5}, free)[
        -1
    ]


def priors(pool):
    seeds = range(FIRST_SEED, FIRST_SEED + RECORDINGS)
    table = pd.DataFrame([row for rows in pool.map(of_prior, seeds) for row in rows])
    each = table.groupby("parameter", sort=False)
    shown = each[["covered", "held out", "identified", "width"]].mean()
    shown["rms error"] = each.error.agg(lambda errors: np.sqrt(np.mean(errors**2)))
    shown["mean error"] = each.error.mean()
    print(f"{RECORDINGS} recordings, in percent:", (100 * shown).round(1), sep="\n")
    verdicts = table.verdict.value_counts() // len(FREE)
    print(verdicts.to_dict())
    return shown.covered.between(0.9, 0.99).all() and verdicts.get("misfits", 0) <= RECORDINGS / 10


def others(pool):
    cases = [(name, FIRST_SEED + k) for name in OTHERS for k in range(4)]
    table = pd.DataFrame(pool.map(of_other, cases))
    print(table.value_counts(sort=False).to_string())
    return (table.verdict == "misfits").mean() >= 0.9


def unused(pool):
    table = pd.DataFrame(pool.map(of_unused, range(FIRST_SEED, FIRST_SEED + 4)))
    print(table[["parameter", "width", "identified", "verdict"]].round(2))
    return not table.identified.any()


def gonze(_pool):
    truth = {"K": 0.6, "sigma": 0.08, "tau": 23.5, "spread.tau": 0.04}
    found = mfclock.fit(
        recording(FIRST_SEED, truth, "gonze"), model="gonze", pulses=PULSE, free=GONZE
    )
    table = found[["value", "low", "high", "identified", "coverage"]].to_pandas()
    print(table.assign(truth=truth.values()).round(4), found.verdict.item(), sep="\n")
    return found.verdict == "fits"


def quietly():
    warnings.simplefilter("ignore", mfclock.AccuracyWarning)


if __name__ == "__main__":
    quietly()
    studies = {each.__name__: each for each in (priors, others, unused, gonze)}
    with ProcessPoolExecutor(CORES, get_context("spawn"), quietly) as workers:
        failed = [name for name in sys.argv[1:] or studies if not studies[name](workers)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
