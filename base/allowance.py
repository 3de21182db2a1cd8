"""The cores and memory that a batch system or a container lets this process have."""

import contextlib
import math
import os
from pathlib import Path

import psutil

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By cgroup version: the limit, the usage, and the prefix of totals in memory.stat.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _numbers(*paths: Path) -> list[int]:
    """Neither "max" nor −1, which both mean no limit, is among them."""
    return [int(word) for path in paths for word in _words(path) if word.isdecimal()]


def _groups(controller: str) -> list[Path]:
    """This process's control groups and all above them. SLURM limits the job, three levels up."""
    found = [GROUPS, GROUPS / controller]
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = GROUPS / controller if controllers else GROUPS, Path(place.lstrip("/"))
                found += [root / group for group in (own, *own.parents)]
    return list(dict.fromkeys(found))


def _setting(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) or None if text.isdecimal() else None


def usable_cores() -> int:
    """joblib gives each of its workers a share of the cores through NUMBA_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    bounds = [cores or 1, _setting("NUMBA_NUM_THREADS"), _setting("SLURM_CPUS_PER_TASK")]
    for group in _groups("cpu"):
        quota = _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2:
            bounds.append(math.ceil(quota[0] / quota[1]))
    return min(bound for bound in bounds if bound)


def own_memory() -> float:
    return float(psutil.Process().memory_info().rss)


def usable_memory() -> tuple[float, str]:
    """The bytes that this process may still take, and words for the limit that leaves so few."""
    own, bounds = own_memory(), [(float(psutil.virtual_memory().available), "")]
    for group in _groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            for limit in _numbers(group / limit_file):
                entries = _words(group / "memory.stat")
                stat = dict(zip(entries[::2], entries[1::2], strict=False))
                # Cached files count as used, but are given up when memory runs short.
                cached = sum(int(stat.get(f"{prefix}{k}active_file", 0)) for k in ("", "in"))
                used = max(sum(_numbers(group / usage_file)) - cached, own)
                bounds.append((limit - used, " within the limit of this job or container"))
    # Without control groups, SLURM watches a job's memory itself. Its settings are in MiB.
    cores = _setting("SLURM_CPUS_ON_NODE") or usable_cores()
    if granted := _setting("SLURM_MEM_PER_NODE") or cores * (_setting("SLURM_MEM_PER_CPU") or 0):
        bounds.append((granted * 2**20 - own, " within the limit of this SLURM job (--mem)"))
    free, words = min(bounds)
    return max(free, 0.0), words
