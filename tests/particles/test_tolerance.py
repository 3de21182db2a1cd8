"""`mc --tol` meets its tolerance, and says what the step costs."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mfclock
from mfclock import InputError, Model, simulate

SPRING = Model(
    variables={"x": {"start": 1, "sd": 0}, "v": {"start": 0, "sd": 0}},
    drift={"x": "v", "v": "-x + mean(v) - v"},
    noise={"v": "1e-7"},
)


@pytest.mark.parametrize(("tol", "method"), [(1e-2, None), (1e-6, None), (1e-2, "euler")])
@pytest.mark.slow
def test_the_stated_error_covers_the_true_one_and_is_near_it(tol, method):
    found = simulate(model=SPRING, N=4, runs=2, t_final=10, tol=tol, method=method)
    true = np.abs(found.means.sel(species="x") - np.cos(found.time)).max()
    assert tol / 20 < true <= found.step_error <= tol
    assert found.attrs["method"] == (method or "heun")
    assert tol > 1e-5 or found.attrs["dtype"] == "float64"


def test_the_papers_model_meets_the_default_accuracy_with_an_eighth_of_the_work():
    found = simulate(N=10_000, runs=40, t_final=24, tol=1e-3)
    gaps = np.abs(found.means - mfclock.solve(t_final=24).means)
    assert (gaps < found.step_error + 4 * found.means_stderr).all()
    assert (found.attrs["method"], found.dt > 16 * 0.01) == ("heun", True)


def test_shards_extensions_and_reruns_keep_the_step_and_its_error(cli):
    settings = {"N": 20, "t_final": 6, "tol": 1e-3}
    simulate(runs=2, out="mc.nc", **settings)
    whole = simulate(runs=4, out="mc.nc", resume=True, **settings)
    merged = mfclock.merge(simulate(runs=4, shard=(k, 2), **settings) for k in (1, 2))
    for other in (merged, mfclock.rerun("mc.nc")):
        xr.testing.assert_equal(other, whole)
        assert other.step_error == whole.step_error
    assert mfclock.rerun("mc.nc", tol=1e-4).dt < whole.dt
    assert cli("mc --N 20 --t-final 6 --tol 1e-3 --force --json")["step_error"] == whole.step_error


def test_a_step_that_misses_the_tolerance_is_refused():
    with pytest.raises(InputError, match=r"may move the means by .* Drop dt"):
        simulate(N=20, t_final=6, dt=0.1, tol=1e-4)
    with pytest.raises(mfclock.SimulationError, match="cannot be met"):
        simulate(N=20, t_final=6, tol=1e-15)


def test_a_config_whose_tolerance_is_for_the_limit_keeps_its_step(cli):
    Path("old.toml").write_text("tol = 0.01\nN = 5")
    assert cli("mc --config old.toml --json")["dt"] == 0.01
