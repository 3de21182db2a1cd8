"""`ode` against libRoadRunner, each loading the model. Arguments are SBML files, such as the clocks
of BioModels. Without any, it takes Leloup's clock and the example."""

import functools
import sys
import tempfile
import warnings
from pathlib import Path

import roadrunner
from sbml_clocks import ROOT, SBML
from timing import best_seconds, describe_machine, forgetting

import mfclock

HOURS, SAVES, CYCLES, SAMPLES = 96, 25, 16, 50


def peer(path, *, rhythm):
    """At our tolerance. For a rhythm it goes through the fewest cycles that `ode` ever does, once
    where `ode` does so twice, and leaves them unmeasured."""
    cell = roadrunner.RoadRunner(str(path))
    cell.integrator.relative_tolerance, cell.integrator.absolute_tolerance = 1e-9, 1e-11
    cell.simulate(0, HOURS, SAVES)
    if rhythm:
        cell.simulate(HOURS, 24 * CYCLES, SAMPLES * CYCLES)


def compare(path):
    call = functools.partial(mfclock.ode, model=path, t_final=HOURS, save_every=4)

    def anew():
        roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
        peer(path, rhythm=True)
        roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, False)

    calls = {
        "repeat": call,
        "new": forgetting(call),
        "peer's repeat": lambda: peer(path, rhythm=True),
    }
    calls |= {"peer's new": anew, "trajectory": lambda: peer(path, rhythm=False)}
    repeat, new, *peers, trajectory = best_seconds(calls, 4).values()
    print(
        f"{Path(path).name:16} a repeat {repeat:.3f} s, {repeat / peers[0]:.1f}× the peer's "
        f"({repeat / trajectory:.1f}× its trajectory alone); new {new:.3f} s, {new / peers[1]:.1f}×"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        (clock := Path(folder, "leloup.xml")).write_text(SBML)
        for file in sys.argv[1:] or (clock, ROOT / "examples" / "clock.xml"):
            compare(file)
