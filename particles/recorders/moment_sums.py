"""The means and variances of an ensemble and their errors, without those of each network.

About some centre, a network has an offset d and a mean square q. The sums over runs of the products
of (1, d, q) give all that is wanted. Moving the centre is a linear map of them, so each batch keeps
them about a centre of its own, where nothing cancels. On a circle of radius ρ whose neurons have
the resultant z about the centre, d = ρ·Im z and q = 2ρ²(1 − Re z).
"""

import numpy as np

from ...formula.arithmetic import Array
from ...problem.moments import pooled
from ...runs.checkpoint import State
from ..backends.interface import Reading
from .interface import Dataset, Labelled, Recorder
from .moments import OVER_TIME, asked_for
from .snapshot import Snapshot

_NAMES = "moment_centres", "moment_sums"


class MomentSums(Recorder):
    """Its arrays are [time, the whole and then each population, species, …]."""

    pools, workspace = True, 128

    def prepare(self) -> None:
        self.reading = Reading(bool(self.system.turns))

    @property
    def _curvature(self) -> Array:
        return 2 * np.pi / np.where(self.system.periods > 0, self.system.periods, np.inf)

    def _shift(self, by: Array) -> Array:
        """[..., 3, 3]: the map to a centre that is lower by so much."""
        bend, one = self._curvature, np.ones_like(by)
        side, chord = (by * np.sinc(bend * by / (k * np.pi)) for k in (1, 2))
        cos = np.cos(bend * by)
        rows = [one, 0 * one, 0 * one], [side, cos, -side * bend**2 / 2], [chord**2, 2 * side, cos]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))

    def _about(self, centre: Array, measured: State) -> Array:
        shift = self._shift(measured["moment_centres"] - centre)
        return np.asarray(shift @ measured["moment_sums"] @ shift.mT)

    def blank(self, runs: int, dtype: str) -> State:
        shape = self.shape[0], 1 + self.shape[1] * self.system.has_populations, self.size
        return {"moment_centres": np.zeros(shape), "moment_sums": np.zeros((*shape, 3, 3))}

    def record(self, now: Snapshot, into: State) -> None:
        means, variances = apart = now.means_and_variances
        if self.system.has_populations:
            whole = pooled(means, variances, self.layout.sizes, 2, self.system.periods)
            means, variances = (np.insert(apart[k], 0, whole[k], axis=2) for k in (0, 1))
        shift = self._shift(means - means[0])
        each = shift[..., 0] + shift[..., 2] * variances[..., None]
        into["moment_centres"][now.saves] = means[0]
        into["moment_sums"][now.saves] = np.einsum("r...a,r...b->...ab", each, each)

    def merged(self, first: State, second: State) -> State:
        known = first["moment_sums"][..., 0, 0] > 0
        centre = np.where(known, first["moment_centres"], second["moment_centres"])
        sums = self._about(centre, first) + self._about(centre, second)
        return {"moment_centres": centre, "moment_sums": sums}

    @np.errstate(all="ignore")  # a line has no curvature to divide by
    def labelled(self, measured: State) -> Labelled:
        bend, periods = self._curvature, self.system.periods
        runs, d, q = np.moveaxis(measured["moment_sums"][..., 0], -1, 0)
        turned = np.arctan2(bend * d, runs - bend**2 * q / 2) / bend
        means = measured["moment_centres"] + np.where(bend > 0, turned, d / runs)
        average = self._about(means, measured)[:, 0] / runs[:, 0, :, None, None]
        variances, means = average[..., 0, 2], np.where(bend > 0, means % periods, means)
        of_means, of_variances = (
            np.sqrt(
                (average[..., k, k] - average[..., 0, k] ** 2).clip(0)
                / np.where(runs > 1, runs - 1, np.nan)[:, 0]
            )
            for k in (1, 2)
        )
        found: Labelled = {
            "means": (OVER_TIME, means[:, 0]),
            "variances": (OVER_TIME, variances),
            "means_stderr": (
                OVER_TIME,
                np.minimum(of_means / (1 - bend**2 * variances / 2), np.pi / bend),
            ),
            "variances_stderr": (OVER_TIME, of_variances),
        }
        if self.system.has_populations:
            found["population_means"] = ("time", "population", "species"), means[:, 1:]
        dims = "time", "moment_group", "species", "moment_row", "moment_column"
        kept = {name: (dims[: measured[name].ndim], measured[name]) for name in _NAMES}
        return asked_for(self.sampling.parts, found) | kept

    def restored(self, result: Dataset) -> State | None:
        return {name: result[name].values for name in _NAMES} if _NAMES[0] in result else None
