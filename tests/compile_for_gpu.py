"""Take the real launch code through Triton's real compiler, with a driver that has no GPU behind
it, and print the registers and spills of each kernel.

It runs as a process of its own, since Triton chooses between compiler and interpreter on import.
Arguments name the targets.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import torch
import triton
from rich_model import RICH as ANY
from triton.backends.compiler import GPUTarget
from triton.runtime.jit import JITFunction

from mfclock import Problem
from mfclock.meanfield import backends as meanfield
from mfclock.meanfield.equations import on_grid
from mfclock.meanfield.fluxes import Scheme
from mfclock.model.equations import equations_of
from mfclock.particles import backends as particles
from mfclock.particles.stepper import Stepper
from mfclock.runs.hardware import Platform

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx90a": GPUTarget("hip", "gfx90a", 64),
}
PAPER = on_grid(Problem())
RICH = equations_of(ANY)
WIRED = equations_of(Problem(network={"kind": "random", "degree": 5, "drawn_for": (100, 0)}))
SINGLE, DOUBLE = (Platform(("cpu",), dtype, 1, "triton") for dtype in ("float32", "float64"))
CASES = {
    "euler": lambda: particles.gap_to_reference(Stepper(PAPER, "euler", True), 100, 0.01, SINGLE),
    "rich heun": lambda: particles.gap_to_reference(
        Stepper(RICH, "heun", False), 100, 0.01, DOUBLE
    ),
    "graph": lambda: particles.gap_to_reference(Stepper(WIRED, "euler", True), 100, 0.01, SINGLE),
    "upwind2": lambda: meanfield.gap_to_reference(Scheme(PAPER, "upwind2"), DOUBLE),
    "upwind5": lambda: meanfield.gap_to_reference(Scheme(PAPER, "upwind5", True, True), DOUBLE),
}


def usage(assembly):
    if "amdgcn" in assembly:
        counts = dict(re.findall(r"\.(vgpr_count|vgpr_spill_count): +(\d+)", assembly["amdgcn"]))
        return {"registers": int(counts["vgpr_count"]), "spills": int(counts["vgpr_spill_count"])}
    ptxas = Path(triton.__file__).parent / "backends/nvidia/bin/ptxas"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx := assembly["ptx"])
        command = [ptxas, "-v", "--gpu-name", re.search(r"\.target (\w+)", ptx)[1], "kernel.ptx"]
        report = subprocess.check_output(command, cwd=folder, stderr=subprocess.STDOUT, text=True)
    spills = sum(map(int, re.findall(r"(\d+) bytes spill stores", report) or [-1]))
    return {"registers": int(re.search(r"Used (\d+) registers", report)[1]), "spills": spills}


def compile_only(kernel, *args, warmup, run=JITFunction.run, **options):
    compiled[kernel.__name__] = run(kernel, *args, warmup=True, **options)


JITFunction.run, found = compile_only, {}
for index, target in enumerate(sys.argv[1:] or TARGETS):
    driver = SimpleNamespace(
        get_current_device=lambda index=index: index,
        get_current_stream=lambda _device: 0,
        get_current_target=lambda target=target: TARGETS[target],
        get_active_torch_device=lambda: torch.device("cpu"),
    )
    triton.runtime.driver.set_active(driver)
    for case, launch in CASES.items():
        compiled = {}
        launch()
        found |= {f"{case} {name} {target}": usage(each.asm) for name, each in compiled.items()}
print(json.dumps(found))
