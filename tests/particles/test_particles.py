import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import mfclock
from mfclock import InputError, Problem, SimulationError, simulate
from mfclock.particles.accuracy import selection as choice

EVERYTHING = Problem(
    hill=9.5,
    D=0.1,
    Dy=0.02,
    Dz=0.01,
    box="0.7,1.2",
    direction="1,0.5,-0.3",
    tau_spread=0.1,
    light=0.2,
    light_period=0.04,
    t_final=0.065,
    save_every=0.025,
    populations=[{"name": "a", "alpha": 2}, {"name": "b", "size": 2}],
    coupling=[[1, 0.2], [0.5, 1]],
)


@pytest.mark.parametrize("backend", ["numba", "triton"])
@pytest.mark.parametrize(
    ("problem", "settings", "tolerance"),
    [
        (Problem(t_final=0.05, save_every=0.05), {}, 2e-6),
        (EVERYTHING, {"method": "heun", "dtype": "float64", "seed": 2**64 - 1}, 1e-12),
        (
            Problem(t_final=0.05, save_every=0.05, D=1, box="0,1.1"),
            {"reflection": "projection"},
            5e-6,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Triton's interpreter computes masked lanes
@pytest.mark.filterwarnings("ignore:A wall shapes this result")
def test_backends_agree_path_by_path(backend, problem, settings, tolerance):
    ours, reference = (
        simulate(problem, N=1100, runs=2, final_state=True, backend=name, **settings)
        for name in (backend, "torch")
    )
    for name in ("final_state", "run_means", "run_variances"):
        assert np.abs(ours[name] - reference[name]).max() < tolerance
    assert np.abs(ours.joint_xz - reference.joint_xz).sum() <= 1e-3 * reference.joint_xz.sum()


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_results_do_not_depend_on_batch_size_or_threads(backend, monkeypatch):
    settings = {"N": 5000, "runs": 5, "t_final": 0.4, "save_every": 0.2, "backend": backend}
    expected = simulate(**settings)
    xr.testing.assert_identical(simulate(**settings, threads=3), expected)
    monkeypatch.setattr("mfclock.particles.ensemble.batch_size", lambda *_: 1)
    xr.testing.assert_identical(simulate(**settings, threads=2), expected)


def test_a_run_is_the_same_whatever_the_ensemble_and_the_saved_times():
    few = simulate(N=100, runs=2, t_final=0.555, save_every=0.555, final_state=True)
    many = simulate(N=100, runs=7, t_final=0.555, save_every=0.013, final_state=True)
    assert (few.final_state == many.final_state[:2]).all()
    assert many.time[-1] == 0.555
    assert many.time[3] == 0.039


def test_statistics_are_those_of_the_neurons():
    result = simulate(N=3000, runs=6, final_state=True, paths="0,17", bins=20)
    neurons, last = result.final_state.values.astype(float), result.isel(time=-1)
    assert last.means.values == pytest.approx(neurons.mean(axis=(0, 1)), rel=1e-7)
    assert last.variances.values == pytest.approx(neurons.var(axis=(0, 1)), rel=1e-6)
    assert last.means_stderr.values == pytest.approx(
        neurons.mean(axis=1).std(axis=0, ddof=1) / 6**0.5, rel=1e-4
    )
    each = np.array([np.histogram(run[:, 1], 20, (0, 2), density=True)[0] for run in neurons])
    assert last.marginal_y.values == pytest.approx(each.mean(axis=0))
    assert last.marginal_y_stderr.values == pytest.approx(each.std(axis=0, ddof=1) / 6**0.5)
    joint = np.histogram2d(
        neurons[..., 0].ravel(), neurons[..., 2].ravel(), 20, [(0, 2)] * 2, density=True
    )[0]
    assert last.joint_xz.values == pytest.approx(joint)
    assert (last.paths.values == neurons[:, [0, 17]]).all()


def test_moments_match_the_reference_values():
    result = simulate(N=20_000, runs=20, t_final=24, save_every=1, dt=0.05, method="heun").sel(
        time=[1, 24]
    )
    means = [[1.06032, 0.91877, 0.90130], [0.98739, 0.88689, 0.93805]]
    variances = [[0.03596, 0.01546, 0.00766], [0.01691, 0.00468, 0.00106]]
    assert (np.abs(result.means - means) < 4 * result.means_stderr + 2e-5).all()
    assert (np.abs(result.variances - variances) < 4 * result.variances_stderr + 1e-5).all()


def test_oblique_walls_give_the_exact_equilibrium():
    result = simulate(
        alpha=0,
        K=0,
        D=0.02,
        direction="1,0.5,-0.2",
        N=5000,
        runs=20,
        t_final=100,
        save_every=100,
        dt=0.02,
        method="heun",
    )
    exact = np.sqrt(2 * 0.02 / np.pi) * np.array([1, 1.5, 1.3])
    assert (np.abs(result.means[-1] - exact) < 4 * result.means_stderr[-1]).all()


@pytest.mark.parametrize("N", [1, 4])
def test_the_linear_network_has_the_exact_variances(N):
    K, D, runs = 2, 0.05, 20_000
    last = simulate(
        alpha=0,
        K=K,
        D=D,
        box="-3,3",
        init_mean=0,
        N=N,
        runs=runs,
        t_final=30,
        save_every=30,
        dt=0.1,
        method="heun",
        bins=1,
    ).isel(time=-1, species=0)
    assert abs(last.variances - (D / N + (1 - 1 / N) * D / (1 + K))) < 4 * last.variances_stderr
    assert last.run_means.var() == pytest.approx(D / N, rel=4 * np.sqrt(2 / runs))


AT_THE_WALL = {"alpha": 0, "K": 0, "D": 0.05, "init_mean": "0,1,1", "init_var": 0, "t_final": 6.4}


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"t_final": 6.4}, 1),
        ({"t_final": 6.4, "method": "heun"}, 2),
        ({**AT_THE_WALL, "reflection": "symmetrized"}, 1),
        ({**AT_THE_WALL, "reflection": "projection"}, 0.5),
    ],
)
def test_weak_orders_on_shared_noise(settings, order):
    study = mfclock.convergence(engine="particles", dt="0.4,0.8,1.6", N=20_000, runs=10, **settings)
    assert study.order.sel(quantity="means", norm="L1") == pytest.approx(order, abs=0.2)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(("backend", "runs"), [("numba", 69), ("torch", 4)])  # fill one batch
@pytest.mark.slow
def test_memory_does_not_grow_with_steps_or_with_all_neurons(backend, runs):
    """Of the whole process, so that tensors count. Either leak would add over 70 MB."""
    script = f"""
import mfclock
for runs, steps in (({runs}, 2), ({runs}, 80), (300, 1)):
    settings = dict(N=20_000, save_every=100, threads=1, device="cpu", backend="{backend}")
    mfclock.simulate(runs=runs, t_final=steps / 100, **settings)
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    first, *_, last = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert last < first + 35_000  # kB


def test_an_unstable_step_is_refused_with_the_longest_stable_one():
    with pytest.raises(InputError, match=r"shorter than 4\.3 h"):
        simulate(dt=8, t_final=80)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_reflection_never_hides_a_blow_up(backend, monkeypatch):
    """Even if the pilot run has missed it."""
    monkeypatch.setattr(
        choice, "_choose", lambda *_: choice.StepSelection(0.01, "euler", "float32")
    )

    def spike(x, y, z, mean, p):
        return 1e9 * (abs(x - 1.06) < 0.01), 0, 0

    with pytest.raises(SimulationError, match="blew up"):
        simulate(model=spike, backend=backend, runs=1, dt=0.01)
