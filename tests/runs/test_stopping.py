"""Signals wherever they arrive, and a damaged cache of kernels."""

import builtins
import contextlib
import os
import pty
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from marks import ROOT
from numba.core.registry import CPUDispatcher

import mfclock
from mfclock import Interrupted, simulate
from mfclock.deterministic.compiled import CompiledSpeed
from mfclock.kernels import jit, numba_cache
from mfclock.runs import results
from mfclock.runs.checkpoint import Slot

SMALL = {"N": 5, "runs": 2, "out": "mc.nc"}


@pytest.fixture(autouse=True)
def usual_handlers():
    """Tests may have been started in the background, or under nohup."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def signalled(monkeypatch, owner, name, *numbers):
    """The signals arrive when a function is first called. Gives a list of its calls."""
    real, calls = getattr(owner, name), []

    def call(*args):
        calls.append(args)
        for number in numbers if len(calls) == 1 else ():
            signal.raise_signal(number)
        return real(*args)

    monkeypatch.setattr(owner, name, call)
    return calls


def fill(_code, _team, target):
    target[0] = 7


def filled():
    """By a kernel that this process has not seen. Also gives how often it was compiled."""
    kernel, target = jit.Kernel(fill, "kernel_fill"), np.zeros(1, np.int64)
    kernel.together(1, target)
    return target.item(), len(kernel._function.stats.cache_misses)


@pytest.fixture
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba_cache, "cache_folder", lambda: tmp_path)


def test_a_damaged_kernel_in_the_cache_is_compiled_again(own_cache):
    assert [filled(), filled()] == [(7, 1), (7, 0)]
    (path,) = Path().iterdir()
    whole = path.read_bytes()
    code = whole.index(b"\x7fELF" if sys.platform == "linux" else b"kernel_fill")
    for damaged in (whole[: code + 64] + bytes(200) + whole[code + 264 :], whole[:100], b""):
        path.write_bytes(damaged)
        assert [filled(), filled()] == [(7, 1), (7, 0)]


def test_ctrl_c_stops_the_wait_for_a_compiler_and_never_reaches_it(own_cache, monkeypatch):
    stopped, ended, real = threading.Event(), threading.Event(), CPUDispatcher.compile

    def compile_(*args):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        stopped.wait(60)
        real(*args)
        ended.set()

    with monkeypatch.context() as patch:
        patch.setattr(CPUDispatcher, "compile", compile_)
        with pytest.raises(KeyboardInterrupt):
            filled()
        stopped.set()
        assert ended.wait(60)
    assert filled() == (7, 0)


def test_ctrl_c_stops_ode_at_once(monkeypatch, cli):
    calls = signalled(monkeypatch, CompiledSpeed, "unchecked", signal.SIGINT)
    assert "Stopped. Nothing was written." in cli("ode", code=130).stderr
    assert (len(calls), list(Path().iterdir())) == (1, [])


def test_a_signal_after_the_last_safe_point_keeps_the_result_and_still_stops(monkeypatch):
    signalled(monkeypatch, results, "save", signal.SIGINT)
    with pytest.raises(Interrupted, match="was finished by then"):
        simulate(**SMALL)
    assert [mfclock.load(path).sizes["run"] for path in Path().iterdir()] == [2]


def test_a_hangup_saves_though_it_comes_twice_and_nohup_is_heeded(monkeypatch):
    calls = signalled(monkeypatch, Slot, "offer", signal.SIGHUP, signal.SIGHUP)
    signal.signal(signal.SIGHUP, lambda *_: pytest.fail("the hangup was not caught"))
    with pytest.raises(Interrupted, match="resume=True") as stop:
        simulate(**SMALL)
    assert stop.value.signal == signal.SIGHUP
    calls.clear()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert simulate(**SMALL, resume=True).equals(simulate(N=5, runs=2))


def test_a_run_whose_terminal_closes_saves_its_work():
    ours, theirs = pty.openpty()
    line = "mc --N 20000 --runs 1 --t-final 100000 --save-every 1000 --dt 0.01 --threads 1"
    process = subprocess.Popen(
        [sys.executable, "-m", "mfclock", *line.split()],
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    try:
        os.close(theirs)
        shown = b""
        while b"left" not in shown:  # the progress bar
            shown += os.read(ours, 4096)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(120) == 128 + signal.SIGHUP
    finally:
        process.kill()
    assert len(list(Path("mc.nc.checkpoint").glob("run*.npz"))) > 0


def test_ctrl_c_is_not_lost_in_the_bare_excepts_of_libsbml(monkeypatch):
    real, stopped = builtins.__import__, threading.Event()

    def importing(name, *args, **options):
        if name == "libsbml" and not stopped.is_set():
            with contextlib.suppress(BaseException):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                stopped.wait(60)
        return real(name, *args, **options)

    monkeypatch.setattr(builtins, "__import__", importing)
    with pytest.raises(KeyboardInterrupt):
        mfclock.Model.read(ROOT / "examples/clock.xml")
    stopped.set()
