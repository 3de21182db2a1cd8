"""The Table 1 mean field in other tools, each as its own users would write it well. All float64."""

import functools
import timeit

import numpy as np
import torch

ALPHA, K, D, TAU = 1.8, 0.5, 0.005, 6.4885
FITTED = [(0, 2), (0.2, 1.6), (0.45, 1.35)]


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


def py_pde(cells, hours):
    """Central differences on the fitted box, with a compiled right-hand side and RK4 near its
    longest stable step. Returns the means and the seconds, compile time left out."""
    import numba
    import pde

    grid = pde.CartesianGrid(FITTED, cells)
    x, y, z = (np.ascontiguousarray(c) for c in np.moveaxis(grid.cell_coords, -1, 0))
    fixed = np.stack([ALPHA / (1 + z**20) - (1 + K) * x, x - y, y - z])
    divergence = grid.make_operator("divergence", bc={"normal_value": 0}, backend="numba")
    second = grid.make_operator("d2_dx2", bc={"derivative": 0}, backend="numba")

    @numba.njit
    def rate(rho, t):
        flux = fixed * rho
        flux[0] += K * (x * rho).sum() / rho.sum() * rho
        return D * second(rho) - divergence(flux)

    class Clock(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            return pde.ScalarField(grid, rate(state.data, t))

        def make_evolution_rate(self, state, backend):
            return rate

    speeds = np.abs(fixed + np.reshape([K, 0, 0], (3, 1, 1, 1)))
    fastest = (speeds / grid.discretization[:, None, None, None]).sum(axis=0).max()
    dt = hours / TAU / np.ceil(hours / TAU * fastest / 2.5)
    state = pde.ScalarField(grid, initial(x, y, z))
    stepper = pde.RungeKuttaSolver(Clock(), backend="numba", adaptive=False).make_stepper(state, dt)
    stepper(state.copy(), 0, dt)
    ends = [state.copy(), state.copy()]
    seconds = min(
        timeit.timeit(functools.partial(stepper, end, 0, hours / TAU), number=1) for end in ends
    )
    return np.array([(c * ends[0].data).sum() for c in (x, y, z)]) / ends[0].data.sum(), seconds
