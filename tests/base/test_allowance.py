"""The cores and memory that a batch system allows."""

from pathlib import Path

import pytest

from mfclock import InputError, simulate, solve
from mfclock.base import allowance

GB = 10**9
JOB = "slurm/uid_7/job_3"
CGROUPS = {
    "nested": (
        f"0::/{JOB}/step_0/task_0",
        {
            f"{JOB}/step_0/task_0/memory.max": "max",
            f"{JOB}/memory.max": 8 * GB,
            f"{JOB}/memory.current": 7 * GB,
            f"{JOB}/memory.stat": f"anon {5 * GB}\nactive_file {GB}\ninactive_file {GB}",
            f"{JOB}/cpu.max": "100000 100000",
        },
    ),
    "v1": (
        f"5:memory:/{JOB}/step_0\n3:cpu,cpuacct:/{JOB}\n1:name=systemd:/other",
        {
            f"memory/{JOB}/step_0/memory.limit_in_bytes": 2**63 - 4096,
            f"memory/{JOB}/memory.limit_in_bytes": 8 * GB,
            f"memory/{JOB}/memory.usage_in_bytes": 7 * GB,
            f"memory/{JOB}/memory.stat": f"total_inactive_file {2 * GB}",
            f"cpu/{JOB}/cpu.cfs_quota_us": 50_000,
            f"cpu/{JOB}/cpu.cfs_period_us": 100_000,
        },
    ),
}


@pytest.mark.parametrize(("membership", "files"), CGROUPS.values(), ids=CGROUPS)
def test_the_limits_of_a_job_are_seen_in_advance(membership, files, tmp_path, monkeypatch):
    for name, content in (files | {"own": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{content}\n")
    monkeypatch.setattr(allowance, "GROUPS", tmp_path)
    monkeypatch.setattr(allowance, "MEMBERSHIP", tmp_path / "own")
    assert allowance.usable_cores() == 1
    with pytest.raises(InputError, match="3 GB is free within the limit of this job"):
        simulate(N=10**6, runs=200, final_state=True)


@pytest.mark.parametrize("name", ["SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"])
def test_slurm_is_heeded_without_control_groups(name, monkeypatch):
    monkeypatch.setenv(name, "1500")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert allowance.usable_cores() == 1
    with pytest.raises(InputError, match="limit of this SLURM job"):
        solve(cells=400)
