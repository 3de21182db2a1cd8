"""Sweeps over small networks, and over their graphs."""

import pytest

import mfclock
from mfclock import AccuracyWarning, Model


@pytest.mark.slow
def test_points_in_a_shared_batch_are_as_alone_and_fail_alone():
    model = Model(
        variables={"x": 1, "y": 0},
        parameters={"a": 1},
        drift={
            "x": "x - y - a * x * (x^2 + y^2) + mean(x) - x",
            "y": "x + y - a * y * (x^2 + y^2)",
        },
        noise={"x": "0.02"},
    )
    settings = {
        "model": model,
        "engine": "particles",
        "N": 20,
        "dt": 0.02,
        "save_every": 0.2,
        "t_max": 200,
    }
    with pytest.warns(AccuracyWarning, match="1 of 3 points failed"):
        both = mfclock.sweep(vary="a=1,-1,4", **settings)
    assert both.verdict.values.tolist() == ["sustained", "failed", "sustained"]
    assert both.peak[[0, 2]].values == pytest.approx([1, 0.5], abs=0.01)
    alone = mfclock.sweep(vary="a=4", **settings)
    assert alone.peak.values == pytest.approx(both.peak.values[2:], rel=1e-5)


@pytest.mark.filterwarnings("ignore:2 of 4 points failed")
def test_a_sweep_varies_the_graph():
    found = mfclock.sweep(
        alpha=2, K=0.6, network="small-world:degree=4", vary=["degree=2,3", "rewire=0,1"], N=60,
        runs=1, t_max=500, dt=0.2,
    )  # fmt: skip
    assert found.synchrony[0, 0] != found.synchrony[0, 1] > 0
    assert "2, 4, 6" in found.status.values[1, 0]
