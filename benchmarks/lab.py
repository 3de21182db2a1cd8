"""A lab's jobs as whole calls, each beside its baseline.

Arguments name the parts to run: recording, memory, small_tongue and large_tongue. By default all
run. A call is warm: its kernels are compiled. It is timed both as a repeat and as a new problem,
for which nothing else is remembered.
"""

import functools
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from sbml_clocks import SBML
from timing import CORES, best_seconds, describe_machine, forgetting, steps_within

import mfclock
from mfclock.particles.batch import Batch
from mfclock.particles.sampling import Sampling
from mfclock.problem.system import system_of
from mfclock.runs.hardware import Platform

WEEKS = {"N": 128, "runs": 200, "t_final": 493, "save_every": 1}
MODELS = "gonze", "poincare"


def steps_alone(model, chosen):
    """In one call of the kernel, with nothing saved."""
    N, runs, end = WEEKS["N"], WEEKS["runs"], WEEKS["t_final"]
    system = system_of(mfclock.Problem(model=model, t_final=end, save_every=end))
    batch = Batch(system, Sampling(N=N, runs=runs, dt=chosen["dt"], method=chosen["method"]))
    backend = batch.backend(Platform(("cpu",), chosen["dtype"], CORES, "numba"))
    return lambda: batch.step(
        backend, batch.start(backend, range(runs)), range(runs), batch.segments
    )


def recording():
    for model in MODELS:
        call = functools.partial(mfclock.simulate, model=model, **WEEKS)
        calls = {"paths": functools.partial(call, record=["paths"]), "default record": call}
        calls |= {f"{name}, new": forgetting(each) for name, each in calls.items()}
        seconds = best_seconds({"steps": steps_alone(model, call().attrs)} | calls, 8)
        for name, each in seconds.items():
            print(f"{model}, {name:20} {each:5.2f} s: {each / seconds['steps']:.1f}× the steps")


def memory():
    """Each in its own process, beyond what that holds once the libraries and kernels are loaded."""
    code = """
import sys, time, warnings, mfclock
def megabytes(name):
    return int(open("/proc/self/status").read().split(name + ":")[1].split()[0]) / 1e3
warnings.simplefilter("ignore")
settings = eval(sys.argv[1])
mfclock.simulate(**settings | {"t_final": 5})
loaded, start = megabytes("VmRSS"), time.perf_counter()
open("/proc/self/clear_refs", "w").write("5")
size = mfclock.simulate(**settings).nbytes / 1e6
peak, seconds = megabytes("VmHWM") - loaded, time.perf_counter() - start
print(f"{peak:.0f} MB, {peak / size:.2f}× the result's {size:.0f} MB, in {seconds:.1f} s")
"""
    jobs = {
        f"{m}, {r or 'default'}": WEEKS | {"model": m, "record": r}
        for m in MODELS
        for r in ("paths", None)
    }
    jobs["200 cells for 80 days"] = {"N": 200, "t_final": 1920}
    jobs["100 Leloup cells for 30 days"] = {
        "model": "clock.xml",
        "system_size": 1000,
        "N": 100,
        "t_final": 720,
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "clock.xml").write_text(SBML)
        for name, job in jobs.items():
            found = subprocess.check_output([sys.executable, "-c", code, repr(job)], cwd=folder)
            print(f"{name:30} {found.decode().strip()}")


def numpy_tongue(lights, days, dt=0.05, hours=1500):
    """All points at once by Heun's method, with the sweep's own step and longest time. It keeps
    each network's mean, and has one run, no estimate of its error and no verdict."""
    light, day = (each.reshape(-1, 1) for each in np.meshgrid(lights, days))
    start = np.random.default_rng(0).normal(0, 0.1, (2, len(light), 10))
    z, means = 1 + start[0] + 1j * start[1], []

    def drift(z, lit):
        return (0.1 * (1 - abs(z)) + 2j * np.pi / 24) * z + (
            0.05 * z.real.mean(1, keepdims=True) + lit
        )

    for k in range(round(hours / dt)):
        lit = light * (k * dt % day < day / 2)
        first = drift(z, lit)
        z = z + dt / 2 * (first + drift(z + dt * first, lit))
        if k % 10 == 0:
            means.append(z.real.mean(1))
    return means


def small_tongue():
    vary = {"light": np.linspace(0.02, 0.1, 3), "light_period": np.linspace(20, 28, 9)}
    call = functools.partial(
        mfclock.sweep, model="poincare", D=0, engine="particles", N=10, vary=vary
    )
    calls = {
        "NumPy": lambda: numpy_tongue(*vary.values()),
        "sweep": call,
        "sweep, new": forgetting(call),
    }
    for name, each in (seconds := best_seconds(calls, 5)).items():
        print(f"27 points, {name:12} {each:5.2f} s: {each / seconds['NumPy']:.1f}× NumPy")


def large_tongue(side=32):
    found = []

    def call():
        vary = {"light": f"0.005:0.1:{side}", "light_period": f"20:28:{side}"}
        found.append(mfclock.sweep(alpha=2, K=0.6, engine="particles", N=100, vary=vary))

    calls = {"sweep": forgetting(call), "steps": steps_within(call)}
    seconds, steps = best_seconds(calls, 3).values()
    print(f"{side} × {side} points: {seconds:.0f} s, {seconds / steps:.2f}× its steps")
    print(found[-1].entrainment.to_series().value_counts().to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    for part in (recording, memory, small_tongue, large_tongue):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
