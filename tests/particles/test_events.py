"""Events in each engine, against exact solutions."""

import math

import numpy as np
import pytest

import mfclock
from mfclock import AccuracyWarning, InputError, Model, SimulationError, ode, simulate, solve

DIVIDING = Model(
    variables={"M": {"start": 1.5, "sd": 0.1}, "count": 0},
    parameters={"k": 0.1},
    drift={"M": "k * M"},
    events={"divide": {"when": "M > 2", "set": {"M": "M / 2", "count": "count + 1"}}},
)
DRUG = Model(
    variables={"x": {"start": 0, "sd": 0.2}},
    parameters={"drug": 1},
    drift={"x": "drug - x"},
    noise={"x": "0.1"},
    events={"wash": {"when": "t >= 2", "set": {"drug": "0"}}},
)
CLOCK = Model(variables={"x": 0, "y": 0}, drift={"x": "1", "y": "0"})


def with_events(**events):
    return CLOCK.replace(events=events)


def final(model, **settings):
    """Of `ode`, which a network of one cell must match."""
    exact = ode(model=model, **settings).means[-1]
    cell = simulate(model=model, N=1, runs=1, dt=1e-3, dtype="float64", **settings).means[-1]
    np.testing.assert_allclose(cell, exact, atol=0.01)
    return exact.values.tolist()


def test_a_cell_divides_at_the_exact_moment_and_so_has_a_period():
    found = ode(model=DIVIDING, t_final=50)
    assert found.means[-1].values == pytest.approx([1.5 * math.exp(5) / 2**7, 7], rel=1e-6)
    assert found.period == pytest.approx(math.log(2) / 0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("backend", "N", "runs"), [("numba", 300, 2), ("numba", 5, 64), ("torch", 20, 2)]
)
def test_each_cell_divides_by_itself(backend, N, runs):
    given = {"N": N, "runs": runs, "backend": backend, "dt": 0.05, "dtype": "float64"}
    paths = simulate(model=DIVIDING, t_final=10, record="paths", **given).paths.values
    grown = paths[:, :1, :, 0] * np.exp(0.1 * np.arange(21) / 2)[:, None]
    np.testing.assert_allclose(paths[..., 0] * 2 ** paths[..., 1], grown, rtol=1e-4)
    assert paths[..., 0].max() <= 2 and {*paths[:, -1, :, 1].ravel()} >= {1, 2}


@pytest.mark.slow
def test_saving_changes_no_path_and_the_means_see_a_jump_at_once():
    model = DIVIDING.replace(add={"M": "0.3 * (mean(M) - M)"}, noise={"M": "0.05"})
    given = {"model": model, "N": 70, "runs": 2, "dt": 0.1, "t_final": 6, "dtype": "float64"}
    found = [
        simulate(**given, save_every=every, backend=backend).run_means[:, -1]
        for every, backend in ((6, "numba"), (0.23, "numba"), (1, "torch"))
    ]
    np.testing.assert_array_equal(found[0], found[1])
    np.testing.assert_allclose(found[0], found[2], atol=1e-6)


def test_the_gpu_kernels_fire_events_as_the_reference_does():
    from batches import batch_of

    from mfclock.runs.checkpoint import Slot
    from mfclock.runs.hardware import Platform

    problem = mfclock.Problem(model=DIVIDING, parameters={"k": 1}, t_final=0.5, save_every=0.5)
    batch = batch_of(problem, N=10, runs=1, dt=0.1, method="heun", record="run_means")
    ours, theirs = (
        batch.run(batch.backend(Platform(("cpu",), "float32", 1, name)), range(1), Slot(), int)
        for name in ("triton", "numba")
    )
    np.testing.assert_allclose(ours["run_means"], theirs["run_means"], rtol=1e-5)
    assert ours["run_means"][0, -1, 0, 1] == 1


def test_a_timed_change_of_a_parameter_works_on_a_grid():
    found = solve(model=DRUG, t_final=3)
    assert found.attrs["scheme"] == "upwind5" and found.species.values.tolist() == ["x"]
    exact = (1 - math.exp(-2)) * math.exp(-1)
    assert abs(found.means[-1, 0] - exact) <= found.means_error[-1, 0] < 1e-4


def test_a_timed_dose_works_in_the_limit_by_particles():
    dose = {"when": "mod(t, 1) >= 0.5", "set": {"x": "x + 1"}}
    model = Model(variables={"x": 0}, drift={"x": "-x"}, noise={"x": "0.1"}, events={"dose": dose})
    found = solve(model=model, t_final=1, save_every=0.5)
    assert found.means[:, 0].values == pytest.approx([0, 1, math.exp(-0.5)], abs=1e-3)
    with pytest.raises(InputError, match="event dose sets a cell's own state"):
        solve(model=model, cells=20)


def test_a_parameter_that_a_cell_sets_is_its_own_and_starts_at_the_given_value():
    model = DRUG.replace(noise={"x": "0"}, events={"wash": {"when": "x > 1"}})
    found = simulate(model=model, parameters={"drug": 2}, N=200, runs=1, t_final=0.7, paths="0")
    assert found.means.sel(species="drug")[0] == 2 and 0.2 < found.means[-1, 1] < 1.8
    with pytest.raises(InputError, match="sets drug in each cell"):
        simulate(model=model, changes="0.5:drug=3")


def test_one_event_triggers_another_at_the_same_moment():
    model = with_events(
        second={"when": "y > 0.5", "set": {"x": "0", "y": "0"}},
        first={"when": "x >= 0.4", "set": {"y": "1"}},
    )
    assert final(model) == pytest.approx([0.2, 0])


@pytest.mark.slow
def test_events_may_follow_the_light_an_instant_or_a_schedule_of_their_own():
    dawn = with_events(dawn={"when": "light > 0", "set": {"y": "y + 1"}})
    assert final(dawn, light=1, light_period=0.3)[1] == 4
    assert final(with_events(now={"when": "mod(t, 0.3) == 0.1", "set": {"y": "y + t"}}))[1] == (
        pytest.approx(0.1 + 0.4 + 0.7 + 1)
    )
    events = {
        "on": {"when": "t >= due", "set": {"u": "1000", "due": "due + 0.3"}},
        "off": {"when": "u > 0", "delay": "0.001", "set": {"u": "0"}},
    }
    model = CLOCK.replace(parameters={"u": 0, "due": 0.2}, drift={"y": "u"}, events=events)
    assert final(model)[1] == pytest.approx(3)


def test_a_condition_that_holds_from_the_start_fires_only_on_request():
    event = {"when": "x < 5", "set": {"y": "y + 1"}}
    with pytest.warns(AccuracyWarning, match="holds from the start"):
        assert final(with_events(e=event))[1] == 0
    assert final(with_events(e=event | {"at_start": True}))[1] == 1


def test_delays_priorities_and_persistence_follow_sbml():
    late = {"when": "x > 0.2 and x < 0.3", "delay": "0.5", "set": {"y": "x"}}
    for more, value in (({}, 0.7), ({"values_at": "trigger"}, 0.2), ({"persistent": False}, 0)):
        assert ode(model=with_events(e=late | more)).means[-1, 1] == pytest.approx(value)
    add = {"when": "x > 0.5", "priority": "1", "set": {"y": "y + 1"}}
    double = add | {"priority": "2", "set": {"y": "2 * y + 1"}}
    assert ode(model=with_events(add=add, double=double)).means[-1, 1] == 2
    with pytest.raises(SimulationError, match="order to chance"):
        ode(model=with_events(add=add, double=double | {"priority": "1"}))
    for events, words in (({"e": late}, "e has a delay"), ({"a": add, "b": double}, "priority")):
        with pytest.raises(InputError, match=words):
            simulate(model=with_events(**events))


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"when": "x > 1"}, "sets nothing"),
        ({"set": {"x": "0"}}, "when"),
        ({"when": "x >", "set": {"x": "0"}}, "when"),
        ({"when": "q > 1", "set": {"x": "0"}}, "q"),
        ({"when": "x > 1", "set": {"q": "0"}}, "q"),
        ({"when": "mean(x) > 1", "set": {"x": "0"}}, "reads a mean"),
        ({"when": "x == 1", "set": {"x": "0"}}, "only for an instant"),
    ],
)
def test_a_faulty_event_is_refused_by_name(event, words):
    with pytest.raises(InputError, match=f"events: odd.*{words}"):
        with_events(odd=event)


def test_events_that_never_end_or_never_come_are_reported():
    on = {"when": "x > 0.5 and y < 0.5", "set": {"y": "1"}}
    with pytest.raises(SimulationError, match="again and again"):
        ode(model=with_events(on=on, off={"when": "y > 0.5", "set": {"y": "0"}}))
    with pytest.warns(AccuracyWarning, match="wash has no effect"):
        simulate(model=DRUG, N=2, runs=1)
    with pytest.raises(InputError, match="cannot follow events"):
        mfclock.hopf(model=DRUG, vary="drug=0:1")


@pytest.mark.slow
def test_a_sweep_or_a_scan_may_vary_what_a_timed_event_reads():
    event = {"when": "t >= 10", "set": {"tau": "later"}}
    model = Model(base="poincare", parameters={"later": 24}, events={"drug": event})
    given = {"model": model, "K": 0, "D": 0, "N": 1}
    found = mfclock.sweep(**given, vary="later=20,28", engine="particles", runs=1)
    np.testing.assert_allclose(found.period, [20, 28], atol=0.01)
    scan = simulate(**given, parameters={"later": [20, 28]}, t_final=500)
    assert mfclock.rhythm(scan.sel(run=1)).period == pytest.approx(28, abs=0.02)
