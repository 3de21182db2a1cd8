"""What a protocol costs, and its results beside libRoadRunner's.

Arguments name the parts to run: light_log, response and against_roadrunner. By default all run. Any
other argument is an SBML file whose course is compared too, such as one with events.
"""

import functools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import roadrunner
from sbml_clocks import ROOT
from scipy.interpolate import CubicSpline
from timing import best_seconds, describe_machine, forgetting, steps_within

import mfclock

ROWS = 10_000
BRIGHTNESS = {"hill": 0.1, "poincare": 0.05, "gonze": 0.01}


def write_log(path, minutes, brightness):
    """Dated rows of which no two in a row are equal, not even at night."""
    hours = np.arange(ROWS) * minutes / 60
    level = np.where(hours % 24 < 12, 1, 0.01) * np.random.default_rng(0).uniform(0.5, 1.5, ROWS)
    when = pd.Timestamp("2026-03-01") + pd.to_timedelta(np.arange(ROWS) * minutes, "min")
    pd.DataFrame({"time": when, "light": brightness * level}).to_csv(path, index=False)


def light_log():
    """Whole calls on new problems of 10³ cells, with the log's file or with a plain cycle."""
    with tempfile.TemporaryDirectory() as folder:
        for minutes, runs in ((10, 1), (1, 100), (10, 100)):
            for model, brightness in BRIGHTNESS.items():
                write_log(log := Path(folder, "log.csv"), minutes, brightness)
                given = {"model": model, "N": 1000, "runs": runs, "t_final": ROWS * minutes / 60}
                call = functools.partial(mfclock.simulate, **given)
                calls = {
                    "cycle": forgetting(functools.partial(call, light=brightness)),
                    "log": forgetting(functools.partial(call, inputs={"light": log})),
                }
                cycle, logged = best_seconds(calls, 2 if runs > 1 else 6).values()
                print(
                    f"{model:9} rows of {minutes:2} min, {runs:3} runs: {logged:5.2f} s, "
                    f"{logged / cycle - 1:+.0%}",
                    flush=True,
                )


def response():
    """A curve of 24 phases, against the steps of all its runs."""
    jobs = {"alpha": 2}, {"model": "poincare", "K": 0.1}, {"model": "gonze", "K": 0.9}
    for given in jobs:
        for N in (200, 1000):
            call = functools.partial(mfclock.prc, **given, N=N, pulse="light=0.1")
            calls = {"steps": steps_within(call), "repeat": call, "new": forgetting(call)}
            steps, repeat, new = best_seconds(calls, 3).values()
            print(
                f"{given.get('model', 'hill'):9} N = {N:4}: {repeat:5.2f} s, {repeat / steps:.2f}× "
                f"its steps; new {new / steps:.2f}×",
                flush=True,
            )


def cell_of(path):
    cell = roadrunner.RoadRunner(str(path))
    cell.integrator.relative_tolerance, cell.integrator.absolute_tolerance = 1e-11, 1e-13
    return cell


def last_peak(cell, start, stop):
    """Of the mRNA, and the time since the one before."""
    times, values = cell.simulate(start, stop, int(50 * (stop - start)), ["time", "[M]"]).T
    curve = CubicSpline(times, values)
    turns = curve.derivative().roots(extrapolate=False)
    peaks = turns[curve(turns, 2) < 0]
    return peaks[-1], peaks[-1] - peaks[-2]


def against_roadrunner():
    """The example clock, with its transcription raised for 2 h."""
    path, length = ROOT / "examples" / "clock.xml", 2
    usual = cell_of(path)["vs"]
    ours = mfclock.prc(model=path, pulse={"vs": 2 * usual}, length=length, variable="M")
    peak, period = last_peak(cell_of(path), 0, 3000)
    theirs = []
    for start in peak + period * ours.phase.values:
        cell = cell_of(path)
        cell.simulate(0, start, 3000)
        cell["vs"] = 2 * usual
        cell.simulate(start, start + length, 10)
        cell["vs"] = usual
        theirs.append(peak - last_peak(cell, start + length, 5000)[0])
    gaps = np.abs((ours["shift"].values - theirs + period / 2) % period - period / 2)
    print(f"Shifts of up to {abs(ours['shift']).max():.2f} h differ by at most {gaps.max():.1e} h.")


def course(path):
    ours = mfclock.ode(model=path, t_final=96, save_every=0.25).means.to_pandas()
    cell = cell_of(path)
    species = [name for name in cell.model.getFloatingSpeciesIds() if name in ours]
    theirs = cell.simulate(0, 96, len(ours), [f"[{name}]" for name in species])
    gap = (np.abs(ours[species].values - theirs).max(axis=0) / np.abs(theirs).max(axis=0)).max()
    print(f"{Path(path).name}: {len(species)} species differ by at most {gap:.1e} of their size.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    parts = {part.__name__: part for part in (light_log, response, against_roadrunner)}
    for name in sys.argv[1:] or parts:
        parts.get(name, functools.partial(course, name))()
