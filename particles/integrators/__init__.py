"""The methods of stepping. One that is entered here runs on every backend, as a `method`."""

from .euler import Euler
from .heun import Heun
from .interface import Integrator

INTEGRATORS: dict[str, Integrator] = {"euler": Euler(), "heun": Heun()}
CHEAPEST, MOST_EFFICIENT = "euler", "heun"  # for one step, and for an accurate run
