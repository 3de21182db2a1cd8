"""The mean-field kernels against torch, and error against time beside py-pde."""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import torch
from meanfield_peers import py_pde, torch_upwind2
from timing import best_seconds, describe_machine

import mfclock
from mfclock.meanfield.course import start
from mfclock.meanfield.interface import Steps
from mfclock.meanfield.mesh import Solving
from mfclock.meanfield.pilot import pilot
from mfclock.reporting.drawing import canvas, other
from mfclock.runs.hardware import Hardware
from mfclock.runs.job import Job

AT_24_H = np.array([0.98739, 0.88689, 0.93805])  # from 2·10⁶ particles, good to about 2·10⁻⁵


def fused_upwind2(cells, steps, device="cpu"):
    evolution = start(
        mfclock.Problem(), Solving(cells=cells, window="box"), Job(Hardware(device=device))
    )
    rows = evolution.classes.rows(0, evolution.grid, evolution.speeds)
    taken = Steps(
        steps, 6.4885 * 2 / cells / 16, rows, evolution.classes.coupling, np.zeros((1, 3))
    )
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


def ours(scheme, cells):
    """The whole call, with its pilot run, and without the error estimate that peers lack."""
    found = []

    def run():
        pilot.cache_clear()
        found.append(
            mfclock.solve(
                t_final=24, save_every=24, scheme=scheme, cells=cells, estimate=False, device="cpu"
            )
        )

    seconds = best_seconds({"": run}, 5 if scheme == "upwind5" else 1)[""]
    return found[0].means[-1].values, seconds


def error_against_time(figure):
    ladders = {
        "upwind5": (
            functools.partial(ours, "upwind5"),
            [(16, 16, 24), (24, 24, 32), (24, 24, 44), (24, 32, 48), (32, 40, 56)],
        ),
        "upwind2": (functools.partial(ours, "upwind2"), [48, 72, 96]),
        "py-pde": (lambda cells: py_pde(cells, 24), [32, 64, 72]),
    }
    curves = {name: [] for name in ladders}
    for name, (solver, grids) in ladders.items():
        for cells in grids:
            means, seconds = solver(cells)
            curves[name].append((seconds, np.abs(means - AT_24_H).max()))
            print(
                f"{name:8} {cells!s:14} {seconds:7.2f} s   error {curves[name][-1][1]:.1e}",
                flush=True,
            )
    first = min(seconds for seconds, error in curves["upwind5"] if error <= 1e-4)
    seconds, errors = np.log(curves["py-pde"]).T
    theirs = np.exp(np.interp(np.log(1e-3), errors[::-1], seconds[::-1]))
    print(
        f"upwind5 reaches 1e-4 in {first:.2f} s and py-pde 1e-3 in {theirs:.1f} s: "
        f"{theirs / first:.0f}× sooner"
    )
    with canvas(1, 1) as (drawing, (ax,)):
        for k, (name, curve) in enumerate(curves.items()):
            ax.loglog(*np.transpose(curve), "o--", color=other(k), label=name)
        ax.set(xlabel="time to solve 24 h (s)", ylabel="largest error of the means at 24 h")
        ax.legend()
        drawing.savefig(figure, dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mfclock.AccuracyWarning)
    describe_machine()
    kernels()
    error_against_time(
        sys.argv[1]
        if sys.argv[1:]
        else Path(__file__).parents[1] / "docs/figures/error_against_time.png"
    )
