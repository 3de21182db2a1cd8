"""Write a small file of each kind, and an unfinished checkpoint, in the current format.

Run this once for each new format version. The files of released versions are never changed.
"""

import contextlib
import itertools
import shutil
import sys
from pathlib import Path
from unittest import mock

import mfclock
from mfclock.base.version import FORMAT_VERSION
from mfclock.runs.checkpoint import Slot

folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
folder.mkdir()
shutil.copy(Path(__file__).parents[2] / "examples/core_shell.toml", folder / "config.toml")
small = {"bins": 8, "save_every": 0.5}
networks = {"N": 20, "runs": 4, **small}
sys.path += [str(folder.parents[1]), str(folder.parents[1] / "runs")]
from test_stored_files import own_drift  # noqa: E402

with contextlib.chdir(folder):
    own = {"parameters": {"a": 0.7}, "tau_spread": 0.1, "Dz": 0.01, "light": 0.1, "runs": 2}
    mfclock.simulate(out="own-drift.nc", model=own_drift, final_state=True, **networks | own)
    mfclock.simulate(out="model.nc", model="gonze", spread="v1=0.1", **networks)
    graph = {"network": "random:degree=3", "directed": True, "K": [0.2, 0.4, 0.6, 0.8]}
    mfclock.simulate(out="graph.nc", **graph, **networks)
    mfclock.ode(out="ode.nc", model="poincare", K=0, save_every=0.5)
    mfclock.simulate(out="mc.nc", paths="0", **networks)
    mfclock.simulate(out="record.nc", record="paths,joint", **networks)
    mfclock.solve(out="solve.nc", cells=12, **small)
    mfclock.compare("mc.nc", "solve.nc").to_netcdf("compare.nc", engine="h5netcdf")
    mfclock.chaos(out="chaos.nc", N="4,16", runs=200, **small)
    mfclock.convergence(out="convergence.nc", cells="8,16")
    mfclock.sweep(
        out="sweep.nc", vary="alpha=1,2", engine="particles", N=200, runs=2, dt=0.2, t_max=500
    )
    mfclock.hopf(out="hopf.nc", vary="alpha=1.5:2.2", D=0.025, K=0.6, cells=16, tol=0.2)
    mfclock.prc(out="prc.nc", model="poincare", pulse="light=0.2", phases=4)
    recording = mfclock.read_recording(folder.parents[2] / "examples/recording.csv")
    mfclock.measure(recording[:180:2, 45:49], split=90, out="measure.nc")
    free = ["tau=22:27", "spread.tau=0:0.1"]
    mfclock.fit(
        recording[:90:2, :8], model="poincare", K=0.15, free=free, simulations=500, out="fit.nc"
    )
    timed = {"pulses": "0.2..0.3/0.5:K=0", "inputs": {"light": ([0, 0.4], [0.1, 0])}}
    halving = {"halve": {"when": "x > 1.05", "set": {"x": "x / 2"}, "at_start": False}}
    model = mfclock.Model(base="poincare", events=halving)
    mfclock.simulate(out="protocol.nc", model=model, dt=0.01, **timed, **networks)
    delayed = {"model": "delayed-kuramoto", "spread": "omega=normal:0.1", "dt": 0.03}
    mfclock.simulate(out="history.nc", final_state=True, **delayed, **networks)

    offer = Slot.offer
    for command, name, settings in (
        (mfclock.simulate, "mc", networks),
        (mfclock.solve, "solve", {"cells": 8, "scheme": "upwind2", **small}),
    ):

        def stopping(slot, snapshot, offers=itertools.count()):  # noqa: B008 - one count for each command
            slot.stop.signal = 15 * (next(offers) == 1 + ("main" not in slot.name))
            offer(slot, snapshot)

        with mock.patch.object(Slot, "offer", stopping), contextlib.suppress(mfclock.Interrupted):
            command(out=f"unfinished-{name}.nc", **settings)
