"""A linear network, whose moments are known exactly, and how its tests run it."""

from mfclock import Model, simulate

LINEAR = Model(
    variables={"x": {"start": 0, "sd": 0.5}},
    parameters={"K": 2, "D": 0.5},
    define={"m": "mean(x)", "square": "m^2"},
    drift={"x": "-x + K * (m - x)"},
    noise={"x": "sqrt(2 * D)"},
    observe=["square"],
)
STEP = {"method": "heun", "dt": 0.02, "dtype": "float64"}


def ends(**settings):
    return simulate(**{"t_final": 0.2, "final_state": True} | settings).final_state.values
