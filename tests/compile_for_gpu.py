"""Take the real launch code through Triton's real compiler, with a driver that has no GPU behind
it, and print the registers and spills of each kernel.

It runs as a process of its own, since Triton chooses between compiler and interpreter on import.
Arguments name targets and cases; by default all run.
"""

import json
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import torch
import triton
from batches import batch_of
from rich_model import INTERACTING, RICH
from triton.backends.compiler import GPUTarget
from triton.runtime.jit import JITFunction

from mfclock import Model, Problem, SimulationError
from mfclock.kernels.triton_launch import resources
from mfclock.limit.settings import on_grid
from mfclock.meanfield.backends.self_check import gap_to_reference
from mfclock.meanfield.schemes.fluxes import Scheme
from mfclock.runs.hardware import Platform

TARGETS = {
    "sm_75": GPUTarget("cuda", 75, 32),
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx90a": GPUTarget("hip", "gfx90a", 64),
}


def ring(n):
    model = Model(
        variables={f"x{k}": {"start": 1, "min": 0} for k in range(n)},
        drift={f"x{k}": f"2 / (1 + x{(k - 1) % n}^4) - x{k} + mean(x0)" for k in range(n)},
        noise={f"x{k}": f"sqrt(x{k})" for k in range(n)},
    )
    return Problem(model=model)


def networks(problem, dtype, **settings):
    batch = batch_of(problem, runs=2, **settings)
    backend = batch.backend(Platform(("cpu",), dtype, 1, "triton"))
    state = batch.start(backend, range(2))
    batch.step(backend, state, range(2), batch.segments[1])
    backend.observe(state[:, None], np.ones((batch.size, 3)), batch.sampling.bins)


def grid(problem, *scheme):
    with suppress(SimulationError):  # nothing is computed, so the check may fail at its end
        platform = Platform(("cpu",), "float64", 1, "triton")
        gap_to_reference(Scheme(on_grid(problem), *scheme), platform)


CASES = {
    "paper": lambda: networks(Problem(), "float32", N=10_000),
    "small": lambda: networks(Problem(), "float32", N=4, bins=2048),
    "graph": lambda: networks(Problem(network="random:degree=5"), "float32", N=200),
    "rich": lambda: networks(RICH, "float64", N=100, method="heun", reflection="projection"),
    "large": lambda: networks(ring(12), "float32", N=200, increments="discrete"),
    "upwind2": lambda: grid(Problem(), "upwind2"),
    "upwind5": lambda: grid(Problem(), "upwind5", True, True),
    "pairs": lambda: networks(INTERACTING, "float32", N=200, method="heun", dt=0.01),
    "convolved": lambda: grid(Problem(model="granular"), "upwind5"),
}


def spilled_bytes(ptx):
    """By the oldest of Triton's assemblers that reads this version of PTX, as Triton chooses."""
    flags = "-v", "--gpu-name", re.search(r"\.target (\w+)", ptx)[1], "kernel.ptx"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        for ptxas in sorted(Path(triton.__file__).parent.glob("backends/nvidia/bin/ptxas*")):
            done = subprocess.run([ptxas, *flags], cwd=folder, capture_output=True, text=True)
            if counts := re.findall(r"(\d+) bytes spill stores", done.stderr):
                return sum(map(int, counts))
    raise SystemExit(done.stderr)


def usage(kernel):
    if "amdgcn" in kernel.asm:
        counts = dict(re.findall(r"\.(vgpr_count|vgpr_spill_count): +(\d+)", kernel.asm["amdgcn"]))
        return {"registers": int(counts["vgpr_count"]), "spills": int(counts["vgpr_spill_count"])}
    return {"registers": resources(kernel)[0], "spills": spilled_bytes(kernel.asm["ptx"])}


def compile_only(kernel, *args, warmup, run=JITFunction.run, **options):
    made = run(kernel, *args, warmup=True, **options)
    if not warmup:
        compiled[kernel.__name__] = made
    return made


def aim_at(target):
    """From here on, kernels are compiled for this card and not run."""
    driver = SimpleNamespace(
        get_current_device=lambda: [*TARGETS].index(target),
        get_current_stream=lambda _device: 0,
        get_current_target=lambda: TARGETS[target],
        get_active_torch_device=lambda: torch.device("cpu"),
    )
    JITFunction.run = compile_only
    triton.runtime.driver.set_active(driver)


compiled = {}

if __name__ == "__main__":
    targets, cases = ([k for k in known if k in sys.argv] or known for known in (TARGETS, CASES))
    found = {}
    for target in targets:
        aim_at(target)
        for case in cases:
            compiled.clear()
            CASES[case]()
            found |= {f"{case} {name} {target}": usage(each) for name, each in compiled.items()}
    print(json.dumps(found))
