import numpy as np
import pytest
from rich_model import RICH

from mfclock import Model, Problem
from mfclock.deterministic.compiled import CompiledSpeed, speed_of
from mfclock.deterministic.integration import Solver
from mfclock.deterministic.network import NoiseFreeNetwork
from mfclock.problem.system import system_of

FORMULAS = [
    "-a * x0 + sqrt(x1) * exp(-x2) / log(2 + x3)",
    "sin(x0 * t) * cos(x4) - tanh(x5) + arctan(x6 - 1)",
    "x0^2.5 + a^x1 + x2^x3 + abs(x7 - 1)",
    "min(x1, x2) + max(x3, 0.7) + where(x4 > x5, x8^2, -x9) + floor(3 * x0)",
    "expm1(x0) + log1p(x1) + mean(x9^2)",
    *["0", "a", "x9", "1 / (1 + x8^4)", "-x0"],
]
EVERY_FUNCTION = Problem(
    model=Model(
        variables={f"x{k}": 1 for k in range(10)},
        parameters={"a": 1.3},
        drift={f"x{k}": text for k, text in enumerate(FORMULAS)},
    ),
    populations=[{"name": "p"}, {"name": "q", "a": 0.6}],
)


@pytest.mark.parametrize("problem", [EVERY_FUNCTION, RICH, Problem(direction="1,0.5,0")])
def test_the_speed_is_the_formulas_and_the_jacobian_its_derivative(problem):
    system = system_of(problem)
    table, size = system.protocol.inputs(0), len(system.species) * len(system.populations)
    speed, plain = speed_of(system, table), NoiseFreeNetwork(system, table).speed
    assert isinstance(speed, CompiledSpeed)
    for state in np.random.default_rng(0).uniform(0.1, 1.9, (5, size)):
        assert speed(0.7, state) == pytest.approx(plain(0.7, state), rel=1e-13, abs=1e-14)
        changes = [plain(0.7, state + d) - plain(0.7, state - d) for d in 1e-6 * np.eye(size)]
        np.testing.assert_allclose(
            speed.jacobian(0.7, state), np.array(changes).T / 2e-6, atol=1e-6
        )


def test_an_infinite_slope_spoils_no_other_entry():
    model = Model(variables={"x": 0, "y": 1}, drift={"x": "sqrt(x) + 3 * y", "y": "x^0.7 - y"})
    system = system_of(Problem(model=model))
    jacobian = speed_of(system, system.protocol.inputs(0)).jacobian(0, np.array([0.0, 1.0]))
    assert jacobian.tolist() == [[0, 3], [0, -1]]


def test_robertsons_stiff_reactions_take_few_evaluations():
    """The values at t = 40 are the well-known ones of this test problem."""
    drift = {"a": "-0.04 * a + 1e4 * b * c", "c": "3e7 * b^2"}
    drift["b"] = "0.04 * a - 1e4 * b * c - 3e7 * b^2"
    model = Model(variables={"a": 1, "b": 0, "c": 0}, drift=drift)
    solver = Solver(system_of(Problem(model=model, t_final=40)), 1e-8, np.array([1, 1e-5, 1]))
    assert solver.trajectory()[-1, 0] == pytest.approx(
        [0.7158271, 9.185535e-6, 0.2841637], rel=1e-6
    )
    assert solver.evaluations < 2000
