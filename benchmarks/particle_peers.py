"""The Table 1 network in five other tools, each as its own users would write it well.

All run float32 Euler–Maruyama on a batch of networks, with the library's own fast generator and
no statistics. Walls reflect where the tool allows it; diffrax and torchsde are spared that work.
Each function returns a callable that takes the steps and gives the final mean and variance of x.
"""

import math

import numpy as np
import torch

from mfclock.particles.rng.discrete import VALUES

ALPHA, K, D, H = 1.8, 0.5, 0.005, 0.01 / 6.4885
SIGMA = math.sqrt(2 * D)


def initial(runs, N):
    normal = np.random.default_rng(0).standard_normal((3, runs, N), np.float32)
    mean, var = np.float32([[1, 0.9, 0.9], [0.05, 0.02, 0.01]])[..., None, None]
    return np.clip(mean + np.sqrt(var) * normal, 0, 2)


def moments(x):
    return x.mean(), x.var()


def drift(x, y, z):
    z2 = z * z
    z5 = z2 * z2 * z
    z10 = z5 * z5
    return ALPHA / (1 + z10 * z10) - x + K * (x.mean(-1, keepdims=True) - x), x - y, y - z


def step(x, y, z, normal):
    dx, dy, dz = drift(x, y, z)
    x = x + H * dx + SIGMA * math.sqrt(H) * normal
    return 2 - abs(2 - abs(x)), y + H * dy, z + H * dz


def _torch_loop(function, runs, N, steps):
    start = torch.from_numpy(initial(runs, N))

    @torch.inference_mode()
    def run():
        x, y, z = start
        for _ in range(steps):
            x, y, z = function(x, y, z, torch.randn_like(x))
        return moments(x)

    return run


def eager_torch(runs, N, steps):
    return _torch_loop(step, runs, N, steps)


def compiled_torch(runs, N, steps):
    """The noise is drawn outside the graph: Inductor's own generator is slower on a CPU."""
    return _torch_loop(torch.compile(step, dynamic=False), runs, N, steps)


def torchsde_euler(runs, N, steps):
    import torchsde

    class Network(torch.nn.Module):
        noise_type, sde_type = "diagonal", "ito"
        diffusion = torch.zeros(runs, 3 * N).index_fill(1, torch.arange(N), SIGMA)

        def f(self, t, state):
            return torch.cat(drift(*state.split(N, dim=1)), dim=1)

        def g(self, t, state):
            return self.diffusion

    start = torch.cat(list(torch.from_numpy(initial(runs, N))), dim=1)
    times = torch.tensor([0, steps * H])

    @torch.inference_mode()
    def run():
        noise = torchsde.BrownianInterval(0.0, times[1], size=start.shape, dt=H)
        end = torchsde.sdeint(Network(), start, times, bm=noise, method="euler", dt=H)[-1]
        return moments(end[:, :N])

    return run


def _jax_over_cores(solve, runs, N, state=None):
    """One host device for each core, which is how JAX users occupy a CPU fully."""
    import jax

    cores = jax.local_device_count()
    start = tuple(jax.numpy.asarray(a.reshape(cores, -1, N)) for a in state or initial(runs, N))
    keys = jax.random.split(jax.random.key(0), cores)
    mapped = jax.pmap(solve)
    return lambda: np.mean(mapped(start, keys), axis=1)


def jax_increments(key, shape, discrete):
    """Normals, or else mfclock's sixteen values, eight from each random word."""
    import jax

    if not discrete:
        return jax.random.normal(key, shape)
    words = jax.random.bits(key, (shape[0], 1, shape[1] // 8))
    bits = (words >> np.arange(0, 32, 4, dtype=np.uint32)[:, None]) & 15
    return jax.numpy.asarray(VALUES, np.float32)[bits].reshape(shape)


def jax_scan(runs, N, steps, discrete=False):
    import jax

    def solve(start, key):
        def body(state, key):
            return step(*state, jax_increments(key, state[0].shape, discrete)), None

        return moments(jax.lax.scan(body, start, jax.random.split(key, steps))[0][0])

    return _jax_over_cores(solve, runs, N)


def jax_gonze(runs, N, steps):
    """Euler steps of 0.01 h, with the walls at 0 as mirrors."""
    import jax

    def body(state, key):
        X, Y, Z, V = state
        F, kick = 0.5 * V.mean(axis=-1, keepdims=True), 0.01 * X * jax.random.normal(key, X.shape)
        free = (
            X + kick + 0.01 * (0.7 / (1 + Z**4) - 0.35 * X / (1 + X) + 0.4 * F / (1 + F)),
            Y + 0.01 * (0.7 * X - 0.35 * Y / (1 + Y)),
            Z + 0.01 * (0.7 * Y - 0.35 * Z / (1 + Z)),
            V + 0.01 * (0.35 * X - V / (1 + V)),
        )
        return tuple(map(abs, free)), None

    def solve(start, key):
        return moments(jax.lax.scan(body, start, jax.random.split(key, steps))[0][0])

    state = [np.full((runs, N), value, np.float32) for value in (0.1, 0.2, 2, 0.02)]
    return _jax_over_cores(solve, runs, N, state)


def diffrax_euler(runs, N, steps):
    import diffrax
    import jax

    class NoiseOnX(diffrax.ControlTerm):
        def prod(self, vf, control):
            return vf * control, *[jax.numpy.zeros_like(control)] * 2

    def solve(start, key):
        path = diffrax.UnsafeBrownianPath(start[0].shape, key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, state, args: drift(*state)),
            NoiseOnX(lambda t, state, args: jax.numpy.float32(SIGMA), path),
        )
        adjoint = diffrax.ForwardMode()
        solution = diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0, steps * H, H, start, adjoint=adjoint, max_steps=steps + 1
        )
        return moments(solution.ys[0])

    return _jax_over_cores(solve, runs, N)


PEERS = {
    "diffrax": diffrax_euler,
    "JAX scan": jax_scan,
    "eager torch": eager_torch,
    "torch.compile": compiled_torch,
    "torchsde": torchsde_euler,
}


def jax_whole_job(runs, N, steps, discrete=False, saves=10, bins=100):
    """All that `mc` does by default: the start, and at each saved time each run's means, variances
    and histograms, and the joint histogram. It gives the final mean and variance of x."""
    import jax
    import jax.numpy as jnp

    def record(state):
        values = jnp.stack(state)
        index = jnp.clip((values * (bins / 2)).astype(jnp.int32), 0, bins - 1)
        marginals = jax.vmap(jax.vmap(lambda own: jnp.bincount(own, length=bins)))(index)
        joint = jnp.bincount((index[0] * bins + index[2]).ravel(), length=bins * bins)
        return values.mean(-1), values.var(-1), marginals, joint

    def one_step(state, key):
        return step(*state, jax_increments(key, state[0].shape, discrete)), None

    def to_next_save(state, key):
        state = jax.lax.scan(one_step, state, jax.random.split(key, steps // saves))[0]
        return state, record(state)

    def solve(key):
        mean, var = np.float32([[1, 0.9, 0.9], [0.05, 0.02, 0.01]])[..., None, None]
        first, *keys = jax.random.split(key, saves + 1)
        drawn = mean + np.sqrt(var) * jax.random.normal(first, (3, runs // cores, N))
        start = tuple(jnp.clip(drawn, 0, 2))
        end, recorded = jax.lax.scan(to_next_save, start, jnp.stack(keys))
        return jnp.stack(moments(end[0])), record(start), recorded

    cores = jax.local_device_count()
    mapped, keys = jax.pmap(solve), jax.random.split(jax.random.key(0), cores)
    return lambda: np.mean(jax.block_until_ready(mapped(keys))[0], axis=0)
