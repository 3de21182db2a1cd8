"""Shards, more runs, later times and given starts all equal the run that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import slow_among
from rich_model import RICH

from mfclock import InputError, Model, Problem, load, merge, ode, rerun, simulate
from mfclock.problem.binning import Binning
from mfclock.problem.system import system_of

SMALL = {"N": 30, "runs": 6, "dt": 0.025, "method": "euler", "dtype": "float64"}
WILD = Model(
    variables={"time": 1, "x": -1e-3, "still": 0},
    drift={"time": "time", "x": "1e-3", "still": "0"},
    noise={"time": "2 * time", "x": "1e-4"},
)


def assert_same(ours, theirs):
    assert set(ours.variables) == set(theirs.variables)
    for name in theirs.variables:
        np.testing.assert_array_equal(ours[name], theirs[name], name)


@pytest.mark.parametrize("problem", slow_among([RICH, Problem(model=WILD)], RICH))
@pytest.mark.filterwarnings("ignore:A wall shapes this result")
def test_shards_and_extensions_with_other_ranges_merge_exactly(problem, tmp_path):
    whole = simulate(problem, **SMALL)
    for k in (1, 2, 3):
        simulate(problem, shard=(k, 3), out=f"{k}.nc", **SMALL)
    assert_same(merge(["3.nc", "1.nc", "2.nc"]), whole)
    simulate(problem, out="more.nc", **SMALL | {"runs": 1})
    assert_same(simulate(problem, out="more.nc", resume=True, **SMALL), whole)
    assert_same(rerun("more.nc"), whole)


def test_histograms_and_their_errors_are_those_of_the_neurons():
    result = simulate(model=WILD, final_state=True, **SMALL)
    for name in ("time", "x"):
        density = result[f"marginal_{name}"][-1]
        centres = density[density.dims[0]].values
        width = centres[1] - centres[0]
        edges = np.append(centres - width / 2, centres[-1] + width / 2)
        runs = [
            np.histogram(run, edges)[0] / (30 * width)
            for run in result.final_state.sel(species=name)
        ]
        np.testing.assert_allclose(density, np.mean(runs, axis=0))
        stderr = np.std(runs, axis=0, ddof=1) / 6**0.5
        np.testing.assert_allclose(result[f"marginal_{name}_stderr"][-1], stderr, atol=1e-6 / width)
        assert float(density.sum() * width) == pytest.approx(1)


@given(st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=8), st.integers(2, 40))
def test_bins_that_are_joined_equal_those_of_the_wider_range(values, bins):
    binning = Binning(system_of(Problem(model=Model(variables="x", drift={"x": "0"}))), bins)
    values = np.where(np.abs(values) < 1e-200, 0, values)
    own = values[: len(values) // 2]
    narrow, wide = (binning.window(np.array([[v.min(), v.max()]])) for v in (own, values))

    def counted(window):
        _, per_unit, offset = binning.table(window)[0]
        counts = np.bincount((np.floor(own * per_unit) - offset).astype(int), minlength=bins)[None]
        first, stop = np.append(0, counts.cumsum())[binning.ranges(window)]
        return counts[None], (stop - first)[None] ** 2

    (counts, squares), expected = counted(narrow), counted(wide)
    binning.join(counts, narrow, wide)
    binning.join_squares(squares, narrow, wide)
    np.testing.assert_array_equal(counts, expected[0])
    np.testing.assert_array_equal(squares, expected[1])


@pytest.mark.parametrize("final_state", [True, False])
@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(RICH.replace(changes=(), light=0), marks=pytest.mark.slow),
        Problem(save_every=0.125),
    ],
)
@pytest.mark.filterwarnings("ignore:A wall shapes this result")
def test_resuming_to_a_later_time_equals_one_long_run(problem, final_state, capsys):
    settings = {"final_state": final_state, "paths": 1, "progress": True, **SMALL}
    simulate(problem, t_final=0.25, out="a.nc", **settings)
    longer = simulate(problem, t_final=0.6, out="a.nc", resume=True, **settings)
    assert ("computed again" in capsys.readouterr().err) != final_state
    assert_same(longer, simulate(problem, t_final=0.6, **settings))
    with pytest.raises(InputError, match="t_final"):
        simulate(problem, t_final=0.5, out="a.nc", resume=True, **settings)


def test_a_resumed_run_keeps_the_step_that_was_chosen_for_it():
    settings = {"model": "double-well", "N": 10, "runs": 2, "out": "a.nc"}
    first = simulate(t_final=0.1, **settings)
    assert simulate(t_final=5, resume=True, **settings).attrs["dt"] == first.attrs["dt"]


def test_ode_resumes_to_a_later_time():
    settings = {"model": Model(variables={"x": 1}, drift={"x": "-x"}), "out": "a.nc"}
    ode(**settings)
    assert float(ode(t_final=2, resume=True, **settings).means[-1, 0]) == pytest.approx(np.exp(-2))


def test_neurons_start_from_a_final_state_with_their_traits_and_fresh_noise(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        'variables = ["x", "w"]\nparameters.a = 1\ndrift = { x = "a", w = "0" }\nnoise.w = "1"'
    )
    common = "mc --model m.toml --spread a=0.5 --final-state --dt 0.1 --dtype float64"
    cli(f"{common} --N 2000 --runs 2 --seed 5 --start w=7 --out a.nc")
    cli(f"{common} --start-from a.nc --seed 5 --out b.nc")
    cli(f"{common} --start-from b.nc --runs 3 --out c.nc")
    a, b, c = (load(f"{name}.nc").final_state.values for name in "abc")
    np.testing.assert_allclose(c[..., 0], 3 * a[[0, 1, 0], :, 0])
    assert (b[..., 1].mean(), b[..., 1].var()) == pytest.approx((7, 2), abs=0.15)
    for name in ("m.toml", "b.nc"):
        (tmp_path / name).unlink()
    np.testing.assert_array_equal(rerun("c.nc").final_state, c)
    assert "variables x, w" in cli("mc --start-from a.nc", 2).stderr


@pytest.mark.parametrize("networks", [1, 2, 4])
def test_an_array_of_parameters_sets_the_runs_that_start_from_a_result(networks):
    model = Model(variables={"x": {"sd": 1}}, parameters={"k": 0}, drift={"x": "k"})
    usual = {"model": model, "t_final": 1, "dt": 0.25, "dtype": "float64", "final_state": True}
    first = simulate(N=5, runs=networks, **usual)
    scan = usual | {"start_from": first, "parameters": {"k": [1, 2, 3]}}
    later = simulate(out="later.nc", **scan)
    starts = first.final_state.values[np.arange(3) % networks]
    np.testing.assert_allclose(later.final_state, starts + np.arange(1, 4)[:, None, None])
    assert_same(rerun("later.nc"), later)
    assert simulate(start_from=first, **usual).sizes["run"] == networks
    with pytest.raises(InputError, match="runs is 2, but k has 3 values"):
        simulate(runs=2, **scan)
