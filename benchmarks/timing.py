"""Time rivals against each other on a machine whose speed wanders."""

import math
import platform
import time
from pathlib import Path

import torch

from mfclock.runs.allowance import usable_cores

CORES = usable_cores()


def best_seconds(calls, rounds):
    """Each call's best time. Every round runs them all, so a slow spell hits them alike."""
    best = dict.fromkeys(calls, math.inf)
    for warm in range(rounds + 1):
        for name, call in calls.items():
            time.sleep(0.1)  # the last rival's threads stop spinning
            start = time.perf_counter()
            call()
            if warm:
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def describe_machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next(
        (line.split(":")[1] for line in lines if "model name" in line), platform.processor()
    )
    gpu = torch.cuda.get_device_name() if torch.cuda.is_available() else "no GPU"
    print(f"{CORES} cores of {name.strip()} ({torch.backends.cpu.get_cpu_capability()}), {gpu}")
