"""The linear response of the coupling outputs, about a stationary density."""

import functools
from collections.abc import Generator, Iterator

import numpy as np

from ..formula.arithmetic import Array
from ..problem.conservation import frozen_axes
from .evolution import Evolution

_NUDGE, _HARMONICS = 1e-5, 24


class Response:
    """Every instability of the limit passes through the coupling outputs. So a disturbance in the
    shape of all of them together has a part in each such mode, whatever its harmonic."""

    def __init__(self, evolution: Evolution) -> None:
        self.evolution, system = evolution, evolution.system
        self.state = np.array(evolution.backend.density(), float)
        frozen = frozen_axes(system)
        self._moving = tuple(evolution.grid.dim(k) for k in range(system.size) if k not in frozen)

    def massless(self, change: Array) -> Array:
        """Each node keeps its mass, and so does each value of a variable that never changes. That
        sets aside the eigenvalues 0 of their conservation."""
        weights = np.abs(self.state)
        gained, held = (each.sum(self._moving, keepdims=True) for each in (change, weights))
        return np.asarray(change - weights * gained / (held + 1e-300))

    def _outputs(self) -> Iterator[Array]:
        """Each on the grid, with a mean of 0 and a deviation of 1."""
        evolution, system = self.evolution, self.evolution.system
        table = list(evolution.nodes.table(0).T[..., None, None, None])
        weights = np.abs(self.state) * evolution.nodes.shares[:, None, None, None]
        outputs = system.evaluate(
            system.averaged[: system.means], evolution.grid.centres, (), table
        )
        if system.pairs.moving:  # which may read any harmonic along the first axis
            cells = evolution.grid.cells[0]
            orders = np.arange(1, min(_HARMONICS, cells // 4) + 1)[:, None]
            angles = 2 * np.pi * orders * np.arange(cells) / cells
            outputs += [*np.cos(angles), *np.sin(angles)]
        for values in outputs:
            values = np.nan_to_num(values, posinf=0, neginf=0)
            values = values - (values * weights).sum() / weights.sum()
            yield values / (np.sqrt((values**2 * weights).sum() / weights.sum()) or 1.0)

    @functools.cached_property
    def disturbance(self) -> Array:
        """Of the density, with no symmetry between outputs or populations."""
        shape = sum(np.cos(2.4 * k + 0.3) * values for k, values in enumerate(self._outputs()))
        uneven = 1 + 0.7 * np.cos(2.4 * self.evolution.nodes.population)[:, None, None, None]
        return self.massless(self.state * shape * uneven)

    def after(self, interval: float, coupled: bool) -> Generator[tuple[Array, Array], None, None]:
        """At each multiple of the interval: the change in the density, and in each node's outputs
        [node, output]. Unless they are `coupled`, neurons keep their inputs: a linear flow."""
        evolution, outputs, change = self.evolution, list(self._outputs()), self.disturbance
        moved = 0 * (whole := evolution.whole(self.state))
        image = evolution.whole_flow(whole, interval) if coupled else None
        moved[: change.size] = change.ravel()
        try:
            while True:
                yield change, np.transpose([(change * h).sum(axis=(1, 2, 3)) for h in outputs])
                if image is None:
                    change = evolution.flow(change, interval, evolution.coupling_in)
                    continue
                size = _NUDGE * np.abs(self.state).max() / (np.abs(moved).max() or 1.0)
                moved = (evolution.whole_flow(whole + size * moved, interval) - image) / size
                change = moved[: change.size].reshape(change.shape)
        finally:
            evolution.place(evolution.grid, self.state)
