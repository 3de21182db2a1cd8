"""Would upwind2 win on a grid that follows the density's mean and covariance?

With u = L⁻¹(X − m), where m and S = L·Lᵀ follow the linearised moment equations, the density
stays near a standard Gaussian at rest. L is lower triangular in the order (z, y, x), so the noise
stays on one axis. The frame is held fixed in rate over short pieces, as parameters of a user's
model. Walls are left out, which Table 1 allows and the general problem does not.
"""

import itertools
import time
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import mfclock
from meanfield import AT_24_H

ALPHA, K, D, TAU, PIECES = 1.8, 0.5, 0.005, 6.4885, 240


def frames(times):
    """m and L at some dimensionless times, closing the moments by Gauss–Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    weights /= weights.sum()

    def rate(_, state):
        m, S = state[:3], state[3:].reshape(3, 3)
        f = ALPHA / (1 + (m[2] + np.sqrt(S[2, 2]) * nodes) ** 20)
        J = np.array(
            [[-1 - K, 0, (weights * nodes) @ f / np.sqrt(S[2, 2])], [1, -1, 0], [0, 1, -1]]
        )
        return [
            weights @ f - m[0],
            m[0] - m[1],
            m[1] - m[2],
            *(J @ S + S @ J.T + np.diag([2 * D, 0, 0])).flat,
        ]

    first = [1, 0.9, 0.9, *np.diag([0.05, 0.02, 0.01]).flat]
    path = solve_ivp(rate, (0, times[-1]), first, t_eval=times, rtol=1e-9, atol=1e-12).y.T
    return path[:, :3], np.linalg.cholesky(path[:, 3:].reshape(-1, 3, 3)[:, ::-1, ::-1])[
        :, ::-1, ::-1
    ]


def drift(u, v, w, mean, p):
    """L⁻¹(f(m + Lu) − m′ − L′u), with all that is linear gathered in `a` and `b`."""
    f = ALPHA / (1 + (p.mz + p.Lzz * w) ** 20) + K * (p.L0 * mean.x + p.L1 * mean.y + p.L2 * mean.z)
    linear = [
        getattr(p, f"b{i}") + sum(getattr(p, f"a{i}{j}") * c for j, c in enumerate((u, v, w)))
        for i in range(3)
    ]
    return linear[0] + f / p.L0, linear[1], linear[2]


def framed_problem():
    times = np.linspace(0, 24 / TAU, 2 * PIECES + 1)
    (m, L), changes = frames(times), []
    A = np.array([[-1 - K, 0, 0], [1, -1, 0], [0, 1, -1]])
    for k in range(1, 2 * PIECES, 2):
        dm, dL = ((a[k + 1] - a[k - 1]) / times[2] for a in (m, L))
        a, b = (
            np.linalg.solve(L[k], side)
            for side in (A @ L[k] - dL, A @ m[k] + [K * m[k, 0], 0, 0] - dm)
        )
        values = {f"a{i}{j}": a[i, j] for i, j in itertools.product(range(3), repeat=2)}
        values |= {
            f"{name}{i}": row[i] for name, row in (("b", b), ("L", L[k, 0])) for i in range(3)
        }
        changes.append(
            {
                "at": times[k - 1] * TAU,
                **values,
                "mz": m[k, 2],
                "Lzz": L[k, 2, 2],
                "D": D / L[k, 0, 0] ** 2,
            }
        )
    parameters = {name: value for name, value in changes[0].items() if name not in ("at", "D")}
    standard = {"box": "-7,7", "init_mean": 0, "init_var": 1, "t_final": 24, "save_every": 24}
    return (
        mfclock.Problem(model=drift, parameters=parameters, changes=changes, **standard),
        m[-1],
        L[-1],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mfclock.AccuracyWarning)
    problem, m, L = framed_problem()
    for cells in (8, 16, 24, 32, 48):
        start = time.perf_counter()
        result = mfclock.solve(
            problem, scheme="upwind2", cells=cells, window="box", estimate=False, bins=1
        )
        error = np.abs(m + L @ result.means[-1].values - AT_24_H).max()
        print(
            f"{cells}³: error {error:.1e}, {result.attrs['steps']} steps, "
            f"{time.perf_counter() - start:.1f} s",
            flush=True,
        )
