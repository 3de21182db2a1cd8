"""`ode` on the SBML Test Suite. Arguments: its folder of semantic cases, and [--course-only]

Each case is run at every level and version that it has. `--course-only` leaves out the period and
the step, which take most of the time; without it only the newest version of a case is run.
"""

import contextlib
import re
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from timing import CORES

import mfclock
from mfclock.rhythms import ode

UNSUPPORTED = re.compile(r"Tags:.*(Algebraic|Fast|comp:|fbc:)")
NEEDS = {"unsupported": UNSUPPORTED, "delays": "Tags:.*CSymbolDelay", "events": "Tags:.*Event"}
QUICK = "--course-only" in sys.argv


def outputs(path, settings, names):
    """Species as amounts or concentrations, as the case asks."""
    import libsbml

    duration = float(settings["duration"])
    found = mfclock.ode(model=path, t_final=duration, save_every=duration / int(settings["steps"]))
    values = dict(mfclock.Model.read(path).parameters)
    for table in (found[key] for key in ("means", "observables") if key in found):
        values |= table.to_pandas().to_dict("series")
    document = libsbml.readSBML(str(path))
    model, amounts = document.getModel(), settings["amount"].replace(",", " ").split()
    for name in names:
        value, species = values.get(name, np.nan), model.getSpecies(name)
        compartment = species and model.getCompartment(species.getCompartment())
        if species and compartment.getSpatialDimensionsAsDouble() != 0:
            power = int(name in amounts) - species.getHasOnlySubstanceUnits()
            value = value * values.get(compartment.getId(), 1.0) ** power
        yield np.broadcast_to(value, found.time.shape)


def outcome(path):
    stem, start = path.parent / path.parent.name, time.perf_counter()
    settings = dict(re.findall(r"(\w+): *(.*)", Path(f"{stem}-settings.txt").read_text()))
    tags = Path(f"{stem}-model.m").read_text(errors="replace")
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.simplefilter("ignore")
        if QUICK:
            stack.enter_context(
                mock.patch.object(ode, "lasting_rhythm", return_value=(ode.Rhythm(), 0))
            )
            stack.enter_context(mock.patch.object(ode, "_step", return_value=np.nan))
        try:
            mfclock.Model.read(path)
            right = pd.read_csv(f"{stem}-results.csv").iloc[:, 1:]
            right.columns = settings["variables"].replace(",", " ").split()
            gaps = abs(np.transpose([*outputs(path, settings, right)]) - right)
            allowed = float(settings["absolute"]) + float(settings["relative"]) * abs(right)
            result = "right" if (gaps <= allowed).all(axis=None) else "wrong"
            detail = f"{(gaps / allowed).max().round(1).to_dict()} times the tolerance"
        except (mfclock.InputError, mfclock.SimulationError) as error:
            result, detail = "refused", str(error).removeprefix(f"{path}: ")[:150]
    eligible, seconds = not UNSUPPORTED.search(tags), time.perf_counter() - start
    if result == "wrong" or eligible != (result == "right") or seconds > 30:
        print(f"{path.name}: {result} in {seconds:.0f} s, {detail}", flush=True)
    needs = next((name for name, tag in NEEDS.items() if re.search(tag, tags)), "nothing special")
    return {"case": stem.name, "needs": needs, "result": result}


if __name__ == "__main__":
    cases = [
        sorted(case.glob("*-sbml-l[23]v?.xml")) for case in sorted(Path(sys.argv[1]).iterdir())
    ]
    files = [file for case in cases for file in (case if QUICK else case[-1:])]
    with ProcessPoolExecutor(CORES) as pool:
        table = pd.DataFrame(pool.map(outcome, files))
    worst = table.groupby(["needs", "case"]).result.agg(
        lambda found: min(found, key=["wrong", "refused", "right"].index)
    )
    print(
        f"{len(files)} files. Each case counts by its worst:",
        worst.groupby("needs").value_counts(),
        sep="\n",
    )
