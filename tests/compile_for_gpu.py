"""Compile every Triton kernel for real GPUs, and print each one's registers and spills.

It runs as a process of its own, since Triton chooses between compiler and interpreter on import.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import triton
from triton.backends.compiler import GPUTarget
from triton.backends.nvidia.compiler import get_ptxas
from triton.compiler import ASTSource

from mfclock import Problem
from mfclock.meanfield import triton_backend as meanfield
from mfclock.meanfield.fluxes import Scheme
from mfclock.model.equations import Equations
from mfclock.particles import triton_backend as particles
from mfclock.particles.steppers import Stepper

COUNTS = (
    "first_stage",
    "stop_stage",
    "tile_count",
    "drive_stride",
    "stage",
    "nx",
    "ny",
    "nz",
    "length",
)
FIXED = dict.fromkeys(COUNTS, "i32") | dict.fromkeys(("tiles", "clock", "mirrors"), "*i64")
FIXED |= dict.fromkeys(("partial", "weights", "drive", "sums"), "*fp64")


def usage(kernel, dtype, options, architecture):
    signature = {name: FIXED.get(name, f"*{dtype}") for name in kernel.arg_names}
    target = GPUTarget("cuda", architecture, 32)
    compiled = triton.compile(ASTSource(kernel, signature), target, options)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx := compiled.asm["ptx"])
        command = [
            get_ptxas(architecture).path,
            "-v",
            "--gpu-name",
            re.search(r"\.target (\w+)", ptx)[1],
            "kernel.ptx",
        ]
        report = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, check=True
        ).stderr
    spills = sum(map(int, re.findall(r"(\d+) bytes spill stores", report) or [-1]))
    return {"registers": int(re.search(r"Used (\d+) registers", report)[1]), "spills": spills}


paper = Equations(Problem())
rich = Equations(
    Problem(Dy=0.1, tau_spread=0.1, hill=9.5, populations=[{"name": n} for n in "abc"])
)
kernels = {
    "euler": (
        particles.kernel_module(Stepper(paper, False, True)).advance,
        "fp32",
        particles.OPTIONS,
    ),
    "rich heun": (
        particles.kernel_module(Stepper(rich, True, False)).advance,
        "fp64",
        particles.OPTIONS,
    ),
}
for scheme in ("upwind2", "upwind5"):
    module = meanfield.kernel_module(Scheme.on(paper, scheme, 0.01))
    for name in ("step", "measure", "fill_ghosts"):
        kernels[f"{scheme} {name}"] = (
            getattr(module, name),
            "fp64",
            meanfield.OPTIONS if name == "step" else {},
        )
print(
    json.dumps({f"{name} sm_{sm}": usage(*k, sm) for name, k in kernels.items() for sm in (80, 90)})
)
