"""How particles are pushed, so that every mode that could grow has a part in their response."""

import numpy as np

from ..formula.arithmetic import Array
from ..problem import System
from ..problem.conservation import totals_of


def outputs_of(system: System, neurons: Array) -> Array:
    """[run, neuron, output]: the coupling outputs that are no plain variables."""
    own = [system.averaged[k] for k in range(system.means) if system.mean_axes[k] is None]
    point, row = list(np.moveaxis(neurons, -1, 0)), list(system.protocol.inputs(0)[0])
    found = np.broadcast_arrays(point[0], *system.evaluate(own, point, (), row))
    return np.asarray(np.nan_to_num(np.stack(found, axis=-1)[..., 1:]))


def push_of(system: System, neurons: Array, units: Array) -> Array:
    """[run, neuron, species]: a shift, or on a circle a pull towards one angle. A part goes up
    the slope of each coupling output, so that none is left still. It keeps all totals.
    Its size is about one of the `units`."""
    periods, axes = system.periods, np.eye(len(system.periods))
    angles = neurons * 2 * np.pi / np.where(periods > 0, periods, np.inf)
    push = np.cos(2.4 * np.arange(len(periods))) * np.sin(angles + 1)
    if (outputs := outputs_of(system, neurons)).size:
        slopes = np.stack(
            [outputs_of(system, neurons + 1e-2 * units * e) - outputs for e in axes], -2
        )
        slopes /= np.sqrt((slopes**2).sum(axis=-2).mean(axis=(0, 1))) + 1e-300
        up = slopes.clip(-5, 5) @ np.cos(2.4 * np.arange(outputs.shape[-1]) + 0.3)
        both = 0.4 * push + up / np.sqrt(outputs.shape[-1])
        push = both * np.sqrt((push**2).sum() / (both**2).sum())
    totals = totals_of(system) * units
    push -= push @ np.linalg.pinv(totals) @ totals
    weights = 1 + np.linspace(-0.7, 0.7, len(neurons[0]))
    return np.asarray(push * units * weights[:, None])
