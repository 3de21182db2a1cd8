"""Checkpoints, signals, full disks and contested outputs."""

import itertools
import resource
import signal
import time
from pathlib import Path

import pytest
import xarray as xr

import mfclock
from mfclock import InputError, Interrupted, simulate
from mfclock.runs.checkpoint import Slot

LONG = "mc --N 20000 --runs 1 --t-final 1200 --save-every 20 --threads 1"


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def written():
    return max(
        (path.stat().st_mtime_ns for path in Path("mc.nc.checkpoint").glob("*.npz")), default=0
    )


def start_and_wait_for_a_checkpoint(spawn, **options):
    before, process = written(), spawn(f"{LONG} --checkpoint-every 0 --resume", **options)
    wait_for(lambda: written() > before, process)
    return process


def test_a_run_survives_signals_kills_a_rival_and_a_full_disk(spawn, cli):
    cli(f"{LONG} --out whole.nc")
    for number, delay in (
        (signal.SIGKILL, 0),
        (signal.SIGTERM, 0),
        (signal.SIGKILL, 0.13),
        (signal.SIGINT, 0),
    ):
        process = start_and_wait_for_a_checkpoint(spawn)
        if number == signal.SIGTERM:
            assert "Another command is writing" in cli(f"{LONG} --force", code=2).stderr
        time.sleep(delay)
        process.send_signal(number)
        _, message = process.communicate(timeout=10)
        if number != signal.SIGKILL:
            assert (process.returncode, "--resume" in message) == (128 + number, True)
    assert "holds an unfinished run" in cli(LONG, code=2).stderr
    assert "K is 0.4 against 0.5" in cli(f"{LONG} --resume --K 0.4", code=2).stderr

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    kept = {
        path: path.read_bytes()
        for path in Path().rglob("*.n[cp]*")
        if path.is_file() and "partial" not in path.name and "lock" not in path.name
    }
    for line in (f"{LONG} --checkpoint-every 0 --resume", "mc --out whole.nc --force"):
        process = spawn(line, preexec_fn=fill_the_disk)
        _, message = process.communicate(timeout=120)
        assert (process.returncode, "could not be written" in message, "Traceback" in message) == (
            1,
            True,
            False,
        )
    assert {path: path.read_bytes() for path in kept} == kept
    cli(f"{LONG} --resume --threads 2")
    xr.testing.assert_identical(xr.load_dataset("mc.nc"), xr.load_dataset("whole.nc"))
    assert sorted(path.name for path in Path().iterdir()) == ["mc.nc", "whole.nc"]


@pytest.mark.parametrize(
    ("command", "settings", "every"),
    [
        (
            simulate,
            {
                "N": 100_000,
                "runs": 7,
                "t_final": 0.125,
                "paths": "3",
                "light": 0.1,
                "light_period": 0.05,
            },
            3,
        ),
        (mfclock.solve, {"cells": 16, "t_final": 6, "density_at": "1,5", "tol": 0.01}, 11),
        (mfclock.chaos, {"N": "10,20", "runs": 50, "t_final": 0.1}, 13),
        (
            mfclock.sweep,
            {"vary": "K=0,1", "engine": "particles", "N": 50, "t_max": 60, "dt": 0.2},
            25,
        ),
        (mfclock.sweep, {"vary": "K=0,1", "cells": 12, "t_max": 20}, 11),
    ],
)
def test_a_command_that_is_stopped_again_and_again_ends_as_if_it_never_was(
    command, settings, every, monkeypatch
):
    expected, offer, offers = command(**settings), Slot.offer, itertools.count(1)

    def hostile(slot, snapshot=None):
        if next(offers) % every == 0:
            slot.stop.signal = signal.SIGTERM
        offer(slot, snapshot)

    monkeypatch.setattr(Slot, "offer", hostile)
    monkeypatch.setattr("mfclock.particles.batch.Batch.saves_at_once", lambda *_: 1)
    for stops in range(100):
        try:
            command(out="result.nc", resume=True, **settings)
        except Interrupted:
            continue
        assert stops >= 3
        break
    xr.testing.assert_identical(command(out="result.nc", resume=True, **settings), expected)


def test_a_finished_ensemble_is_extended_with_more_runs():
    settings = {"N": 100, "paths": "1", "populations": [{"name": "a"}, {"name": "b", "K": 1}]}
    simulate(runs=3, out="mc.nc", **settings)
    xr.testing.assert_identical(
        simulate(runs=8, out="mc.nc", resume=True, **settings), simulate(runs=8, **settings)
    )
    with pytest.raises(InputError, match="only to more runs"):
        simulate(runs=5, out="mc.nc", resume=True, **settings)
