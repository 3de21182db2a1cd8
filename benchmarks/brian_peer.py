"""The network of given.npz in Brian2's standalone C++, without walls, for graph_peers.py.

It prints its best time by its own clock, and the final mean and variance of x.
"""

import brian2 as b
import numpy as np

given = np.load("given.npz")
alpha, K, sigma, h = given["paper"].tolist()
system = f"""
    dx/dt = drift / second + {sigma} * xi / second**0.5 : 1
    dy/dt = (x - y) / second : 1
    dz/dt = (y - z) / second : 1
    drift = {alpha} / (1 + z10 * z10) - x + {K} * (heard - x) : 1
    z5 = z * z * z * z * z : 1
    z10 = z5 * z5 : 1
    heard : 1"""
b.set_device("cpp_standalone", directory="build")
b.prefs.core.default_float_dtype, b.defaultclock.dt = np.float32, h * b.second
cells = b.NeuronGroup(given["start"].shape[1], system, method="euler")
cells.x, cells.y, cells.z = given["start"]
edges = b.Synapses(cells, cells, "w : 1\nheard_post = w * x_pre : 1 (summed)")
edges.connect(i=given["sources"], j=given["targets"])
edges.w = given["weights"]
b.run(int(given["steps"]) * h * b.second)
seconds = [b.device._last_run_time]
for _ in range(3):
    b.device.run()
    seconds.append(b.device._last_run_time)
print(min(seconds), cells.x[:].mean(), cells.x[:].var())
