"""A result has one row for each point, under any parameter's name and on any network."""

import math
from pathlib import Path

import pytest

import mfclock
from mfclock import Model
from mfclock.reporting.sweep_view import view
from mfclock.runs.results import problem_of

# A circle of radius √amplitude, run through once a period.
CIRCLE = Model(
    variables={"x": 1, "y": 0},
    parameters={"amplitude": 1, "period": 24, "phase": 0, "edge": 0},
    define={"growth": "amplitude - x^2 - y^2", "turn": "2 * pi / period + phase + edge"},
    drift={"x": "growth * x - turn * y + 0.1 * (mean(x) - x)", "y": "growth * y + turn * x"},
)
QUICK = {"model": CIRCLE, "engine": "particles", "runs": 1, "dt": 0.05}


@pytest.mark.slow
def test_a_sweep_may_vary_parameters_that_are_named_as_its_measures():
    vary = ["period=20,24", "amplitude=0.25,1"]
    mfclock.sweep(vary=vary, N=1, out="sweep.nc", **QUICK)
    table = mfclock.export("sweep.nc")
    assert table.period_parameter.tolist() == [20, 20, 24, 24]
    assert table.period.tolist() == pytest.approx(table.period_parameter.tolist(), rel=1e-3)
    assert table.peak.tolist() == pytest.approx([0.5, 1, 0.5, 1], abs=5e-3)
    points = view(mfclock.load("sweep.nc")).summary["points"]
    assert [point["amplitude_parameter"] for point in points] == [0.25, 1] * 2
    assert [point["amplitude"] for point in points] == pytest.approx([0.5, 1] * 2, abs=5e-3)


def test_hopf_may_vary_parameters_that_are_named_as_its_measures():
    mfclock.hopf(model=CIRCLE, vary=["amplitude=-1:0.5", "phase=0,0.1"], start={"x": 0}, out="h.nc")
    found = mfclock.load("h.nc")
    assert found.attrs["parameter"] == "amplitude"
    assert found.value.values == pytest.approx(0, abs=1e-4)
    periods = [2 * math.pi / (2 * math.pi / 24 + phase) for phase in found.phase_parameter.values]
    assert found.period.values == pytest.approx(periods, rel=1e-4)


def test_a_sweep_on_a_network_from_a_file_has_a_row_for_each_point():
    Path("ring.csv").write_text(
        "source,target\n" + "".join(f"c{k},c{(k + 1) % 6}\n" for k in range(6))
    )
    mfclock.sweep(vary="edge=0,0.1", network="ring.csv", out="sweep.nc", **QUICK)
    shown = view(mfclock.load("sweep.nc"))
    for table in (shown.table, shown.plots[0].table(), mfclock.export("sweep.nc")):
        assert table.edge_parameter.tolist() == [0, 0.1]
        assert table.period.tolist() == pytest.approx([24, 17.367], rel=1e-3)
        assert "edge_source" not in table
    assert problem_of("sweep.nc").network.N == 6
