"""Mounts without locks, forks, joblib and notebooks."""

import errno
import fcntl
import multiprocessing
import signal
from pathlib import Path

import joblib
import pytest
from jupyter_client.manager import start_new_kernel

import mfclock
from mfclock import InputError, simulate, solve
from mfclock.runs import output


@pytest.fixture(params=[errno.ENOLCK, errno.EOPNOTSUPP, 524])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(output, "_LEASE_SECONDS", 0.6)


@pytest.mark.slow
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


def last_mean(backend):
    found = solve(alpha=2, cells=36, t_final=0.05, estimate=False, threads=2, backend=backend)
    return float(found.means[-1, 0])


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded, use of fork")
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
@pytest.mark.slow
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


@pytest.mark.slow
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
        assert (stopped["ename"], "resume=True" in stopped["evalue"]) == ("Interrupted", True)
        cell("print(float(mfclock.simulate(model=decay, tau=1, D=0, init_var=0).means[-1, 0]))")
        assert float("".join(said).split()[-1]) == pytest.approx(0.99**100, rel=1e-5)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
