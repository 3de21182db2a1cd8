"""Random oscillators whose rhythm is known without mfclock.

A neuron follows F(mean) + K·(mean − own state), with noise. The mean of the limit then obeys the
ODE of F exactly, and that of a network does so up to noise of order 1/√N. A neuron without
noise is the ODE itself. The answers are formulas, or come from scipy's DOP853.
"""

import itertools
import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp


def landau(x, y, p):
    growth, turning = p.mu - (x * x + y * y), 1 + p.shear * (x * x + y * y)
    return growth * x - turning * y, turning * x + growth * y


def van_der_pol(x, y, p):
    return p.mu * (x - x**3 / 3 - y), x / p.mu


def _network_of(field):
    def drift(x, y, z, mean, p):
        dx, dy = field(mean.x, mean.y, p)
        return dx + p.K * (mean.x - x), dy + p.K * (mean.y - y), -z

    return drift


DRIFTS = {field: _network_of(field) for field in (landau, van_der_pol)}


@dataclass(frozen=True)
class Case:
    family: str
    field: object
    settings: dict  # with τ = 1
    truth: dict


def _flow(field, p, start, length, push=0.0):
    def speed(_, state):
        dx, dy = field(*state, SimpleNamespace(**p))
        return dx + push, dy

    return solve_ivp(speed, (0, length), start, "DOP853", rtol=1e-10, atol=1e-12, dense_output=True)


def _start(random, radius):
    angle = random.uniform(0, 2 * math.pi)
    return radius * math.cos(angle), radius * math.sin(angle), 0.0


def _landau(random, sign):
    p = {"mu": sign * 10 ** random.uniform(-2, -0.3), "shear": random.uniform(-0.3, 0.3)}
    settings = {"parameters": p, "init_mean": _start(random, random.uniform(0.1, 0.9))}
    if sign < 0:
        return Case("damped", landau, settings, {"verdict": "damped", "peak": 0, "trough": 0})
    size, period = p["mu"] ** 0.5, 2 * math.pi / (1 + p["shear"] * p["mu"])
    truth = {"verdict": "sustained", "period": period, "peak": size, "trough": -size}
    return Case("sustained", landau, settings, truth)


def _relaxation(random):
    p, start = {"mu": random.uniform(1, 6)}, _start(random, random.uniform(0.3, 1.5))
    times = np.linspace(60, 120, 120_001)
    x = _flow(van_der_pol, p, start[:2], 120).sol(times)[0]
    up = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    period = np.diff(times[up] - x[up] / (x[up + 1] - x[up]) * (times[1] - times[0])).mean()
    truth = {"verdict": "sustained", "period": period, "peak": x.max(), "trough": x.min()}
    return Case("relaxation", van_der_pol, {"parameters": p, "init_mean": start}, truth)


def _beat(random):
    p, share = {"mu": random.uniform(0.1, 0.5), "shear": 0.0}, random.uniform(0.3, 0.7)
    slower, size = 1 + 10 ** random.uniform(-2.3, -1), p["mu"] ** 0.5
    groups = [{"name": "a", "size": share}, {"name": "b", "size": 1 - share, "tau": slower}]
    settings = {"parameters": p, "init_mean": _start(random, random.uniform(0.2, 0.9))}
    settings |= {"populations": groups, "coupling": [[1, 0], [0, 1]]}
    return Case("beat", landau, settings, {"verdict": "beat", "peak": size, "trough": -size})


def _forced(random, inside):
    p, light = {"mu": random.uniform(0.3, 0.6), "shear": 0.0}, random.uniform(0.06, 0.15)
    tongue = light / (math.pi * p["mu"] ** 0.5)  # Adler's half-width, for a square wave
    detuning = tongue * random.choice([-1, 1]) * random.uniform(*((0, 0.8) if inside else (1.3, 4)))
    day, start = 2 * math.pi / (1 + detuning), _start(random, random.uniform(0.2, 0.9))
    state, days, phases = start[:2], 80 if inside else 300, np.linspace(0, day / 2, 201)
    path = []
    for _, push in itertools.product(range(days), (light, 0.0)):
        half = _flow(landau, p, state, day / 2, push)
        state = half.y[:, -1]
        path.append(half.sol(phases)[:, :-1])
    x, y = np.hstack(path[-40:] if inside else path[40:])
    truth = {"verdict": "sustained" if inside else "beat", "peak": x.max(), "trough": x.min()}
    turns = np.unwrap(np.arctan2(y, x))[::400] / (2 * math.pi)
    truth |= {"period": day / np.polyfit(np.arange(len(turns)), turns, 1)[0]}
    if inside != (abs(truth["period"] / day - 1) < 1e-4):  # Adler's width is only a first guess
        return _forced(random, inside)
    truth["entrainment"] = "entrained" if inside else "not entrained"
    settings = {"parameters": p, "init_mean": start, "light": light, "light_period": day}
    return Case("in the tongue" if inside else "outside it", landau, settings, truth)


_FAMILIES = (
    lambda random: _landau(random, 1),
    lambda random: _landau(random, -1),
    _relaxation,
    _beat,
    lambda random: _forced(random, True),
    lambda random: _forced(random, False),
)
ENGINES = ("no noise", "particles", "particles", "meanfield")


def case_of(number):
    """The case, its engine, and the keywords of its sweep, with a period of 0.01 to 1000 h."""
    random = np.random.default_rng([2026, number])
    case = _FAMILIES[number % len(_FAMILIES)](random)
    engine = ENGINES[number // len(_FAMILIES) % len(ENGINES)]
    tau = 10 ** random.uniform(-2, 3) / case.truth.get("period", 2 * math.pi)
    settings = {**case.settings, "model": DRIFTS[case.field], "tau": tau, "vary": "K=1"}
    settings["box"] = "-4,4" if case.field is van_der_pol else "-2.5,2.5"
    if "light" in settings:
        settings["light_period"] *= tau
    if "populations" in settings:
        a, b = settings["populations"]
        settings["populations"] = [a, b | {"tau": b["tau"] * tau}]
    if engine == "meanfield":
        settings |= dict.fromkeys(("D", "Dy", "Dz", "init_var"), 0.05) | {"cells": (20, 20, 8)}
    elif engine == "particles":
        noise = 10 ** random.uniform(-4, -2)
        settings |= {"D": noise, "init_var": noise, "seed": number, "engine": "particles"}
        settings |= {
            "N": int(10 ** random.uniform(2.7, 3.7)),
            "runs": int(random.choice([1, 2, 4])),
        }
    else:
        settings |= {"engine": "particles", "runs": 1, "D": 0, "init_var": 0}
        settings["N"] = 4 if "populations" in settings else 1
    truth = {k: v * tau if k == "period" else v for k, v in case.truth.items()}
    return SimpleNamespace(family=case.family, engine=engine, settings=settings, truth=truth)
