"""Results say when a wall shapes them."""

from pathlib import Path

import pytest
from marks import slow_among

import mfclock
from mfclock import AccuracyWarning

PRESSED = "presses.*upper x wall.*widen `box`"


def towards_five(x, y, z, mean, p):
    return 5 - x, x - y, y - z


OWN = {"model": towards_five, "tau": 1, "t_final": 3}
COMMANDS = {
    "simulate": {"N": 100, "runs": 2},
    "solve": {"cells": 12, "estimate": False},
    "chaos": {"N": "4,8", "runs": 20, "tol": 1, "bins": 4, "t_final": 1, "dt": 0.01},
    "convergence": {"engine": "particles", "dt": "0.05,0.1", "N": 100, "runs": 2},
}


@pytest.mark.filterwarnings("ignore:A variance is negative")
@pytest.mark.parametrize("command", slow_among(COMMANDS, "chaos", "convergence"))
@pytest.mark.filterwarnings("ignore:.* is too long a step")
def test_a_drift_that_presses_on_a_wall_is_reported(command):
    with pytest.warns(AccuracyWarning, match=PRESSED):
        result = getattr(mfclock, command)(**OWN | COMMANDS[command])
    assert result.attrs["held_share"] > 0.6


@pytest.mark.filterwarnings("ignore:A variance is negative")
@pytest.mark.slow
def test_what_is_made_from_such_results_says_so_too(cli):
    with pytest.warns(AccuracyWarning, match=PRESSED):
        for i in (1, 2):
            mfclock.simulate(**OWN, N=100, runs=2, shard=f"{i}/2", out=f"{i}.nc")
        whole = mfclock.simulate(**OWN, N=100, runs=2)
        limit = mfclock.solve(**OWN, cells=12, estimate=False)
    with pytest.warns(AccuracyWarning, match=PRESSED):
        merged = mfclock.merge(["1.nc", "2.nc"], out="mc.nc")
    assert merged.wall_share.equals(whole.wall_share)
    with pytest.warns(AccuracyWarning, match=PRESSED):
        mfclock.compare(merged, limit)
    with pytest.warns(AccuracyWarning, match=PRESSED):
        mfclock.rhythm(merged)
    assert "A wall shapes" in Path(cli("report mc.nc --json")["report"]).read_text("utf-8")


@pytest.mark.parametrize(
    "settings", [{"alpha": 3, "K": 0.6, "D": 0.05}, {"alpha": 2.5, "D": 0.15}, {"alpha": 0}]
)
@pytest.mark.filterwarnings("ignore:.*dt.0.05 is too long a step")
def test_noise_that_touches_a_wall_stays_quiet(settings):
    networks = mfclock.simulate(N=1000, runs=2, t_final=72, dt=0.05, bins=1, **settings)
    limit = mfclock.solve(
        t_final=48, scheme="upwind5", cells=20, estimate=False, bins=1, **settings
    )
    assert max(networks.attrs["held_share"], limit.attrs["held_share"]) < 1 / 3
