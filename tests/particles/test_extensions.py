import math

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp

import mfclock
from mfclock import InputError, PerformanceWarning, Problem, simulate, solve

TWO = [{"name": "core", "size": 1, "light": 0.2}, {"name": "shell", "size": 3, "tau": 7}]


def neuron(x, y, z, mean, p):
    return (
        x - x**3 / 3 - y + p.K * (mean.z - z) + 0.5,
        0.3 * (x - y) + 0.1 * x * x,
        0.5 * (x * x - z),
    )


def goodwin(x, y, z, mean, p):
    return p.alpha / (1 + z**20) - x + p.K * (mean.x - x), x - y, y - z


EXTENSIONS = {
    "sequestration": {"model": "sequestration", "A": 1, "Kd": 0.01},
    "schedule": {
        "light": 0.3,
        "light_period": 3,
        "shifts": "2:1",
        "changes": ["1.5:K=0", "4:D=0.02"],
    },
    "populations": {
        "populations": TWO,
        "coupling": [[1, 0], [2, 0.5]],
        "saturation": 0.2,
        "light_period": 5,
    },
    "periods": {"tau_spread": 0.4},
    "noise": {"D": 0, "Dy": 0.01, "Dz": 0.005},
    "own model": {"model": neuron, "box": "-3,3", "init_mean": 0.2, "D": 0.03},
}


@pytest.mark.parametrize("name", EXTENSIONS)
@pytest.mark.slow
def test_the_engines_agree_within_their_errors(name):
    problem = Problem(t_final=6, save_every=1, **EXTENSIONS[name])
    networks, limit = (
        simulate(problem, N=20_000, runs=20, dt=0.02),
        solve(problem, scheme="upwind5"),
    )
    found = mfclock.compare(networks, limit)
    assert not found.gap_exceeds_errors.any()
    assert found.mean_error_linf.max() < 5e-3
    assert np.abs(networks.variances - simulate(t_final=6, save_every=1).variances).max() > 2e-3


@pytest.mark.parametrize(
    "limit",
    [
        {"light": 1e-14, "light_period": 100},
        {"populations": [{"name": "a"}, {"name": "b"}]},
        {"tau_spread": 1e-12},
        {"saturation": 1e14},
        {"Dy": 1e-30, "Dz": 1e-30},
        {"model": goodwin},
    ],
    ids=lambda limit: next(iter(limit)),
)
def test_an_extension_reduces_to_the_base_model(limit):
    for engine, own in (
        (simulate, {"N": 256, "runs": 2, "dtype": "float64"}),
        (solve, {"scheme": "upwind2", "cells": 10, "window": "box", "estimate": False}),
    ):
        base, extended = (
            engine(t_final=0.3, backend="torch", **own, **extra) for extra in ({}, limit)
        )
        own_steps = engine is solve and "model" in limit  # a user's drift is scouted for its own
        assert np.abs(base.means - extended.means).max() < (1e-7 if own_steps else 1e-10)


def test_a_noise_free_network_matches_scipy():
    A, Kd, matrix, taus = 1.0, 0.01, np.array([[1, 0.3], [2, 0.5]]), np.array([6.4885, 7])

    def slope(t, state):
        x, y, z = state.reshape(3, 2)
        b, K = A - z - Kd, 0.5 if t < 10 else 0.1
        pull = matrix @ x / matrix.sum(axis=1) - x
        light = np.array([0.2, 0]) * ((t + 5 * (t >= 15)) % 24 < 8)
        dx = (
            1.8 * (b + np.sqrt(b * b + 4 * A * Kd)) / (2 * A)
            - x
            + K * matrix.sum(axis=1) * pull / (1 + abs(pull) / 0.2)
            + light
        )
        return (np.array([dx, x - y, y - z]) / taus).ravel()

    exact = solve_ivp(
        slope, (0, 30), np.repeat([1, 0.9, 0.9], 2), rtol=1e-10, atol=1e-12, max_step=0.1
    ).y[:, -1]
    problem = Problem(
        model="sequestration",
        A=A,
        Kd=Kd,
        populations=TWO,
        coupling=matrix.tolist(),
        saturation=0.2,
        photoperiod=8,
        shifts="15:5",
        changes="10:K=0.1",
        D=0,
        init_var=0,
        t_final=30,
    )
    result = simulate(problem, N=4, runs=1, method="heun", dt=0.007, dtype="float64")
    assert result.population_means[-1].values.T.ravel() == pytest.approx(exact, abs=1e-6)


@pytest.mark.slow
def test_a_model_may_branch_and_call_math_numpy_and_torch():
    def mixed(x, y, z, mean, p):
        gate = math.exp(-z) if x > p.level else np.tanh(y)
        return gate - x + np.sin(mean.y), torch.sigmoid(x) - y, max(y, 0.9) ** 1.5 - z

    def plain(_, state):
        x, y, z = state
        return (
            (math.exp(-z) if x > 0.9 else math.tanh(y)) - x + math.sin(y),
            1 / (1 + math.exp(-x)) - y,
            max(y, 0.9) ** 1.5 - z,
        )

    result = simulate(
        model=mixed,
        parameters={"level": 0.9},
        N=1,
        runs=1,
        D=0,
        init_var=0,
        tau=1,
        dt=1e-3,
        method="heun",
    )
    assert result.attrs["backend"] == "numba"
    assert result.means[-1].values == pytest.approx(
        solve_ivp(plain, (0, 1), [1, 0.9, 0.9], rtol=1e-9).y[:, -1], abs=1e-4
    )


def test_a_model_that_cannot_be_compiled_runs_on_torch_with_a_message():
    def special(x, y, z, mean, p):
        return torch.erf(1 - z) + p.K * (mean.x - x), x - y, y - z

    with pytest.warns(PerformanceWarning, match="runs on torch"):
        problem = Problem(model=special, t_final=0.2)
    networks = simulate(problem, N=2000, runs=10)
    assert networks.attrs["backend"] == "torch"
    assert not mfclock.compare(networks, solve(problem, scheme="upwind5")).gap_exceeds_errors.any()
    with pytest.raises(InputError, match="cannot be compiled"):
        simulate(problem, backend="numba")


def test_a_result_carries_its_model_as_a_formula_and_not_as_code(cli, tmp_path):
    (tmp_path / "m.py").write_text(
        "def drift(x, y, z, mean, p):\n    return p.a - x, x - y, y - z\n"
    )
    first = cli("mc --model m.py:drift --param a=0.5 --runs 4 --json")
    (tmp_path / "m.py").write_text("raise SystemExit('the file was run')")
    assert cli("rerun mc.nc --json")["means"] == first["means"]


@pytest.mark.slow
def test_chaos_takes_populations_with_light_and_a_spread_of_periods():
    found = mfclock.chaos(
        **EXTENSIONS["populations"],
        tau_spread=0.1,
        t_final=3,
        N="16,64,256",
        runs=400,
        dt=0.05,
        tol=0.01,
    )
    assert float(found.slope.sel(metric="coupling_mse")) == pytest.approx(-1, abs=0.1)


@pytest.mark.slow
def test_re_entrainment_takes_longer_after_a_larger_shift():
    def after(shift):
        problem = Problem(
            light=0.1, D=0, init_var=0, shifts=[{"at": 960, "by": shift}], t_final=2000
        )
        return mfclock.rhythm(simulate(problem, N=1, runs=1, method="heun", dt=0.05, bins=1))

    small, large = after(2), after(8)
    assert small.entrained == large.entrained == 1
    assert float(small.phase_angle) == pytest.approx(float(large.phase_angle), abs=0.05)
    assert 0 < small.reentrainment < large.reentrainment


@pytest.mark.filterwarnings("ignore::mfclock.PerformanceWarning")
def test_a_model_without_a_formula_is_asked_for_again(cli, tmp_path, monkeypatch):
    (tmp_path / "m.py").write_text(
        "def drift(x, y, z, m, p):\n    return [-u.erf() for u in (x, y, z)]\n"
    )
    first = cli("mc --model m.py --N 10 --runs 2 --t-final 0.1 --json")
    monkeypatch.setattr("mfclock.problem.user_model._FUNCTIONS", {})
    assert "Add `--model" in cli("rerun mc.nc", code=2).stderr
    assert cli("rerun mc.nc --model m.py --json")["means"] == first["means"]
