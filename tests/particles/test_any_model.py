"""Models of other sizes, spaces and noises, against answers that are known without mfclock."""

import math

import numpy as np
import pytest
from marks import slow_among
from rich_model import RICH
from scipy.integrate import solve_ivp

from mfclock import Model, Problem, models, ode, rhythm, simulate, solve, sweep

ITO = Model(
    variables={"x": 1},
    parameters={"K": 0.5, "sigma": 0.6},
    drift={"x": "-x + K * (mean(x) - x)"},
    noise={"x": "sigma * x"},
)


def ito_variance(t, K=0.5, sigma=0.6):
    rate = sigma**2 - 2 - 2 * K
    forced = 2 * K / (-2 - rate)
    return (1 - forced) * math.exp(rate * t) + (forced - 1) * math.exp(-2 * t)


@pytest.mark.parametrize("method", slow_among(["euler", "heun"], "euler"))
@pytest.mark.filterwarnings("ignore:A wall shapes this result")
def test_backends_agree_path_by_path(method):
    options = {"N": 70, "runs": 2, "dt": 0.05, "method": method, "final_state": True}
    reference, *others = (
        simulate(RICH, backend=backend, dtype="float64", device="cpu", **options)
        for backend in ("torch", "numba", "triton")
    )
    assert (reference.final_state.sel(species="a") >= 0).all()
    for result in others:
        for name in ("final_state", "run_observables", "variances", "marginal_c", "joint_ae"):
            np.testing.assert_allclose(result[name], reference[name], atol=1e-10)


def test_gonze_matches_its_reference_values():
    end = simulate(model="gonze", t_final=48, N=10_000, runs=4).isel(time=-1)
    np.testing.assert_allclose(end.means, [0.06188, 0.2945, 2.9856, 0.02503], rtol=4e-3)
    np.testing.assert_allclose(end.variances, [0.000237, 0.00391, 0.1634, 0.000036], rtol=0.04)
    assert float(end.observables[0]) == pytest.approx(0.5 * float(end.means[3]))


@pytest.mark.parametrize(("K", "period", "digit"), [(0, 23.54, 0.005), (0.5, 30.2775, 5e-5)])
def test_ode_gives_gonzes_periods(K, period, digit):
    found = ode(model="gonze", K=K)
    assert found.verdict == "sustained"
    assert abs(found.period - period) < digit + 2 * found.period_error < digit + 0.01


def test_ode_follows_a_stiff_forced_neuron_within_its_error():
    model = Model(variables={"u": 0, "v": 2e-9}, drift={"u": "1e5 * (sin(t) - u)", "v": "-v"})
    found = ode(model=model, t_final=0.05)
    t = found.time.values
    u = (1e10 * np.sin(t) - 1e5 * (np.cos(t) - np.exp(-1e5 * t))) / (1 + 1e10)
    assert (
        abs(found.means - np.column_stack([u, 2e-9 * np.exp(-t)])) <= 2 * found.means_error
    ).all()
    assert float(found.period) == pytest.approx(2 * math.pi, rel=1e-4)
    assert found.dt < 2e-5


@pytest.mark.filterwarnings("ignore:.* is too long a step")
def test_kuramoto_draws_together_above_its_onset():
    options = {"model": "kuramoto", "t_final": 30, "N": 4000, "runs": 2, "dt": 0.01}
    locked, apart = simulate(**options), simulate(K=1, **options)
    late = locked.sel(time=slice(15, None))
    assert float(late.observables.mean()) == pytest.approx(0.724159, abs=0.006)
    assert apart.observables[-1] < 0.06
    np.testing.assert_allclose(late.run_variances[..., 0], 2 * (1 - late.run_observables[..., 0]))
    assert float(locked.marginal_theta[-1].mean()) == pytest.approx(1 / (2 * math.pi))


def test_the_double_well_keeps_its_side_only_in_weak_noise():
    options = {"model": "double-well", "t_final": 40, "N": 5000, "runs": 2}
    assert float(simulate(**options).means[40:].mean()) == pytest.approx(0.851479, abs=0.002)
    assert abs(simulate(D=0.8, **options).means[-1]) < 0.1


@pytest.mark.parametrize("method", ["euler", "heun"])
def test_noise_that_depends_on_the_state_is_itos(method):
    end = simulate(model=ITO, N=10_000, runs=20, dt=0.005, method=method).isel(time=-1)
    assert float(end.means[0]) == pytest.approx(
        math.exp(-1), rel=0.01
    )  # Stratonovich's is 20% more
    assert float(end.variances[0]) == pytest.approx(ito_variance(1), rel=0.03)


@pytest.mark.parametrize(
    ("noise", "method", "order"),
    [
        ("sigma * x", "euler", 1),
        ("sigma * x", "heun", 1),
        ("sigma", "euler", 1),
        ("sigma", "heun", 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is too long a step")
@pytest.mark.slow
def test_weak_orders_are_those_of_the_manual(noise, method, order):
    steps = [0.1, 0.05, 0.025] if order == 1 else [0.5, 0.25, 0.125]
    exact = ito_variance(1) if "x" in noise else 0.36 / 3 * (1 - math.exp(-3))
    model, options = ITO.replace(noise={"x": noise}), {"N": 100_000, "runs": 60, "save_every": 1}
    errors = [
        abs(float(simulate(model=model, dt=dt, method=method, **options).variances[-1, 0]) - exact)
        for dt in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.25)


def test_a_shared_channel_conserves_what_a_reaction_conserves():
    model = Model(
        variables={"A": 3, "B": 1},
        drift={"A": "B - A", "B": "A - B"},
        noise={"flip": {"A": "-0.1 * sqrt(A + B)", "B": "0.1 * sqrt(A + B)"}},
    )
    result = simulate(model=model, t_final=4, N=5000, runs=4, final_state=True)
    np.testing.assert_allclose(result.final_state.sum("species"), 4, atol=1e-4)
    np.testing.assert_allclose(result.variances[-1], 0.04 / 4, rtol=0.04)


def test_two_hundred_variables_have_independent_noise():
    names = [f"x{k}" for k in range(200)]
    model = Model(variables=names, drift=dict.fromkeys(names, "0"), noise=dict.fromkeys(names, "1"))
    options = {"dt": 0.25, "method": "euler", "dtype": "float64", "save_every": 1}
    end = simulate(model=model, N=4000, runs=1, final_state=True, **options).final_state[0]
    assert np.abs(np.cov(end.T) - np.eye(200)).max() < 0.1


def test_a_spread_is_log_normal_with_the_parameter_as_its_mean():
    model = Model(
        variables={"x": 0, "y": 0}, parameters={"a": 2, "b": 1}, drift={"x": "a", "y": "b"}
    )
    result = simulate(model=model, spread="a=0.3,b=0.1", N=50_000, runs=1, final_state=True)
    np.testing.assert_allclose(result.means[-1], [2, 1], rtol=0.005)
    np.testing.assert_allclose(result.variances[-1], [0.36, 0.01], rtol=0.04)
    assert abs(np.corrcoef(result.final_state[0].T)[0, 1]) < 0.02


def test_time_light_schedules_and_populations_follow_scipy():
    model = Model(
        variables={"x": 0.5},
        parameters={"a": 1, "g": 0.7},
        drift={"x": "a * cos(2 * t) + light - x + g * mean(x^2)"},
        strength="g",
    )
    problem = Problem(
        model=model,
        populations=[{"name": "p"}, {"name": "q", "a": -1}],
        coupling=[[0, 0.5], [0.2, 0.2]],
        changes="1:a=0.2",
        light=0.3,
        light_period=3,
        t_final=2,
    )

    def speed(t, x):
        a = np.array([1, -1]) if t < 1 else 0.2
        return a * np.cos(2 * t) + 0.3 * (t < 1.5) - x + 0.7 * np.dot(problem.coupling, x**2)

    exact = solve_ivp(speed, (0, 2), [0.5, 0.5], rtol=1e-11, atol=1e-12).y[:, -1]
    for result, close in ((simulate(problem, N=2, runs=1), 1e-3), (ode(problem), 1e-7)):
        np.testing.assert_allclose(result.population_means[-1, :, 0], exact, atol=close)


def test_the_papers_model_as_a_file_takes_the_same_paths():
    options = {"N": 100, "runs": 2, "dt": 0.01, "method": "euler", "final_state": True}
    ours, theirs = simulate(model="goodwin", K=0.3, **options), simulate(K=0.3, **options)
    np.testing.assert_allclose(ours.final_state, theirs.final_state, atol=1e-5)


@pytest.mark.parametrize("name", models())
def test_each_model_of_the_library_names_its_source_and_is_a_file_to_start_from(
    cli, name, tmp_path
):
    (tmp_path / "own.toml").write_text(cli(f"models {name}").stdout, "utf-8")
    assert Model.read("own.toml") == models()[name]
    assert any(character.isdigit() for character in cli("models --json")[name]["source"])


def test_rhythms_are_measured_on_any_variable_and_on_circles():
    turning = simulate(
        model="kuramoto", parameters="omega=3", D=0.2, t_final=60, save_every=0.1, runs=2
    )
    found = rhythm(turning)
    assert found.verdict == "sustained"
    assert abs(found.period - 2 * math.pi / 3) < 2 * found.period_error < 0.05
    options = {"engine": "particles", "N": 1, "runs": 1, "D": 0, "K": 0, "variable": "y"}
    points = sweep(model="poincare", vary="A=2,3", **options)
    np.testing.assert_allclose([points.peak, points.period], [[2, 3], [24, 24]], rtol=2e-3)


def test_the_papers_front_may_lack_walls_and_read_the_time():
    found = solve(model=lambda x, y, z, mean, p: (p.t - x, -y, -z), box="none", tau=1)
    assert found.means[-1].values == pytest.approx(np.array([2, 0.9, 0.9]) / np.e, abs=1e-4)
