"""Every default that is a plain value. Settings, signatures and all help take it from here."""

import re


class Problem:
    """The paper's Table 1, and what goes beyond it."""

    alpha, hill, K, D, tau = 1.8, 20.0, 0.5, 0.005, 6.4885
    Dy, Dz, tau_spread = 0.0, 0.0, 0.0
    A, Kd = 0.1, 1e-5
    light, light_period = 0.0, 24.0
    t_final = 1.0
    box, direction = (0.0, 2.0), (1.0, 0.0, 0.0)
    init_mean, init_var = (1.0, 0.9, 0.9), (0.05, 0.02, 0.01)
    model = "hill"


class Run:
    checkpoint_every = 30.0  # seconds


class Stepping:
    dt, seed, method, reflection = 0.01, 0, "euler", "symmetrized"


class Mc(Stepping):
    N, runs, bins, increments = 1000, 100, 100, "gaussian"


class Solve:
    scheme, window, classes, bins = "auto", "fit", 7, Mc.bins


class Chaos(Stepping):
    N, runs, bins = (10, 100, 1000), 1000, Mc.bins


class Convergence:
    engine, scheme, cells = "meanfield", "upwind2", (24, 48, 96)
    dt, N, runs = (0.025, 0.05, 0.1, 0.2), 10_000, 20
    seed, method, reflection = Stepping.seed, Stepping.method, Stepping.reflection


class Sweep:
    """Long runs want Heun's method, since Euler's adds a growth that moves the onset."""

    engine, scheme, tol, N, runs = "meanfield", Solve.scheme, 0.01, 10_000, 4
    seed, method, reflection = Stepping.seed, "heun", Stepping.reflection


class Prc:
    length, phases, runs = 1.0, 24, 16
    seed, method, reflection = Stepping.seed, "heun", Stepping.reflection


class Measure:
    periods, fdr = "16:36", 0.05


class Fit:
    simulations, settle, periods = 40_000, 0.0, Measure.periods
    seed, method, reflection = Stepping.seed, "heun", Stepping.reflection


class Ode:
    tol = 1e-9


class Reproduce:
    quality = "quick"


class Plot:
    format = "png"


# What files mean that are older than a setting.
UNSAID = {"increments": "gaussian", "same_cells": False}


def shown(value: object) -> str:
    """As a user would type it."""
    if isinstance(value, tuple):
        return ",".join(map(shown, value))
    return f"{value:g}".replace("e-0", "e-") if isinstance(value, float) else str(value)


def filled_in(docstring: str) -> str:
    """With the values of the defaults that it names, as in {Mc.N}."""
    named = re.compile(r"\{([A-Z]\w+)\.(\w+)\}")
    # Python's -OO leaves None for a docstring.
    return docstring and named.sub(lambda m: shown(getattr(globals()[m[1]], m[2])), docstring)
