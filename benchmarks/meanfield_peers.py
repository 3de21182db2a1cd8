"""Mean fields in other tools, each as its own users would write it well. All float64."""

import functools
import timeit
from typing import NamedTuple

import numpy as np
import torch

ALPHA, K, D, TAU = 1.8, 0.5, 0.005, 6.4885


def initial(x, y, z):
    return np.exp(-((x - 1) ** 2) / 0.1 - (y - 0.9) ** 2 / 0.04 - (z - 0.9) ** 2 / 0.02)


def torch_upwind2(cells, steps, compiled):
    """The paper's scheme on the whole cube. Returns a callable that takes the steps."""
    dx = 2 / cells
    centres = (torch.arange(cells, dtype=torch.float64) + 0.5) * dx
    x, y, z = centres[:, None, None], centres[:, None], centres
    production, dt = ALPHA / (1 + z**20), dx / 16

    def outflow(rho, v, dim, diffusion):
        n = cells - 1
        padded = torch.cat([rho.narrow(dim, 0, 1), rho, rho.narrow(dim, n, 1)], dim)
        jumps = padded.diff(dim=dim)
        back, ahead = jumps.narrow(dim, 0, cells), jumps.narrow(dim, 1, cells)
        half = (back + ahead) / 4
        half = torch.where(
            half > rho, back.clamp(min=0), torch.where(half < -rho, ahead.clamp(max=0), half)
        )
        flux = v * torch.where(
            v > 0, (rho + half).narrow(dim, 0, n), (rho - half).narrow(dim, 1, n)
        )
        if diffusion:
            flux = flux - diffusion / dx * jumps.narrow(dim, 1, n)
        return torch.nn.functional.pad(flux, (0, 0) * (2 - dim) + (1, 1)).diff(dim=dim)

    def stage(start, rho, weight):
        mean, (fx, fy, fz) = (rho * x).sum() * dx**3, (c[:-1] + dx / 2 for c in (x, y, z))
        lost = outflow(rho, production - fx + K * (mean - fx), 0, D)
        lost = lost + outflow(rho, x - fy, 1, 0) + outflow(rho, y - fz, 2, 0)
        return start + weight * (rho - dt / dx * lost - start)

    stage = torch.compile(stage, dynamic=False) if compiled else stage
    first = torch.from_numpy(initial(x.numpy(), y.numpy(), z.numpy()))
    first, weights = (
        first / (first.sum() * dx**3),
        torch.tensor([1, 1 / 4, 2 / 3], dtype=torch.float64),
    )

    @torch.inference_mode()
    def run():
        rho = first
        for _ in range(steps):
            start = rho
            for weight in weights:
                rho = stage(start, rho, weight)
        return rho

    return run


class Asymptote(NamedTuple):
    """The first variable has the noise, and is pulled to its mean."""

    settings: dict  # of mfclock
    box: list  # fitted by hand
    start: object
    drift: object  # without the pull
    K: float
    D: float
    end: float
    ladder: list  # of py-pde's cells on each axis


LIMITS = {
    "double well": Asymptote(
        {"model": "double-well", "t_final": 10},
        [(-2, 2.4)],
        lambda x: np.exp(-((x - 1) ** 2) / 0.02),
        lambda x: [x - x**3],
        *(1, 0.2, 10, [24, 32, 64, 128, 256, 512, 1024]),
    ),
    "FitzHugh–Nagumo": Asymptote(
        {"model": "fitzhugh-nagumo", "t_final": 20},
        [(-2.4, 2.3), (-0.55, 1.6)],
        lambda v, w: np.exp(-(v**2 + w**2) / 0.02),
        lambda v, w: [v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)],
        *(1, 0.01, 20, [96, 128, 192, 256, 384]),
    ),
    "Table 1": Asymptote(
        {"t_final": 24},
        [(0, 2), (0.2, 1.6), (0.45, 1.35)],
        initial,
        lambda x, y, z: [ALPHA / (1 + z**20) - x, x - y, y - z],
        *(K, D, 24 / TAU, [32, 48, 64]),
    ),
}


def py_pde(limit, cells):
    """Central differences, with a compiled right-hand side and RK4 near its longest stable step.
    Returns the means and the seconds on one core, compile time left out."""
    import numba
    import pde

    pde.config["backend.numba.multithreading"] = "never"
    grid, pull, noise = pde.CartesianGrid(limit.box, cells), limit.K, limit.D
    points = [np.ascontiguousarray(c) for c in np.moveaxis(grid.cell_coords, -1, 0)]
    x, fixed = points[0], np.stack(limit.drift(*points))
    fixed[0] -= pull * x
    divergence = grid.make_operator("divergence", bc={"normal_value": 0}, backend="numba")
    second = grid.make_operator("d2_dx2", bc={"derivative": 0}, backend="numba")

    @numba.njit
    def rate(rho, t):
        flux = fixed * rho
        flux[0] += pull * (x * rho).sum() / rho.sum() * rho
        return noise * second(rho) - divergence(flux)

    class Clock(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            return pde.ScalarField(grid, rate(state.data, t))

        def make_evolution_rate(self, state, backend):
            return rate

    speeds, widths = np.abs([fixed[0] + pull, *fixed[1:]]), grid.discretization
    fastest = np.hypot((speeds.T / widths).sum(axis=-1).max(), 4 * noise / widths[0] ** 2)
    dt = limit.end / np.ceil(limit.end * fastest / 2.5)
    state = pde.ScalarField(grid, limit.start(*points))
    stepper = pde.RungeKuttaSolver(Clock(), backend="numba", adaptive=False).make_stepper(state, dt)
    stepper(state.copy(), 0, dt)
    ends = [state.copy(), state.copy()]
    seconds = min(
        timeit.timeit(functools.partial(stepper, end, 0, limit.end), number=1) for end in ends
    )
    return np.array([(c * ends[0].data).sum() for c in points]) / ends[0].data.sum(), seconds
