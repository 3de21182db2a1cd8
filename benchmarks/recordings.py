"""`measure` beside pyBOAT and Lomb–Scargle, on the same series; and its growth with their number.

Both peers seek the same periods, after pyBOAT's sinc filter has taken the trend. Each gets the
best of several settings, judged by the truth. mfclock runs with its defaults, as a whole call.
"""

import itertools
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from recording_cases import draw
from scipy.signal import lombscargle
from timing import best_seconds, describe_machine

import mfclock

matplotlib.use("Agg")
import pyboat

PERIODS, FINE = np.linspace(16, 36, 101), np.linspace(16, 36, 1001)
CUTOFFS = 40, 48, 60  # hours
SERIES, TUNED_ON = 1000, 100


def by_pyboat(times, values, cutoff, window, trim):
    """The mean period along the ridge, weighted by its power. It needs even times and no gaps."""
    step = float(np.median(np.diff(times)))
    even, found = np.arange(times[0], times[-1], step), []
    analyser = pyboat.WAnalyzer(PERIODS, step)
    for series in values.T:
        known = np.isfinite(series)
        filled = np.interp(even, times[known], series[known])
        analyser.compute_spectrum(filled, T_c=cutoff, window_size=window, do_plot=False)
        ridge = analyser.get_maxRidge()
        ridge = ridge[(ridge.time >= trim) & (ridge.time <= ridge.time.max() - trim)]
        found.append(np.average(ridge.periods, weights=ridge.power))
    return np.array(found)


def by_lomb_scargle(times, values, cutoff):
    step = float(np.median(np.diff(times)))
    even, found = np.arange(times[0], times[-1] + step, step), []
    for series in values.T:
        own, series = times[np.isfinite(series)], series[np.isfinite(series)]
        trend = pyboat.sinc_smooth(np.interp(even, own, series), cutoff, step)
        rest = series - np.interp(own, even, trend)
        found.append(FINE[lombscargle(own, rest, 2 * np.pi / FINE, floating_mean=True).argmax()])
    return np.array(found)


def by_mfclock(times, values):
    return mfclock.measure(xr.DataArray(values, {"time": times}, ("time", "series")))


def tuned(method, settings, cases):
    def error(setting):
        found = method(cases.times, cases.values[:, :TUNED_ON], *setting)
        return np.median(np.abs(found - cases.period[:TUNED_ON]))

    return min(settings, key=error)


def against_peers(cases):
    given = cases.times, cases.values
    boat = tuned(by_pyboat, itertools.product(CUTOFFS, (None, 48), (0, 24)), cases)
    lomb = tuned(by_lomb_scargle, [(cutoff,) for cutoff in CUTOFFS], cases)
    found = {
        "mfclock": by_mfclock(*given).period.values[0],
        "pyBOAT": by_pyboat(*given, *boat),
        "Lomb–Scargle": by_lomb_scargle(*given, *lomb),
    }
    errors = pd.DataFrame(found).sub(cases.period, axis=0).abs().dropna()
    print(f"Errors in hours, on the {len(errors)} series that mfclock calls rhythmic:")
    print(pd.DataFrame({"median": errors.median(), "rms": (errors**2).mean() ** 0.5}).round(3))

    def on_one_core():
        with mock.patch("mfclock.base.threads.usable_cores", lambda: 1):
            by_mfclock(*given)

    calls = {"all": lambda: by_mfclock(*given), "one": on_one_core}
    took = best_seconds(calls | {"pyBOAT": lambda: by_pyboat(*given, 48, None, 0)}, 2)
    print(
        f"pyBOAT takes {took['pyBOAT']:.2f} s on one core. mfclock is "
        f"{took['pyBOAT'] / took['one']:.0f} times faster on one ({took['one']:.3f} s), and "
        f"{took['pyBOAT'] / took['all']:.0f} times on all ({took['all']:.3f} s).\n"
    )


def growth(rng):
    print("Time, and memory beyond the recording's own:")
    for count, days in ((SERIES, 6), (10 * SERIES, 6), (100 * SERIES, 6), (SERIES, 60)):
        cases = draw(rng, count, days=days, interval=0.5, ragged=False)
        took = best_seconds({0: lambda: by_mfclock(cases.times, cases.values)}, 2)[0]  # noqa: B023
        tracemalloc.start()
        by_mfclock(cases.times, cases.values)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{count:,} series of {days} days: {took:.3f} s, {peak / 1e6:.0f} MB")


def largest(rng):
    """From a file of 10⁴ series of 10⁴ values."""
    times, values = np.arange(10_000) / 6, rng.normal(500, 20, (10_000, 10_000))
    values += 100 * np.cos(2 * np.pi * times[:, None] / rng.uniform(22, 26, 10_000))
    with tempfile.TemporaryDirectory() as folder:
        path, header = Path(folder) / "large.csv", ",".join(["hours", *map(str, range(10_000))])
        np.savetxt(path, np.column_stack([times, values]), "%.2f", ",", header=header, comments="")
        start = time.perf_counter()
        recording = mfclock.read_recording(path)
        middle = time.perf_counter()
        mfclock.measure(recording)
        print(
            f"10⁴ × 10⁴ values ({path.stat().st_size / 1e6:.0f} MB) are read in "
            f"{middle - start:.0f} s, and measured in {time.perf_counter() - middle:.0f} s."
        )


def main():
    describe_machine()
    rng = np.random.default_rng(2027)
    for days, interval, ragged in ((6, 0.5, False), (4, 1, False), (10, 1, True)):
        print(f"{SERIES:,} series of {days} days, every {interval} h{', with gaps' * ragged}")
        against_peers(draw(rng, SERIES, days=days, interval=interval, ragged=ragged))
    growth(rng)
    largest(rng)


if __name__ == "__main__":
    main()
