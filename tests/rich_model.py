"""Every kind of variable, noise and mean at once."""

from mfclock import Model, Problem

RICH = Problem(
    model=Model(
        variables={
            "a": {"start": 0.1, "sd": 0.1, "min": 0, "direction": {"c": 0.5, "theta": 1}},
            "b": {"start": "uniform", "min": -0.2, "max": 0.3},
            "c": {"start": -1, "sd": 0.2},
            "theta": {"start": "uniform", "period": 3},
            "e": {"start": 0.9, "max": 1},
        },
        parameters={"k": 1.5, "s": 0.3, "tau": 2},
        define={"pull": "mean(sin(theta + t) * k)", "q": "a * pull + b^2"},
        observe=["q", "pull"],
        drift={
            "a": "-k * a + mean(b) + light",
            "b": "tanh(c) * cos(3 * t)",
            "c": "where(a > 0.1, 1, -1) - c^3 * 0.1",
            "theta": "4 + pull",
            "e": "k * exp(-a) - e",
        },
        noise={"a": "s", "e": "s * e", "W": {"b": "s * sqrt(1 + a)", "c": "-s"}},
        time_scale="tau",
    ),
    populations=[{"name": "p", "size": 2}, {"name": "q", "k": 0.5}],
    spread={"k": 0.2, "tau": 0.1},
    changes="0.13:s=0.5",
    light=0.4,
    light_period=0.4,
    t_final=0.3,
    save_every=0.125,
)

# Pairs, delays, common noise, added spreads and an oblique corner.
EVERYTHING = Model(
    variables={
        "x": {"start": 0.3, "sd": 0.3, "min": 0, "direction": {"y": 0.5}},
        "y": {"start": 0.3, "sd": 0.3, "min": 0, "max": 2, "direction": {"x": -0.4, "a": 1}},
        "a": {"start": "uniform", "period": 3},
    },
    parameters={"K": 1, "lag": 0.13, "w": 1, "b": 1, "c": 1},
    define={"far": "mean(abs(other.y - y)^3)"},
    observe=["far"],
    drift={
        "x": "-b * delay(x, lag) + mean(tanh(other.x - x)) - c / 2",
        "y": "-1 + mean(K * other.K * exp(-(delay(other.x, 0.02) - y)^2) * other.y)",
        "a": "w + mean(sin(delay(other.a, lag) - a)) + cos(2 * pi / 3 * delay(a, 0.1))",
    },
    noise={"x": "0.5", "y": "0.4"},
    common_noise={"a": ["0.3", "0.2 * x"]},
)
INTERACTING = Problem(
    model=EVERYTHING,
    populations=[{"name": "p", "K": 2}, {"name": "q", "size": 2}],
    spread={"w": "lorentzian:0.1", "b": "normal:0.1", "c": "uniform:0.3"},
    changes="0.27:lag=0.21",
    t_final=0.5,
    save_every=0.11,
)
