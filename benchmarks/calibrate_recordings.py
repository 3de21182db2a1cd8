"""Do the errors of `measure` cover the truth, and does it keep its false discovery rate?

The rules, which were fixed before this seed was drawn:
- 1.96 errors cover the period in 92 to 98% of the series that are called rhythmic.
- In recordings where half of the series have no rhythm, and in those where none has one, the mean
  share of false discoveries is at most the stated rate.
Wandering phases and the further kinds of noise have no rule. They show where the limits are.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from recording_cases import draw, without_rhythm

import mfclock
from mfclock.base import defaults

RATE, SERIES = defaults.Measure.fdr, 100


def measured(times, values):
    found = mfclock.measure(xr.DataArray(values, {"time": times}, ("time", "series")))
    return found.drop_dims("time").isel(stretch=0).to_dataframe().reset_index()


def judged(cases):
    found = measured(cases.times, cases.values)
    late = (found.phase - cases.peak + cases.period / 2) % cases.period - cases.period / 2
    gaps = {name: found[name] - getattr(cases, name) for name in ("period", "amplitude", "damping")}
    covered = {
        name: (gap.abs() <= 1.96 * found[f"{name}_error"]).where(found.rhythmic).astype(float)
        for name, gap in (gaps | {"phase": late}).items()
    }
    about = {"noise": cases.noise, "trend": cases.trend, "gaps": np.isnan(cases.values).any(0)}
    about |= {"uneven": np.ptp(np.diff(cases.times)) > 1e-9, "days": cases.times[-1] // 72 * 3}
    return pd.DataFrame({"found": found.rhythmic, **covered, **about})


def coverage(rng, recordings):
    table = pd.concat([judged(draw(rng, SERIES)) for _ in range(recordings)])
    names = ["found", "period", "amplitude", "damping", "phase"]
    print(f"Of {len(table):,} rhythmic series, the shares that are found and then covered:")
    print(table[names].mean().round(3).to_string())
    for kind in ("noise", "trend", "gaps", "uneven", "days"):
        print(table.groupby(kind)[names].mean().round(3))
    return table.period.mean()


def false_share(rng, rhythmic):
    """In one recording, with so many rhythmic series."""
    cases = draw(rng, SERIES, rhythmic=np.arange(SERIES) < rhythmic)
    called = measured(cases.times, cases.values).rhythmic
    return called[rhythmic:].sum() / max(called.sum(), 1), called[rhythmic:].mean()


def limits(rng, recordings):
    print("\nWith a phase that wanders by so many hours in a day:")
    for hours, days in ((0.3, 4), (0.3, 10), (1, 3), (1, 4), (1, 6), (1, 10), (1, 30)):
        own = [
            draw(rng, SERIES, days=days, wander=hours / 24**1.5) for _ in range(recordings // 10)
        ]
        table = pd.concat(map(judged, own))
        found, covered = table.found.mean(), table.period.mean()
        print(f"{hours} h, {days} days: found {found:.2f}, period {covered:.3f}")
    print("\nCalled rhythmic, where all series of a recording are of one kind:")
    shares = []
    for _ in range(recordings // 4):
        times = np.arange(0, 24 * rng.uniform(3, 10), rng.choice([0.5, 1, 2]))
        kinds = without_rhythm(rng, times, SERIES)
        shares.append({k: measured(times, own).rhythmic.mean() for k, own in kinds.items()})
    shares = pd.DataFrame(shares)
    print(
        pd.DataFrame({"series": shares.mean(), "recordings with any": (shares > 0).mean()}).round(3)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2029)
    parser.add_argument("--recordings", type=int, default=200)
    options = parser.parse_args()
    rng, count = np.random.default_rng(options.seed), options.recordings
    warnings.simplefilter("ignore", mfclock.AccuracyWarning)
    passed = 0.92 <= coverage(rng, count) <= 0.98
    for rhythmic in (SERIES // 2, 0):
        rate, share = np.mean([false_share(rng, rhythmic) for _ in range(count)], axis=0)
        print(
            f"With {rhythmic} of {SERIES} rhythmic: a false discovery rate of {rate:.4f} (stated "
            f"{RATE}), and {share:.4f} of the others called rhythmic"
        )
        passed &= rate <= RATE
    limits(rng, count)
    raise SystemExit(not passed)


if __name__ == "__main__":
    main()
