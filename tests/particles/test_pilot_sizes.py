import numpy as np
import pytest

from mfclock import AccuracyWarning, Model, simulate
from mfclock.particles.accuracy import selection, sizing
from mfclock.particles.accuracy.pilot import Pilot

DECAY = Model(
    variables={"x": {"start": 1, "sd": 0.1}},
    parameters={"k": 1, "s": 0.1, "c": 0},
    drift={"x": "c - k * x"},
    noise={"x": "s"},
)


@pytest.fixture
def pilots(monkeypatch):
    """Those that run."""
    ran, error = [], Pilot.error
    monkeypatch.setattr(Pilot, "error", lambda pilot: ran.append(pilot) or error(pilot))
    for cached in (sizing._error, selection._choose):
        cached.cache_clear()
    return ran


def test_a_problem_is_not_studied_again(pilots):
    first = simulate(model=DECAY, N=100, runs=2, t_final=5)
    assert pilots
    pilots.clear()
    simulate(model=DECAY, N=100, runs=3, t_final=5, seed=4, save_every=1, record="paths")
    simulate(model=DECAY, N=100, runs=2, t_final=5, dt=first.attrs["dt"], threads=2)
    assert not pilots
    simulate(model=DECAY, N=100, runs=2, t_final=5, parameters={"k": 2})
    assert pilots


def test_a_labs_pilots_take_a_small_share_of_its_steps(pilots):
    result = simulate(model="gonze", N=128, runs=200, t_final=493, save_every=493, record="means")
    piloted = sum(each.neurons * each.length * (1 + each.parts) for each in pilots)
    assert piloted < 0.1 * 128 * 200 * 493 / result.attrs["dt"]


def test_a_scan_is_studied_as_one_batch_and_gets_the_step_of_its_fastest_run(pilots):
    values = {
        "k": np.geomspace(0.1, 30, 40),
        "s": np.linspace(0.3, 0.1, 40),
        "c": np.arange(40) % 7,
    }
    found = simulate(model=DECAY, N=100, t_final=5, parameters=values)
    assert len({(each.sampling.dt, each.kind, each.neurons) for each in pilots}) == len(pilots) < 20
    fastest = {name: each[-1] for name, each in values.items()}
    alone = simulate(model=DECAY, N=100, runs=1, t_final=5, parameters=fastest)
    assert found.attrs["dt"] <= alone.attrs["dt"]


def test_one_run_of_a_scan_that_a_given_step_spoils_is_noticed():
    with pytest.warns(AccuracyWarning, match="too long a step"):
        simulate(model=DECAY, N=100, t_final=5, dt=0.05, parameters={"k": [0.1] * 30 + [25]})


def test_identical_neurons_need_a_pilot_of_one(pilots):
    simulate(model="gonze", parameters={"sigma": 0}, N=500, runs=2, t_final=30)
    assert max(each.neurons for each in pilots) <= 2


@pytest.mark.parametrize("N", [1, 2, 3])
def test_tiny_networks_get_as_many_neurons_in_their_pilots_as_large_ones(N):
    """With a handful of neurons, the noise at a wall would pass for an error of the step."""
    model = Model(variables={"w": {"start": 0, "min": 0}}, drift={"w": "0"}, noise={"w": "1"})
    assert simulate(model=model, N=N, runs=200, t_final=1).attrs["dt"] == 0.01


@pytest.mark.filterwarnings("ignore:A wall shapes")
@pytest.mark.slow
def test_a_small_job_gets_a_larger_pilot_once_an_error_shows(pilots):
    x = {"start": 1, "sd": 0.1, "min": 0}
    model = Model(variables={"x": x}, drift={"x": "-x - 0.3"}, noise={"x": "0.4"})
    simulate(model=model, N=50, runs=2, t_final=8)
    assert max(each.neurons for each in pilots) > 16_000
