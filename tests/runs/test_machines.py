"""Mounts, batch systems, shared caches, forks, joblib and notebooks."""

import errno
import fcntl
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from jupyter_client.manager import start_new_kernel

import mfclock
from mfclock import InputError, simulate, solve
from mfclock.base import allowance
from mfclock.runs import output

GB = 10**9


@pytest.fixture(params=[errno.ENOLCK, errno.EOPNOTSUPP, 524])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(output, "_LEASE_SECONDS", 0.6)


def test_a_mount_without_locks_takes_outputs_and_still_keeps_rivals_off(no_locks):
    simulate(N=5, runs=2, out="mc.nc")
    with output.claim("mc.nc", replace=True):
        left = Path(".mc.nc.lease").read_bytes()
        with pytest.raises(InputError, match="Another command is writing"):
            simulate(N=5, runs=2, out="mc.nc", force=True)
    Path(".mc.nc.lease").write_bytes(left)  # as a killed command leaves it
    assert simulate(N=5, runs=3, out="mc.nc", resume=True).sizes["run"] == 3
    assert [path.name for path in Path().iterdir()] == ["mc.nc"]


def test_reading_a_result_takes_no_lock():
    """HDF5 calls flock from C, where no mock reaches. A lock held here makes that call fail."""
    simulate(N=5, runs=2, out="mc.nc")
    with Path("mc.nc").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert mfclock.load("mc.nc").sizes["run"] == 2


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


@pytest.mark.slow
def test_two_kinds_of_processor_share_no_file_of_the_cache(tmp_path):
    def files(**processor):
        environment = os.environ | {"MFCLOCK_CACHE": str(tmp_path / "cache"), **processor}
        script = "import mfclock; print(float(mfclock.simulate(N=99, runs=1).means[-1, 0]))"
        mean = float(subprocess.check_output([sys.executable, "-c", script], env=environment))
        assert mean == pytest.approx(expected, abs=1e-5)
        return {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}

    expected = float(simulate(N=99, runs=1).means[-1, 0])
    own = files()
    both = files(NUMBA_CPU_NAME="generic")
    assert len(both) == 2 * len(own) > 0
    assert own.items() <= both.items()
    for path in own:
        path.write_bytes(own[path][:100])
    files()  # a damaged cache costs time alone


def last_mean(backend):
    found = solve(alpha=2, cells=36, t_final=0.05, estimate=False, threads=2, backend=backend)
    return float(found.means[-1, 0])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_a_forked_process_computes_what_its_parent_did(backend):
    expected = last_mean(backend)
    receiving, sending = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sending.send(last_mean(backend)), daemon=True
    )
    child.start()
    assert receiving.poll(120)
    assert receiving.recv() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("pool", ["loky", "threading"])
def test_joblib_workers_give_the_results_of_a_loop(pool):
    def mean(K, out=None):
        return float(mfclock.simulate(K=K, N=3000, runs=9, threads=2, out=out).means[-1, 0])

    with joblib.Parallel(2, backend=pool) as parallel:
        found = parallel(joblib.delayed(mean)(K, Path(f"{K}.nc").absolute()) for K in range(4))
    assert found == [mean(K) for K in range(4)]


def test_a_signal_handler_that_python_did_not_install_is_no_error(monkeypatch):
    install = signal.signal

    def embedded(number, handler):
        install(number, install(number, handler))  # checks the handler, and changes nothing

    monkeypatch.setattr(signal, "signal", embedded)
    assert simulate(N=5, runs=1, out="mc.nc").sizes["run"] == 1


def test_a_notebook_runs_a_model_of_its_own_and_can_be_interrupted():
    manager, client = start_new_kernel()
    said = []

    def interrupting(message):
        said.append(message["content"].get("text", ""))
        if "Running numba" in said[-1]:
            manager.interrupt_kernel()

    def cell(code):
        return client.execute_interactive(code, timeout=120, output_hook=interrupting)["content"]

    try:
        stopped = cell(
            "import mfclock\n"
            "def decay(x, y, z, mean, p): return -x, -y, -z\n"
            "mfclock.simulate(model=decay, runs=10**4, t_final=99, out='a.nc', progress=True)"
        )
        assert (stopped["ename"], "--resume" in stopped["evalue"]) == ("Interrupted", True)
        cell("print(float(mfclock.simulate(model=decay, tau=1, D=0, init_var=0).means[-1, 0]))")
        assert float("".join(said).split()[-1]) == pytest.approx(0.99**100, rel=1e-5)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_every_process_names_its_kernels_alike():
    """Otherwise each compiles them anew. The order of a set of strings differs between them."""
    code = (
        "import mfclock; from mfclock.kernels import jit; from rich_model import RICH;"
        "mfclock.simulate(RICH, N=9, runs=1, dt=0.01, device='cpu');"
        "mfclock.solve(cells=8, estimate=False, device='cpu'); print(sorted(jit._kernels))"
    )
    own = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=own | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second != b"[]\n"
