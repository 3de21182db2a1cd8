"""Random problems whose limit is known: from moment equations, or by methods that mfclock lacks.

Each is drawn in units near 1, and then stretched by 10⁻⁶ to 10⁶ in space and 10⁻² to 10² in time.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.integrate import solve_ivp

import mfclock

SAVES = 8


@dataclass
class Drawn:
    variables: dict
    drift: dict
    noise: dict
    end: float
    means: np.ndarray  # [time, variable]
    variances: np.ndarray
    spread: float = 0.0  # of the parameter k


@dataclass
class Case:
    family: str
    settings: dict
    means: np.ndarray
    variances: np.ndarray


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def trajectory(rate, start, end, method="DOP853"):
    times = np.linspace(0, end, SAVES + 1)
    return solve_ivp(rate, (0, end), start, method, times, rtol=1e-11, atol=1e-13).y.T


def linear(random):
    """A forced chain of one to five variables: with weak noise or none, perhaps in a wide box."""
    n, K, force = random.integers(1, 6), random.uniform(0, 3), random.uniform(0, 1)
    names, end = "xyzuv"[:n], random.uniform(1, 5)
    A = np.eye(n, k=-1) * random.uniform(0.5, 1.5) - np.diag(random.uniform(0.5, 1.5, n))
    A[0, -1] -= random.uniform(0, 1) * (n > 1)
    D = between(random, 1e-5, 0.3) * (random.random(n) < 0.5)
    start, sd = random.uniform(-1, 1, n), random.uniform(0.05, 0.3, n) * (random.random() < 0.8)
    own, first = A - np.diag([K, *[0] * (n - 1)]), np.eye(n)[0]

    def rate(t, state):
        S = state[n:].reshape(n, n)
        spread = own @ S + S @ own.T + 2 * np.diag(D)
        return [*(A @ state[:n] + force * np.sin(2 * t) * first), *spread.flat]

    path, wall = trajectory(rate, [*start, *np.diag(sd**2).flat], end), between(random, 10, 1e4)
    box = {"min": -wall, "max": wall} if random.random() < 0.5 else {}
    drift = {k: " + ".join(f"{a} * {v}" for a, v in zip(row, names, strict=True) if a)
             for k, row in zip(names, A, strict=True)}  # fmt: skip
    drift["x"] += f" + {K} * (mean(x) - x) + {force} * sin(2 * t)"
    return Drawn(
        {k: {"start": m, "sd": s, **box} for k, m, s in zip(names, start, sd, strict=True)},
        drift,
        {k: f"{np.sqrt(2 * d)}" for k, d in zip(names, D, strict=True) if d},
        end,
        path[:, :n],
        path[:, n :: n + 1],
    )


def ito(random):
    """Noise in proportion to x, or to its root. y follows x."""
    power, K, supply = random.integers(1, 3), random.uniform(0, 2), random.uniform(0.5, 2)
    sigma, end, n = between(random, 0.02, 0.5), random.uniform(1, 4), random.integers(1, 3)

    def rate(_, state):
        m, my, xx, xy, yy = state
        stir = sigma**2 * (m if power == 1 else xx + m**2)
        return [supply - m, m - my, stir - 2 * (1 + K) * xx, xx - (2 + K) * xy, 2 * (xy - yy)]

    path = trajectory(rate, [1, 0.5, 0.01, 0, 0.01], end)
    variables = {"x": {"start": 1, "sd": 0.1, "min": 0}, "y": {"start": 0.5, "sd": 0.1}}
    drift = {"x": f"{supply} - x + {K} * (mean(x) - x)", "y": "x - y"}
    noise = {"x": f"{sigma} * " + ("sqrt(x)" if power == 1 else "x")}
    kept = ({k: table[k] for k in "xy"[:n]} for table in (variables, drift))
    return Drawn(*kept, noise, end, path[:, :n], path[:, [2, 4][:n]])


def _galerkin(free, K, D, low, high, start, sd, end):
    """One variable between walls, in Legendre polynomials. No flux is the natural condition."""
    size, half = 160, (high - low) / 2
    nodes, weights = legendre.leggauss(2 * size)
    x, unit = low + half * (nodes + 1), np.diag(np.sqrt(np.arange(size) + 0.5))
    values, slopes = (legendre.legval(nodes, legendre.legder(unit, k)) / half**k for k in (0, 1))
    fixed = (slopes * weights) @ ((free(x) - K * x) * values - D * slopes).T
    pulled, powers = K * (slopes * weights) @ values.T, values @ (weights * [x**0, x, x**2]).T
    first = values @ (weights * np.exp(-0.5 * ((x - start) / sd) ** 2))

    def jacobian(_, c):
        return fixed + pulled * (c @ powers[:, 1]) + np.outer(pulled @ c, powers[:, 1])

    path = solve_ivp(
        lambda _, c: (fixed + pulled * (c @ powers[:, 1])) @ c,
        (0, end),
        first / (first @ powers[:, 0]),
        "Radau",
        np.linspace(0, end, SAVES + 1),
        jac=jacobian,
        rtol=1e-9,
        atol=1e-11,
    ).y.T
    _, mean, square = (path @ powers).T
    return mean[:, None], (square - mean**2)[:, None]


def wall(random):
    """A drift towards a point that may lie beyond a wall, which then holds a thin layer."""
    aim, K, D = random.uniform(-0.5, 2), random.uniform(0, 1), between(random, 2e-3, 0.2)
    start, sd, end = random.uniform(0.2, 0.8), random.uniform(0.05, 0.3), random.uniform(1, 4)
    return Drawn(
        {"x": {"start": start, "sd": sd, "min": 0, "max": 1}},
        {"x": f"{aim} - x + {K} * (mean(x) - x)"},
        {"x": f"{np.sqrt(2 * D)}"},
        end,
        *_galerkin(lambda x: aim - x, K, D, 0, 1, start, sd, end),
    )


def well(random):
    """The double well, on either side of its pitchfork. It has no walls, and never reaches ±4."""
    K, D = random.uniform(0, 2), between(random, 0.03, 0.7)
    start, sd, end = random.uniform(0.05, 1), random.uniform(0.15, 0.4), random.uniform(2, 8)
    return Drawn(
        {"x": {"start": start, "sd": sd}},
        {"x": f"x - x^3 + {K} * (mean(x) - x)"},
        {"x": f"{np.sqrt(2 * D)}"},
        end,
        *_galerkin(lambda x: x - x**3, K, D, -4, 4, start, sd, end),
    )


def rotors(random):
    """Kuramoto's, in Fourier modes."""
    omega, K, D = random.uniform(-2, 2), random.uniform(0, 4), between(random, 0.02, 1)
    start, sd, end = random.uniform(0, 6), random.uniform(0.3, 1.2), random.uniform(1, 4)
    n = np.arange(1, 121)

    def rate(_, z):
        below, above = np.append(1, z[:-1]), np.append(z[1:], 0)
        return (1j * omega - D * n) * n * z + K * n / 2 * (z[0] * below - z[0].conj() * above)

    z = trajectory(rate, np.exp(1j * n * start - (n * sd) ** 2 / 2), end)[:, :1]
    return Drawn(
        {"x": {"start": start, "sd": sd, "period": 2 * np.pi}},
        {"x": f"{omega} + {K} * (mean(sin(x)) * cos(x) - mean(cos(x)) * sin(x))"},
        {"x": f"{np.sqrt(2 * D)}"},
        end,
        np.angle(z) % (2 * np.pi),
        2 * (1 - np.abs(z)),
    )


def quiet(random):
    """Van der Pol's oscillators without noise, along the paths of Gauss's nodes."""
    mu, K, end = random.uniform(0.2, 1.5), random.uniform(0.2, 2), random.uniform(2, 8)
    start, sd = random.uniform(1, 2, 2), random.uniform(0.03, 0.15)
    nodes, weights = hermite_e.hermegauss(40)
    shares = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def rate(_, state):
        x, y = state.reshape(2, -1)
        return np.ravel([mu * (x - x**3 / 3) - y + K * (shares @ x - x), x])

    points = start[:, None] + sd * np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    path = trajectory(rate, points.ravel(), end).reshape(SAVES + 1, 2, -1)
    means = path @ shares
    return Drawn(
        {k: {"start": m, "sd": sd} for k, m in zip("xy", start, strict=True)},
        {"x": f"{mu} * (x - x^3 / 3) - y + {K} * (mean(x) - x)", "y": "x"},
        {},
        end,
        means,
        (path - means[..., None]) ** 2 @ shares,
    )


def unlike(random):
    """Each neuron decays at its own log-normal rate."""
    spread, K, D = random.uniform(0.05, 0.4), random.uniform(0, 2), between(random, 1e-3, 0.2)
    (nodes, weights), end = hermite_e.hermegauss(40), random.uniform(1, 4)
    width, shares = np.sqrt(np.log1p(spread**2)), weights / weights.sum()
    k = np.exp(width * nodes - width**2 / 2)

    def rate(_, state):
        m, v = state.reshape(2, -1)
        return np.ravel([1 - k * m + K * (shares @ m - m), 2 * D - 2 * (k + K) * v])

    m, v = trajectory(rate, np.repeat([0, 0.04], 40), end).reshape(-1, 2, 40).transpose(1, 0, 2)
    mean = m @ shares
    return Drawn(
        {"x": {"start": 0, "sd": 0.2}},
        {"x": f"1 - k * x + {K} * (mean(x) - x)"},
        {"x": f"{np.sqrt(2 * D)}"},
        end,
        mean[:, None],
        ((v + m**2) @ shares - mean**2)[:, None],
        spread,
    )


FAMILIES = (linear, ito, wall, well, rotors, quiet, unlike, linear)
METHODS = ("auto", "particles", "auto", "upwind5", "auto", "coarse", "upwind2")


def case_of(number):
    random, family = np.random.default_rng(number), FAMILIES[number % len(FAMILIES)]
    drawn, size, time = family(random), between(random, 1e-6, 1e6), between(random, 1e-2, 1e2)
    parameters = {"size": size, "lasts": time, "k": 1.0}

    def stretched(formula, power):
        """Numbers become parameters, so that the cases of one shape share their kernels."""

        def named(match):
            parameters[name := f"c{len(parameters)}"] = float(match[0])
            return name

        formula = re.sub(r"(?<![\w^])-?\d+\.\d+(e-\d+)?", named, formula)
        formula = re.sub(r"\b([xyzuv])\b", r"(\1 / size)", formula).replace("* t)", "* t / lasts)")
        return f"({formula}) * size / lasts^{power}"

    model = mfclock.Model(
        variables={
            name: {key: float(value) * size for key, value in own.items()}
            for name, own in drawn.variables.items()
        },
        drift={name: stretched(formula, 1) for name, formula in drawn.drift.items()},
        noise={name: stretched(formula, 0.5) for name, formula in drawn.noise.items()},
        parameters=parameters,
    )
    settings = {"model": model, "t_final": drawn.end * time, "save_every": drawn.end * time / SAVES}
    settings |= {"spread": {"k": drawn.spread}} if drawn.spread else {}
    method = METHODS[number % len(METHODS)] if len(drawn.variables) <= 3 else "auto"
    if method in ("coarse", "upwind2"):
        settings["cells"] = int(random.integers(12, 40))
    settings["scheme"] = "upwind5" if method == "coarse" else method
    return Case(family.__name__, settings, drawn.means * size, drawn.variances * size**2)
