"""Pairs and delays: the direct sum against JAX, the mesh against the direct sum, and what a delay
costs. With the path of BIOMD0000000024 as an argument, also that clock against jitcdde."""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
from timing import CORES, best_seconds, describe_machine, forgetting, steps_within

import mfclock

DT, D = 0.01, 0.5
# In mfclock's words and in JAX's, of the difference u between a receiver and a sender.
FUNCTIONS = {
    "sign": ("-sign(u)", lambda jnp, u: -jnp.sign(u)),
    "granular": ("-u * abs(u)", lambda jnp, u: -u * abs(u)),
    "rational": ("-u / (1 + u^2)", lambda jnp, u: -u / (1 + u * u)),
    "tanh": ("-tanh(u)", lambda jnp, u: -jnp.tanh(u)),
    "Gaussian": ("-u * exp(-u^2)", lambda jnp, u: -u * jnp.exp(-u * u)),
    "Morse": (
        "sign(u) * (exp(-abs(u)) - exp(-abs(u) / 2) / 2)",
        lambda jnp, u: jnp.sign(u) * (jnp.exp(-abs(u)) - jnp.exp(-abs(u) / 2) / 2),
    ),
}


def job(function, N, runs, steps, pairs):
    model = mfclock.Model(
        variables={"x": {"start": 0, "sd": 1}},
        define={"u": "x - other.x"},
        drift={"x": f"mean({function})"},
        noise={"x": f"sqrt(2 * {D})"},
    )
    own = {"t_final": steps * DT, "save_every": steps * DT, "dt": DT, "method": "euler"}
    return lambda: mfclock.simulate(model=model, N=N, runs=runs, pairs=pairs, **own)


def jax_job(function, N, runs, steps, axis, tile):
    """Senders lie along the `axis` of a `tile` of receivers. Each core has its own networks."""
    import jax
    import jax.numpy as jnp

    def field(x):
        def of(own):
            return function(jnp, own[:, None] - x if axis else own - x[:, None]).mean(axis)

        return jax.lax.map(of, x.reshape(-1, tile)).ravel()

    def step(x, key):
        return x + DT * field(x) + (2 * D * DT) ** 0.5 * jax.random.normal(key, (N,)), None

    def network(key):
        first, *keys = jax.random.split(key, steps + 1)
        return jax.lax.scan(step, jax.random.normal(first, (N,)), jnp.stack(keys))[0].var()

    mapped = jax.pmap(lambda keys: jax.lax.map(network, keys))
    keys = jax.random.split(jax.random.key(0), (CORES, runs // CORES))
    return lambda: float(mapped(keys).mean())


def direct(N=2000, runs=4 * CORES, steps=200):
    """JAX gets the best of six ways to lay out its sum."""
    for name, (formula, function) in FUNCTIONS.items():
        ways = itertools.product((0, 1), (N, 200, 16))
        trials = best_seconds({way: jax_job(function, N, CORES, 50, *way) for way in ways}, 3)
        whole = job(formula, N, runs, steps, "direct")
        peer = jax_job(function, N, runs, steps, *min(trials, key=trials.get))
        calls = {"steps": steps_within(whole), "whole": forgetting(whole), "JAX": peer}
        alone, call, theirs = best_seconds(calls, 4).values()
        print(
            f"{name:9} {N * N * runs * steps / alone / 1e9:5.1f} billion pairs a second: "
            f"{theirs / alone:.1f}× JAX, and a whole new call {theirs / call:.1f}×. The variance "
            f"ends at {whole().variances[-1, 0]:.3f}, and in JAX at {peer():.3f}"
        )


def mesh(N=100_000):
    sizes = {"direct": (N, 1), "auto": (N, 100), "larger": (10 * N, 100)}
    for name, (formula, _) in FUNCTIONS.items():
        jobs = {
            key: job(formula, size, CORES, steps, key.replace("larger", "auto"))
            for key, (size, steps) in sizes.items()
        }
        seconds = best_seconds({key: steps_within(each) for key, each in jobs.items()}, 3)
        each = {key: seconds[key] / (size * steps) for key, (size, steps) in sizes.items()}
        print(
            f"{name:9} the mesh is {each['direct'] / each['auto']:.0f}× the direct sum. With ten "
            f"times the neurons each takes {each['larger'] / each['auto']:.2f}× as long. Its "
            f"errors are {jobs['auto']().mesh_error:.1e} and {jobs['larger']().mesh_error:.1e}"
        )


GENE = str(Path(__file__).parent.parent / "examples/delayed_clock.toml")
DELAYED = {  # by what is delayed: a base, a variable, and its drift with {} in that place
    "other.theta": ("delayed-kuramoto", "theta", "omega + K * mean(sin({} - theta))"),
    "M": (GENE, "M", "1 / (1 + {}^4) - 0.3 * M"),
    "mean(M)": (GENE, "M", "1 / (1 + M^4) - 0.3 * M + K * ({} - M)"),
}


def delays():
    for name, (base, variable, drift) in DELAYED.items():
        for N, runs in ((200, 400), (10_000, 8)):
            calls = {}
            for read in (name, f"delay({name}, lag)"):
                model = mfclock.Model(base=base, drift={variable: drift.format(read)})
                own = {"model": model, "N": N, "runs": runs, "t_final": 100, "dt": 0.07}
                calls[read] = steps_within(lambda own=own: mfclock.simulate(**own, save_every=100))
            plain, delayed = best_seconds(calls, 8).values()
            print(f"{name:12} N = {N:6}: {plain / delayed:.2f} of the speed without the delay")


def scheper(path):
    """The equations are from Scheper and others, J. Neurosci. 19, 40 (1999)."""
    from jitcdde import jitcdde, t, y

    ours = mfclock.ode(model=path, t_final=240, save_every=0.5)
    peer = jitcdde([1 / (1 + y(1) ** 2) - 0.21 * y(0), y(0, t - 4) ** 3 - 0.21 * y(1)], verbose=0)
    peer.constant_past([1.0, 1.0])
    peer.set_integration_parameters(rtol=1e-11, atol=1e-12, first_step=1e-6, min_step=1e-14)
    peer.adjust_diff(1e-9)
    theirs = np.array([peer.integrate(time) for time in ours.time.values[1:]])
    own = ours.sel(species=["M", "P"]).isel(time=slice(1, None))
    print(
        f"The greatest gap to jitcdde is {abs(own.means - theirs).max():.1e}, and the greatest "
        f"stated error {own.means_error.max():.1e}. The period is {ours.period:.5f} h"
    )


if __name__ == "__main__":
    import jax

    jax.config.update("jax_num_cpu_devices", CORES)
    warnings.simplefilter("ignore")
    describe_machine()
    if sys.argv[1:]:
        scheper(sys.argv[1])
    else:
        for part in (direct, mesh, delays):
            part()
