"""Launch a Triton kernel, with as many programs on a multiprocessor as cost no spills."""

import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
import triton

from .inputs import flattened

# For each thread. A multiprocessor has 65,536 registers, so with 8 warps these limits let it hold
# one program, and two, three and four.
_LIMITS = 255, 128, 80, 64
_chosen: dict[tuple[object, ...], dict[str, int]] = {}


def resources(compiled: Any) -> tuple[int, int]:
    """A thread's registers and its bytes of stack, where spills go, in a kernel for NVIDIA."""
    tool = Path(triton.__file__).parent / "backends/nvidia/bin/cuobjdump"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.cubin").write_bytes(compiled.asm["cubin"])
        report = subprocess.check_output(
            [tool, "-res-usage", "kernel.cubin"], cwd=folder, text=True
        )
    ((registers, stack),) = re.findall(r"REG:(\d+) STACK:(\d+)", report)
    return int(registers), int(stack)


def register_limit(usage: Callable[[int], tuple[int, int]]) -> int:
    """The lowest that needs no more stack than the highest. With no limit at all, the assembler
    would spill a few registers to fit more programs in."""
    best, (registers, stack) = _LIMITS[0], usage(_LIMITS[0])
    for limit in _LIMITS[1:]:
        if registers > limit:
            registers, spilled = usage(limit)
            if spilled > stack:
                break
            best = limit
    return best


def _options(kernel: Any, args: tuple[Any, ...], warps: int, tuned: bool) -> dict[str, int]:
    """AMD's assembler takes no limit on registers. Fused multiply-adds are asked for, since Triton
    3.9 warns that it will no longer assume them."""
    options = {"num_warps": warps, "enable_fp_fusion": True}
    if os.environ.get("TRITON_INTERPRET") == "1":
        return options
    driver = triton.runtime.driver.active
    key = kernel, driver.get_current_device(), args[0].dtype, warps
    if key not in _chosen:
        if driver.get_current_target().backend == "cuda":
            options["maxnreg"] = _LIMITS[0]
        if "maxnreg" in options and tuned:
            # Some versions of Triton do not tell what a kernel uses.
            with suppress(OSError, AttributeError, ValueError, subprocess.CalledProcessError):
                options["maxnreg"] = register_limit(
                    lambda most: resources(
                        kernel.warmup(*args, grid=(1,), **options | {"maxnreg": most})
                    )
                )
        _chosen[key] = options
    return _chosen[key]


def launch(
    kernel: Any, grid: tuple[int, ...], *args: Any, warps: int = 8, tuned: bool = True
) -> None:
    """On the device of its first argument. Triton itself would take the current one. A
    kernel that is `tuned` is compiled up to four times."""
    args = tuple(flattened(args))
    device = args[0].device
    with torch.cuda.device(device if device.type == "cuda" else -1):
        kernel[grid](*args, **_options(kernel, args, warps, tuned))
