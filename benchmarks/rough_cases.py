"""Random problems that are not smooth, with answers from formulas or by methods that mfclock lacks.

A case is a command, its settings, and the true values of some of its results.
"""

from typing import NamedTuple

import numpy as np
from limit_cases import SAVES, between, trajectory
from scipy import linalg, optimize
from scipy.special import exprel

from mfclock import Model

CIRCLE = {"start": 1, "sd": 1, "period": "2 * pi"}


class Case(NamedTuple):
    command: str
    settings: dict
    truth: dict


def over_time(command, model, end, means, variances=None, **settings):
    """`simulate` gets a tolerance of a few hundredths of the range."""
    settings |= {"model": model, "t_final": end, "save_every": end / SAVES}
    if command == "simulate":
        return Case(command, settings | {"N": 500, "runs": 32, "record": "means"}, {"means": means})
    truth = {"means": means} | ({} if variances is None else {"variances": variances})
    return Case(command, settings, truth)


def onset(random, model, name, value, **settings):
    """In a bracket that reaches 10 to 60% of the value to either side."""
    low, high = value + abs(value) * random.uniform(0.1, 0.6, 2) * [-1, 1]
    return Case(
        "hopf", {"model": model, "vary": f"{name}={low}:{high}"} | settings, {"value": value}
    )


def roots(random, turn):
    """Feller's diffusion, which reaches its wall if the index is below 1."""
    index, b, s = between(random, 0.15, 3), between(random, 0.5, 2), between(random, 0.3, 1.5)
    a, K, end = index * s**2 / 2, random.uniform(0, 0.3), random.uniform(1, 4)
    start = random.uniform(0.2, 1) * s**2
    model = Model(
        variables={"x": {"start": start, "min": 0}},
        parameters={"a": a, "b": b, "s": s, "K": K},
        drift={"x": "a - b * x + K * (mean(x) - x)"},
        noise={"x": "s * sqrt(x)"},
    )
    path = trajectory(
        lambda _, y: [a - b * y[0], s**2 * y[0] - 2 * (b + K) * y[1]], [start, 0], end
    )
    if turn % 3 == 0:
        return over_time("solve", model, end, path[:, :1], path[:, 1:])
    tol = between(random, 0.01, 0.05) * (np.ptp(path[:, 0]) + 2 * path[:, 1].max() ** 0.5)
    return over_time("simulate", model, end, path[:, :1], tol=tol)


def _frequencies(spread, count):
    normals, width = np.linspace(-6, 6, count), np.sqrt(np.log1p(spread**2))
    weights = np.exp(-(normals**2) / 2)
    return np.exp(width * normals - width**2 / 2), weights / weights.sum()


def kuramoto_onset(D, spread):
    """From 2/K = E[1/(D + i(ω − Ω))], at the Ω that makes it real."""
    omega, shares = _frequencies(spread, 200_001)

    def answer(frequency):
        return shares @ (1 / (D + 1j * (omega - frequency)))

    return 2 / answer(optimize.brentq(lambda f: answer(f).imag, 0.4, 1.01, xtol=1e-12)).real


def spreads(random, turn):
    """Kuramoto's phases with weak noise: their onset, or their course in Fourier modes."""
    spread = between(random, 0.02, 0.5)
    D = spread * between(random, 0.02, 0.7)
    critical, given = kuramoto_onset(D, spread), {"D": D, "spread": {"omega": spread}}
    if turn % 2:
        return onset(random, "kuramoto", "K", critical, **given)
    (omega, shares), n = _frequencies(spread, 301), np.arange(1, 61)[:, None]
    K, end = critical * random.uniform(0.2, 1.4), min(random.uniform(2, 6) / spread, 40)

    def rate(t, flat):
        """In a frame that turns with each frequency."""
        z, turning = flat.reshape(len(n), -1), np.exp(1j * omega * t)
        mean = shares @ (z[0] * turning) / turning
        below, above = np.vstack([0 * z[0] + 1, z[:-1]]), np.vstack([z[1:], 0 * z[0]])
        return (-D * n**2 * z + K * n / 2 * (mean * below - mean.conj() * above)).ravel()

    first = trajectory(rate, (np.exp(1j * n - n**2 / 2) + 0 * omega).ravel(), end)[:, : len(omega)]
    z = (first * np.exp(1j * np.outer(np.linspace(0, end, SAVES + 1), omega)) @ shares)[:, None]
    return over_time("solve", "kuramoto", end, np.angle(z), 2 * (1 - np.abs(z)), K=K, **given)


def _fitted_fluxes(drift, D, start, sd, end, cells):
    """Scharfetter and Gummel's cells, with the switch on a face, and exact in time."""
    edges = np.linspace(-1, 1, cells + 1) * (start + 8 * sd + 8 * np.sqrt(2 * D * end))
    x, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    peclet = (drift(x[1:] - width / 4) + drift(x[:-1] + width / 4)) / 2 * width / D
    up, down = D / width**2 / exprel(-peclet), D / width**2 / exprel(peclet)
    rates = np.diag(up, -1) + np.diag(down, 1)
    step = linalg.expm((rates - np.diag(rates.sum(axis=0))) * end / SAVES)
    masses = [np.exp(-(((x - start) / sd) ** 2) / 2)]
    for _ in range(SAVES):
        masses.append(step @ masses[-1])
    return np.array(masses) @ np.transpose([x, x**2]) / masses[0].sum()


def switches(random, turn):
    """A pool that is used up at a constant rate; and noise in a drift that jumps at 0."""
    command, end = ("simulate", "solve")[turn % 2], random.uniform(1, 4)
    if turn % 4 < 2:
        pool, b, empty = between(random, 1, 20), between(random, 0.3, 3), random.uniform(0.05, 0.8)
        k, t = pool / (empty * end), np.linspace(0, end, SAVES + 1)
        model = Model(
            variables={"A": pool, "P": 0},
            parameters={"k": k, "b": b},
            drift={"A": "-where(A > 0, k, 0)", "P": "where(A > 0, k, 0) - b * P"},
        )
        on = np.minimum(t, empty * end)
        means = np.transpose([pool - k * on, -k / b * np.expm1(-b * on) * np.exp(-b * (t - on))])
        moments = means, None
        tol = pool * between(random, 1e-3, 2e-2)
    else:
        up, down, D = *random.uniform(0.3, 2, 2), between(random, 0.05, 0.5)
        start, sd = random.uniform(0.2, 1), random.uniform(0.1, 0.3)
        model = Model(
            variables={"x": {"start": start, "sd": sd}},
            parameters={"up": up, "down": down, "D": D},
            drift={"x": "where(x > 0, -down, up)"},
            noise={"x": "sqrt(2 * D)"},
        )
        coarse, fine = (
            _fitted_fluxes(lambda x: np.where(x > 0, -down, up), D, start, sd, end, cells)
            for cells in (900, 1800)
        )
        mean, square = ((4 * fine - coarse) / 3).T[..., None]
        moments, tol = (mean, square - mean**2), between(random, 2e-3, 2e-2)
    given = {"tol": tol} if command == "simulate" else {}
    return over_time(command, model, end, *moments, **given)


def corners(random, turn):
    """Light drives x, which peaks in a corner at dusk. y follows x, and peaks soon after."""
    k, r, hours = between(random, 0.08, 0.5), between(random, 0.6, 6), random.uniform(2, 20)
    model = Model(
        variables={"x": 0, "y": 0},
        parameters={"k": k, "r": r, "s": 0.05 * (turn % 4 == 3)},
        drift={"x": "light - k * x", "y": "r * (x - y)"},
        noise={"x": "s"},
    )

    def decayed(rate, t):
        """The periodic answer of one decay to the light, after dusk."""
        return np.expm1(-rate * hours) / np.expm1(-rate * 24) / rate * np.exp(-rate * t)

    late = np.log(r * decayed(r, 0) / (k * decayed(k, 0))) / (r - k)
    truth = {"phase_angle": hours, "peak": decayed(k, 0)}
    if turn % 2 == 0:
        truth = {"phase_angle": hours + late, "peak": decayed(k, late)}
    settings = {"model": model, "light": 1, "vary": f"photoperiod={hours}"}
    return Case("sweep", settings | {"variable": "yx"[turn % 2]}, truth)


def totals(random, turn):
    """A Brusselator that is fed by a conserved pool; and a reversible reaction with its noise."""
    if turn % 2:
        pool, share, a = random.uniform(0.5, 2), random.uniform(0.1, 0.9), random.uniform(0.5, 1.5)
        model = Model(
            variables={"X": 1, "Y": 2, "A": pool * share, "B": pool * (1 - share)},
            parameters={"a": a, "b": 1, "c": between(random, 0.2, 5)},
            drift={
                "X": "a * (A + B) - (b + 1) * X + X^2 * Y",
                "Y": "b * X - X^2 * Y",
                "A": "c * (B - A * X)",
                "B": "c * (A * X - B)",
            },
        )
        return onset(random, model, "b", 1 + (a * pool) ** 2)
    on, off, end = between(random, 0.5, 2), between(random, 0.05, 2), random.uniform(1, 5)
    model = Model(
        variables={"A": {"start": 1, "min": 0}, "B": {"start": 0.1, "min": 0}},
        parameters={"on": on, "off": off},
        reactions={
            "bind": {"rate": "on * A", "changes": {"A": -1, "B": 1}},
            "free": {"rate": "off * B", "changes": {"A": 1, "B": -1}},
        },
        system_size=between(random, 20, 3000),
    )
    means = trajectory(lambda _, y: np.array([-1, 1]) * (on * y[0] - off * y[1]), [1, 0.1], end)
    return over_time("simulate", model, end, means, tol=between(random, 1e-3, 1e-2))


def harmonics(random, turn):
    """Phases that are coupled through a higher harmonic, with a lag, and weakly by the first."""
    n, D, lag = int(random.integers(2, 5)), between(random, 0.03, 1), random.uniform(-0.8, 0.8)
    pull = "mean(sin({0} * x)) * cos({0} * x + {1}) - mean(cos({0} * x)) * sin({0} * x + {1})"
    given = {"omega": D * random.uniform(0, 3), "J": D * random.uniform(-1, 1.7), "lag": lag}
    model = Model(
        variables={"x": CIRCLE},
        parameters={"K": 1, "D": D} | given,
        drift={"x": f"omega + J * ({pull.format(1, 0)}) + K * ({pull.format(n, 'lag')})"},
        noise={"x": "sqrt(2 * D)"},
    )
    value = 2 * n * D / np.cos(lag)
    by_particles = {"scheme": "particles", "tol": 0.05 * value} if turn % 5 == 4 else {}
    return onset(random, model, "K", value, **by_particles)


def folds(random, turn):
    """A tilted double well, without noise or with its exact stationary density."""
    K, D = random.uniform(1, 3), between(random, 0.03, 0.2) * (turn % 2)
    depth, x = random.uniform(0.7, 1.5), np.linspace(-4, 4, 8001)
    model = Model(
        variables={"x": {"start": 1.2, "sd": 0.1 * (turn % 2)}},
        parameters={"r": 0, "a": depth, "K": K, "D": D},
        drift={"x": "r + a * x - x^3 + K * (mean(x) - x)"},
        noise={"x": "sqrt(2 * D)"},
    )

    def tilt(field):
        """At which the neurons feel this field, r + K·mean."""
        exponent = (field * x + (depth - K) * x**2 / 2 - x**4 / 4) / D
        return field - K * np.average(x, weights=np.exp(exponent - exponent.max()))

    value = -2 * (depth / 3) ** 1.5
    if D:
        value = optimize.minimize_scalar(tilt, bounds=(0, 4), options={"xatol": 1e-9}).fun
    return onset(random, model, "r", value)


FAMILIES = roots, spreads, switches, corners, totals, harmonics, folds


def case_of(number):
    turn, which = divmod(number, len(FAMILIES))
    return FAMILIES[which].__name__, FAMILIES[which](np.random.default_rng(number), turn)
