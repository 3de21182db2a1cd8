"""Parameters with a value for each run."""

import numpy as np
import pytest
import xarray as xr
from linear_model import LINEAR, ends

import mfclock
from mfclock import InputError, simulate


@pytest.mark.parametrize("N", [10, 200])
def test_each_run_follows_its_own_parameters(N):
    D = np.linspace(0, 0.02, 17)  # the first has no noise, and no light
    both = ends(N=N, D=D, light=10 * D)
    for run in (0, 16):
        assert both[run] == pytest.approx(
            ends(N=N, D=D[run], light=10 * D[run], runs=17)[run], abs=1e-6
        )


def test_runs_with_different_parameters_are_never_pooled_into_a_verdict():
    found = simulate(model=LINEAR, parameters={"K": [0.5, 200]}, N=10, out="a.nc")
    assert found.run_parameters.values.tolist() == [[0.5], [200]]
    assert found.attrs["dt"] < 1 / 200
    xr.testing.assert_equal(mfclock.rerun("a.nc"), found)
    for command in (mfclock.compare, mfclock.rhythm):
        with pytest.raises(InputError, match="different parameters"):
            command(found)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"K": [0.1, 0.2], "D": [0.1]}, "K has 2"),
        ({"K": [0.1, -0.2]}, "0 or more"),
        ({"K": [0.1, 0.2], "runs": 3}, "K has 2 values"),
    ],
)
def test_a_bad_array_has_its_cause(settings, words):
    with pytest.raises(InputError, match=words):
        simulate(**settings)
