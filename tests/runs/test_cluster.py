import functools
import os
import signal
import threading
import time
import warnings

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from marks import ROOT

import mfclock
from mfclock import InputError, merge, simulate


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_even_when_a_worker_is_killed(cli):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
        for command, settings in (
            (mfclock.chaos, {"N": "10,40", "runs": 64}),
            (
                functools.partial(mfclock.fit, mfclock.load(ROOT / "tests/stored/format-3/fit.nc")),
                {
                    "model": "poincare",
                    "K": 0.15,
                    "free": "tau=22:27",
                    "simulations": 2000,
                    "tau_spread": 0.05,
                },
            ),
            (simulate, {"network": [[k // 3 % 2 * j for j in range(5)] for k in range(5)]}),
            (
                mfclock.sweep,
                {"vary": "K=0,0.5,1", "engine": "particles", "N": 50, "t_max": 200, "dt": 0.2},
            ),
        ):
            xr.testing.assert_identical(command(client=client, **settings), command(**settings))
        address, victim = next(iter(client.run(os.getpid).items()))
        killed = []

        def kill_mid_run():
            while not any("remote" in str(key) for key in client.processing().get(address, ())):
                time.sleep(0.01)
            time.sleep(0.3)
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

        threading.Thread(target=kill_mid_run, daemon=True).start()
        cli(f"mc --N 1e4 --runs 1500 --scheduler {cluster.scheduler_address}")
        assert killed
    xr.testing.assert_identical(mfclock.load("mc.nc"), simulate(N=10_000, runs=1500))


def test_a_scheduler_without_workers_says_so_and_goes_on_when_one_comes():
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **quiet) as cluster:
        with warnings.catch_warnings(action="always", category=mfclock.PerformanceWarning):
            said = []
            warnings.showwarning = lambda text, *_: (said.append(str(text)), cluster.scale(1))
            found = simulate(N=5, runs=3, client=cluster.scheduler_address)
        assert any("has no workers" in text for text in said)
    xr.testing.assert_identical(found, simulate(N=5, runs=3))


def test_shards_merge_into_the_whole(cli):
    for i in (1, 2, 3):
        cli(f"mc --N 50 --runs 10 --final-state --shard {i}/3")
    cli("merge mc-3-of-3.nc mc-1-of-3.nc mc-2-of-3.nc")
    xr.testing.assert_identical(mfclock.load("mc.nc"), simulate(N=50, runs=10, final_state=True))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"shard": "1/3"}, "overlap in runs 0 to 2"),
        ({"shard": "3/3"}, "Runs 5 to 5 are missing"),
        ({"shard": "2/2", "D": 0}, "D is 0.0 against 0.005"),
    ],
)
def test_merge_refuses_overlaps_gaps_and_other_problems(second, words):
    with pytest.raises(InputError, match=words):
        merge([simulate(N=5, runs=10, shard="1/2"), simulate(N=5, runs=10, **second)])
