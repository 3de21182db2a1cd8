import threading

import numpy as np
import pytest

from mfclock import Model, Problem, SimulationError
from mfclock.base.lsoda import using_lsoda
from mfclock.deterministic.integration import Solver
from mfclock.deterministic.network import NoiseFreeNetwork
from mfclock.problem.system import system_of


def system(drift, start=1, **settings):
    model = Model(variables={"x": start}, parameters={"a": 1}, drift={"x": drift})
    return system_of(Problem(model=model, **settings))


def test_a_change_acts_from_its_own_time_between_saved_ones():
    decay = system("-a * x", t_final=2, save_every=1, changes="0.3:a=2")
    found = Solver(decay, 1e-10).trajectory().ravel()
    assert found == pytest.approx(np.exp([0, -1.7, -3.7]), rel=1e-7)


def test_a_wall_stops_the_drift_but_not_the_free_speed():
    falling = system("-a", {"start": 1, "min": 0}, t_final=2, save_every=0.5)
    assert Solver(falling, 1e-9).trajectory().ravel() == pytest.approx([1, 0.5, 0, 0, 0], abs=1e-7)
    network = NoiseFreeNetwork(falling, falling.protocol.inputs(0))
    assert network.free_speeds(0.0, [[np.zeros(1)]]).item() == -1


def test_clouds_are_coupled_through_their_means_by_the_rows_of_the_matrix():
    groups = {"populations": [{"name": "p"}, {"name": "q"}], "coupling": [[0, 1], [0.5, 0.5]]}
    squares = system("mean(x^2)", **groups)
    network = NoiseFreeNetwork(squares, squares.protocol.inputs(0), average=np.mean)
    speeds = network.free_speeds(0.0, [[np.array([1.0, 3.0])], [np.array([0.0, 2.0])]])
    assert speeds[:, 0].tolist() == [[2, 2], [3.5, 3.5]]


def test_a_blow_up_is_dated_and_leaves_the_solver_to_other_threads():
    with pytest.raises(SimulationError, match=r"beyond (1|0\.9999\d*) h") as kept:
        Solver(system("x^2", t_final=2), 1e-8).trajectory()
    other = threading.Thread(target=using_lsoda()(lambda: None), daemon=True)
    other.start()
    other.join(10)
    assert not other.is_alive(), kept
