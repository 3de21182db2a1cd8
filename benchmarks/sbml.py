"""SBML clocks against libRoadRunner and JAX: our speed, and our noise.

With the argument `noise`, it only times the noisy cells.
"""

import functools
import multiprocessing
import re
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import roadrunner
from sbml_clocks import NAMES, REACTIONS, ROOT, SBML, network, text_of
from timing import CORES, best_seconds, describe_machine, forgetting

import mfclock
from mfclock.particles.batch import Batch
from mfclock.particles.sampling import Sampling
from mfclock.problem.system import system_of
from mfclock.runs.hardware import Platform

CELLS, HOURS, SIZE, CHECKED = 10_000, 96, 1000, 200


runner = functools.cache(roadrunner.RoadRunner)


def follow(starts, solver, tolerance):
    """[cell, time, species]. For rk4 the tolerance is the step."""
    cell = runner(SBML)
    cell.setIntegrator(solver.split()[0])
    if solver != "rk4":
        cell.integrator.stiff = solver.endswith("BDF")
        cell.integrator.relative_tolerance = tolerance
        cell.integrator.absolute_tolerance = tolerance / 10
    every, found = round(4 / tolerance) if solver == "rk4" else 1, []
    for start in starts:
        cell.model.setFloatingSpeciesConcentrations(start)
        found.append(np.array(cell.simulate(0, HOURS, HOURS // 4 * every + 1))[::every, 1:])
    return np.array(found)


def whole(**settings):
    """The default call, with its pilot runs, histograms and checks."""
    return mfclock.simulate(N=CELLS, runs=1, t_final=HOURS, save_every=4, **settings)


def ours(model, result):
    """As the peers run, with the step known and no statistics; and as users run it."""
    problem = mfclock.Problem(model=model, t_final=HOURS, save_every=4)
    batch = Batch(system_of(problem), Sampling(N=CELLS, dt=result.attrs["dt"], method="heun"))
    backend = batch.backend(Platform(("cpu",), result.attrs["dtype"], CORES, "numba"))

    def steps():
        state = batch.start(backend, range(1))
        batch.step(backend, state, range(1), batch.segments)

    call = functools.partial(whole, model=model)
    return {"mfclock": steps, "the default call, new": forgetting(call), "and as a repeat": call}


def show(calls):
    seconds = best_seconds(calls, 2)
    steps, call = list(seconds.values())[:2]
    for name, each in seconds.items():
        print(
            f"{name:55} {each:6.2f} s: {each / steps:.1f}× our steps, {each / call:.1f}× our call"
        )


def without_noise(model, pool):
    """Each cell has its own start. An error is the largest of any cell, over a species' range."""
    model = model.replace(variables={name: {"sd": 0.2} for name in NAMES})
    result = whole(model=model, paths=list(range(CHECKED)))
    paths = result.paths.isel(run=0).transpose("traced", "time", "species").values.astype(float)
    starts = np.ascontiguousarray(paths[:, 0])
    right = follow(starts, "cvode BDF", 1e-11)

    def error(found):
        return (np.abs(found - right) / np.ptp(right, axis=(0, 1))).max()

    def run(*how):
        parts = np.array_split(np.resize(starts, (CELLS, len(NAMES))), CORES)
        return [each.result() for each in [pool.submit(follow, part, *how) for part in parts]]

    calls = ours(model, result)
    print(f"Without noise, steps of {result.attrs['dt']} h leave an error of {error(paths):.1e}")
    for solver in ("cvode BDF", "cvode Adams", "rk4"):
        ladder = 4 / np.arange(8, 400, 4) if solver == "rk4" else 10 ** -np.arange(3, 10, 0.25)
        for tolerance in ladder:
            if (found := error(follow(starts, solver, tolerance))) <= error(paths):
                name = f"libRoadRunner, {solver} at {tolerance:.2g} (error {found:.1e})"
                calls[name] = functools.partial(run, solver, tolerance)
                break
    show(calls)


def jax_langevin(dt):
    """The same method, wall and step in float32, with no statistics."""
    import jax

    laws = [compile(rate.replace("^", "**"), "law", "eval") for _, rate in REACTIONS]
    sides = [[re.findall(r"\w+", side) for side in scheme.split("->")] for scheme, _ in REACTIONS]

    def rates(state):
        return [eval(law, dict(zip(NAMES, state, strict=True))) for law in laws]

    def moved(state, amounts):
        state = dict(zip(NAMES, state, strict=True))
        for (used, made), amount in zip(sides, amounts, strict=True):
            state |= {x: state[x] - amount for x in used} | {x: state[x] + amount for x in made}
        return list(state.values())

    def step(state, key):
        first, normals = rates(state), jax.random.normal(key, (len(laws), *state[0].shape))
        increments = [
            (abs(r) * (dt / SIZE)) ** 0.5 * z for r, z in zip(first, normals, strict=True)
        ]
        base = moved(state, [dt / 2 * r + kick for r, kick in zip(first, increments, strict=True)])
        guess = [*map(abs, moved(base, [dt / 2 * r for r in first]))]
        return [*map(abs, moved(base, [dt / 2 * r for r in rates(guess)]))], None

    def solve(state, key):
        keys = jax.random.split(key, round(HOURS / dt))
        return jax.numpy.stack(jax.lax.scan(step, state, keys)[0])

    cores, start = jax.pmap(solve), [np.ones((CORES, CELLS // CORES), np.float32)] * len(NAMES)

    def call(generator):
        return np.hstack(cores(start, jax.random.split(jax.random.key(0, impl=generator), CORES)))

    return {f"JAX, {k}": functools.partial(call, k) for k in ("threefry2x32", "rbg")}


def with_noise(model):
    result = whole(model=model)
    peers, means = jax_langevin(result.attrs["dt"]), result.means[-1]
    for name, call in peers.items():
        gap = np.abs(call().mean(axis=1) - means) / np.sqrt(2 * result.variances[-1] / CELLS)
        print(f"{name}: the final means are within {gap.max():.1f} standard errors of ours")
    show(ours(model, result) | peers)


def jumps(text, seed, count):
    cell, found = roadrunner.RoadRunner(text), []
    cell.setIntegrator("gillespie")
    cell.integrator.variable_step_size, cell.integrator.seed = False, seed
    for _ in range(count):
        cell.reset()
        found.append(np.array(cell.simulate(0, 48, 5))[1:, 1:])
    return found


def against_gillespie(pool, count=4000):
    """The example's clock. For the peer its transport is two reactions, and its amounts counts."""
    model = mfclock.Model.read(ROOT / "examples" / "clock.xml")
    reactions = {
        "a": ("-> M", "vs / (1 + (Pn / KI)^n)"), "b": ("M ->", "vm * M / (Km + M)"),
        "c": ("-> Pc", "ks * M"), "d": ("Pc ->", "vd * Pc / (Kd + Pc)"),
        "e": ("Pc -> Pn", "k1 * Pc"), "f": ("Pn -> Pc", "k2 * Pn"),
    }  # fmt: skip
    starts = {name: each.start for name, each in model.variables.items()}
    values = {name: value for name, value in model.parameters.items() if name != "cell"}
    text = text_of(network(starts, values, reactions, size=SIZE))
    parts = [pool.submit(jumps, text, 1 + k, count // CORES) for k in range(CORES)]
    exact = np.concatenate([part.result() for part in parts])
    result = mfclock.simulate(
        model=model, system_size=SIZE, N=CELLS, runs=10, t_final=48, save_every=12
    )
    for name, values in (("means", exact), ("variances", (exact - exact.mean(axis=0)) ** 2)):
        gaps = np.abs(values.mean(axis=0) - result[name].values[1:])
        z = gaps / values.std(axis=0) * np.sqrt(count)
        print(
            f"{z.size} {name} against {count} of Gillespie's runs: {np.sqrt((z**2).mean()):.2f} "
            f"standard errors apart in root mean square, and {z.max():.1f} at most"
        )


if __name__ == "__main__":
    import jax

    jax.config.update("jax_num_cpu_devices", CORES)
    jax.config.update("jax_platforms", "cpu")
    warnings.simplefilter("ignore", mfclock.AccuracyWarning)
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "clock.xml").write_text(SBML)
        clock = mfclock.Model.read(Path(folder, "clock.xml"))
    print(f"{len(REACTIONS)} reactions, and a period of {mfclock.ode(model=clock).period:.3f} h")
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as workers:
        if "noise" not in sys.argv:
            without_noise(clock, workers)
            against_gillespie(workers)
        with_noise(clock.replace(system_size=SIZE))
