"""The mean-field kernels against torch, and error against time beside py-pde."""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import torch
from meanfield_peers import LIMITS, py_pde, torch_upwind2
from timing import best_seconds, describe_machine

import mfclock
from mfclock.limit.settings import on_grid
from mfclock.meanfield.backends.interface import Steps
from mfclock.meanfield.mesh import Mesh
from mfclock.meanfield.probe import work_of
from mfclock.meanfield.system import grid_system
from mfclock.meanfield.trajectory import start
from mfclock.particles.scales import estimate_scales
from mfclock.reporting.drawing import canvas, other
from mfclock.runs.hardware import Hardware
from mfclock.runs.job import Job

AT_24_H = np.array([0.98739, 0.88689, 0.93805])  # by particles, and to 2·10⁻⁵ by a fine grid


def fused_upwind2(cells, steps, device="cpu"):
    mesh = Mesh(scheme="upwind2", cells=cells, window="box")
    evolution = start(on_grid(mfclock.Problem()), mesh, Job(Hardware(device=device)))
    nodes, dt = evolution.nodes, 6.4885 * 2 / cells / 16
    rows = nodes.rows(nodes.table(0), np.zeros(1), evolution.grid, evolution.scales.speeds)
    taken = Steps(steps, dt, rows, nodes.coupling, 0 * evolution.coupling_in)
    return functools.partial(evolution.backend.advance, taken)


def kernels(cells=128, steps=4):
    calls = {
        "mfclock": fused_upwind2(cells, steps),
        "eager torch": torch_upwind2(cells, steps, compiled=False),
        "torch.compile": torch_upwind2(cells, steps, compiled=True),
    }
    if torch.cuda.is_available():
        calls["mfclock on CUDA"] = fused_upwind2(cells, steps, "cuda:0")
    seconds = best_seconds(calls, 5)
    for name, taken in seconds.items():
        rate = 3 * steps * cells**3 / taken / 1e6
        print(
            f"{name:16} {rate:6.0f} M cell-stages/s   mfclock is {taken / seconds['mfclock']:.1f}×"
        )


def ours(rounds, **rivals):
    """The final means and the seconds of whole calls, with their scales and errors."""
    found = {}

    def run(name):
        for cached in (estimate_scales, grid_system, on_grid, work_of):
            cached.cache_clear()
        found[name] = mfclock.solve(device="cpu", **rivals[name]).means[-1].values

    seconds = best_seconds({name: functools.partial(run, name) for name in rivals}, rounds)
    return [(found[name], seconds[name]) for name in rivals]


def default_against_upwind2():
    both = ours(4, default={"t_final": 24}, upwind2={"t_final": 24, "scheme": "upwind2"})
    for name, (means, seconds) in zip(("default", "upwind2"), both, strict=True):
        error = np.abs(means - AT_24_H).max()
        print(f"{name}: {seconds:.2f} s, error {error:.1e}, {seconds / both[0][1]:.1f}× default")


def time_to(error, curve):
    """Between py-pde's runs, or beyond them along the line through the last three."""
    seconds, errors = np.log(curve).T
    if np.log(error) >= errors[-1]:
        return np.exp(np.interp(np.log(error), errors[::-1], seconds[::-1])), "measured"
    return np.exp(
        np.polyval(np.polyfit(errors[-3:], seconds[-3:], 1), np.log(error))
    ), "extrapolated"


def error_against_time(figure):
    """On one core each. Our own fine solution is the answer, and py-pde converges to it."""
    with canvas(len(LIMITS), len(LIMITS)) as (drawing, axes):
        for (name, limit), ax in zip(LIMITS.items(), axes, strict=True):
            cells = {1: 400, 2: 320, 3: (64, 80, 112)}[len(limit.box)]
            exact = mfclock.solve(**limit.settings, cells=cells, estimate=False).means[-1]
            ((means, seconds),) = ours(5, default={"threads": 1, **limit.settings})
            error, curve = np.abs(means - exact.values).max(), []
            print(f"{name}: mfclock {seconds:.3f} s, error {error:.1e}")
            for cells in limit.ladder:
                means, taken = py_pde(limit, cells)
                curve.append((taken, np.abs(means - exact.values).max()))
                print(f"  py-pde {cells:5} {taken:8.3f} s, error {curve[-1][1]:.1e}", flush=True)
            for aim in (1e-3, 1e-4, error):
                theirs, how = time_to(aim, curve)
                print(f"  to {aim:.0e}: {theirs:.3g} s ({how}), {theirs / seconds:.3g}× ours")
            ax.loglog(seconds, error, "o", color=other(0), label="mfclock")
            ax.loglog(*np.transpose(curve), "o--", color=other(1), label="py-pde")
            ax.set(title=name, xlabel="time to solve (s)", ylabel="error of the final means")
            ax.set_xlim(min(0.1, ax.get_xlim()[0]), max(10, ax.get_xlim()[1]))
            ax.tick_params(which="minor", labelbottom=False)
        axes[0].legend()
        drawing.savefig(figure, dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mfclock.AccuracyWarning)
    describe_machine()
    kernels()
    default_against_upwind2()
    error_against_time(
        sys.argv[1]
        if sys.argv[1:]
        else Path(__file__).parents[1] / "docs/figures/error_against_time.png"
    )
