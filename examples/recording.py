"""Write recording.csv: a simulated slice of 48 cells, as a camera might have seen it.

A drug blocks the coupling from hour 90 to hour 234. Each cell has its own brightness, which fades,
and the camera adds noise. Four more regions hold no cell, and one cell is lost for a day.
"""

import numpy as np
import pandas as pd

import mfclock

network = mfclock.simulate(
    model="poincare",
    K=0.15,
    tau_spread=0.05,
    pulses="90..234:K=0",
    N=48,
    runs=1,
    t_final=400,
    save_every=1,
    record="paths",
    seed=1,
)
x, hours = network.paths.sel(run=0, species="x").values, network.time.values
rng = np.random.default_rng(1)
signal = np.column_stack([x, np.zeros((len(hours), 4))])
brightness = rng.lognormal(np.log(100), 0.3, signal.shape[1]) * np.exp(-hours / 500)[:, None]
counts = pd.DataFrame(rng.poisson(200 + brightness * (3 + signal)), dtype="Int64")
counts.iloc[300:324, 7] = None
counts.columns = [f"ROI {k + 1}" for k in counts]
counts.insert(0, "Time (h)", hours.astype(int))
counts.to_csv("recording.csv", index=False, lineterminator="\n")
print(f"Wrote {counts.shape[1] - 1} series to recording.csv.")
