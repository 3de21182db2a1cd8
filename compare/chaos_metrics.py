"""The measures of chaos at one N, for the runs as they are and for resamples of them.

Every measure is computed from sums over groups of whole runs. Row 0 of `weights` takes each group
once, and the other rows are bootstrap resamples.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..particles.accuracy.step_error import trajectories
from ..particles.batch import Batch
from ..particles.recorders.paired import GROUPS
from ..problem.moments import located
from ..runs import results
from ..runs.checkpoint import State
from . import metrics
from .reference import errors_of, kl_floor, samples_of
from .reference_networks import LARGER, OWN_LIMIT
from .sample import Sample

RESAMPLES = 300
_MOST_CONTROLS = 40
_BY_TWINS = "pair_covariance", "bias_", "kl_twin_"


@dataclass(frozen=True)
class Measure:
    values: Array  # [1 + RESAMPLES]
    floors: tuple[float, float, float]  # sampling, step, mesh


class OwnLimitMeasures:
    """Those that need no limit that all runs share. Each run has its reference network."""

    def __init__(self, batch: Batch, measured: State, dtype: str) -> None:
        self.batch, self.measured, self.rounding = batch, measured, float(np.finfo(dtype).eps)
        self.runs, self.N = batch.sampling.runs, batch.sampling.N
        groups = min(GROUPS, self.runs)
        random = np.random.default_rng(self.N)
        draws = random.multinomial(groups, np.full(groups, 1 / groups), RESAMPLES)
        self.weights = np.vstack([np.ones(groups), draws])
        self.members = [slice(g, None, GROUPS) for g in range(groups)]
        self.sizes = np.array([len(range(self.runs)[member]) for member in self.members], float)
        self.means, self.scatter = trajectories(batch, measured)  # of networks and twins

    def _from_sums(self, sums: Array) -> Array:
        totals = np.tensordot(self.weights, sums, 1)
        return np.asarray((totals.T / (self.weights @ self.sizes)).T)

    def _average(self, per_run: Array) -> Array:
        return self._from_sums(np.stack([per_run[member].sum(axis=0) for member in self.members]))

    def all(self) -> dict[str, Measure]:
        real, imaginary = self.measured[OWN_LIMIT][..., 0].T
        apart = np.abs(self.means[:, 0, -1, 0] - real - 1j * imaginary) ** 2
        rounding = (self.rounding * np.abs(self.means).max()) ** 2
        each = {"coupling_mse": self.measured["run_distance"], "mean_variance": apart}
        found = {name: self._average(values) for name, values in each.items()}
        return {k: Measure(v, (v[1:].std(), rounding, v[0] / LARGER)) for k, v in found.items()}


class Measures(OwnLimitMeasures):
    def __init__(
        self, batch: Batch, measured: State, dtype: str, limit: xr.Dataset, step: Sample
    ) -> None:
        super().__init__(batch, measured, dtype)
        self.limit, self.step, system = limit, step, batch.system
        self.errors = errors_of(limit, system.periods)
        self.scale = metrics.scale_of(system, limit.means.values, limit.variances.values)
        outputs = [*system.averaged[: system.means], *system.sent]
        names = system.neuron_inputs[: batch.size]
        read = {k for k, own in enumerate(names) if outputs and system.reads(own, *outputs)}
        self.coupled = sorted(
            read | {system.delays.axes[k] for k in system.delays.read_by(*outputs)}
        )

    def all(self) -> dict[str, Measure]:
        found = self._second_moments() | self._mean_errors()
        for axis, name in enumerate(self.batch.system.species):
            found |= {f"{key}_{name}": measure for key, measure in self._marginal(axis).items()}
        if OWN_LIMIT not in self.measured:
            return found
        # A reference is stepped as its twin is, and is itself a share of the way from the limit.
        for name in (name for name in found if name.startswith(_BY_TWINS)):
            values, (sampling, _, _) = found[name].values, found[name].floors
            share = (1 + name.startswith("kl")) / LARGER
            found[name] = Measure(values, (sampling, 0.0, share * abs(values[0])))
        return found | {"coupling_mse": super().all()["coupling_mse"]}

    def _second_moments(self) -> dict[str, Measure]:
        last = self.means[:, :, -1, 0] - self.means[:, :, -1, 0].mean(axis=0)
        variance = self._average(np.abs(last) ** 2) - np.abs(self._average(last)) ** 2
        variance *= self.runs / (self.runs - 1)
        # Twins are independent, so their estimate of the covariance is pure noise: the same noise.
        covariance = variance - self._average(self.scatter[:, :, -1, 0]) / max(self.N - 1, 1)
        pairs = np.abs(covariance[:, 0] - covariance[:, 1]) * (self.N > 1)
        distance = self._average(self.measured["run_distance"])
        # A network parts from its twin as its means stray. The step and the mesh add to that.
        stray = self.means[:, 1][..., self.coupled].var(axis=0).max(axis=0) + 1e-300
        if network := self.batch.system.network:  # each neuron is coupled to the mean of a few
            stray *= self.N / max(network.degree or 0, 1)
        step, mesh = (
            distance[0] * float((errors[:, self.coupled].max(axis=0) ** 2 / stray).max(initial=0))
            for errors in (self.step.means, self.errors)
        )
        rounding = float(((self.rounding * self.scale.max(axis=0)) ** 2).max())
        return {
            "coupling_mse": Measure(distance, (distance[1:].std(), step + rounding, mesh)),
            "mean_variance": Measure(variance[:, 0], (variance[1:, 0].std(), 0.0, 0.0)),
            "pair_covariance": Measure(pairs, (pairs[1:].std(), 0.0, 0.0)),
        }

    def _bias(self) -> Array:
        """E[network − twin], less its regression on how far the twins' mean strays from the limit.

        That stray has mean zero and drives most of the difference, so the intercept keeps the
        bias and sheds the noise, along with the first-order effect of the step and the mesh.
        """
        batch, periods = self.batch, self.batch.system.periods
        prefix = "population_" * batch.system.has_populations
        means, variances = (self.limit[prefix + name].values for name in ("means", "variances"))
        centre = located(means, variances, periods)
        twins = located(self.measured["run_means"], self.measured["run_variances"], periods)[:, 1]
        stray = (twins - centre.reshape(twins.shape[1:])) / self.scale.max(axis=0)
        stray = stray[..., self.coupled]
        stray = np.concatenate([stray.real, stray.imag[..., periods[self.coupled] > 0]], axis=-1)
        affordable = min(_MOST_CONTROLS, self.runs // 10) // max(stray[0, 0].size, 1)
        count = min(affordable, len(batch.times))
        chosen = np.linspace(0, len(batch.times) - 1, count).round().astype(int)
        strays = stray[:, chosen].reshape(self.runs, -1) * self.N**0.5
        controls = np.column_stack([np.ones(self.runs), strays])
        gap = (self.means[:, 0] - self.means[:, 1]).reshape(self.runs, -1)
        gram, moment = (
            self._from_sums(np.stack([controls[m].T @ other[m] for m in self.members]))
            for other in (controls, gap)
        )
        inverse = np.linalg.pinv(gram, 1e-12, hermitian=True)
        intercept = np.einsum("rc,rcy->ry", inverse[:, 0], moment)
        return np.asarray(intercept.reshape(len(intercept), -1, batch.size))

    def _mean_errors(self) -> dict[str, Measure]:
        scale, times, periods = self.scale, self.batch.times, self.batch.system.periods
        centre = located(self.limit.means.values, self.limit.variances.values, periods)
        plain, bias = self._average(self.means[:, 0]) - centre, self._bias()
        noise = [errors[1:].std(axis=0) for errors in (plain, bias)]
        floors = np.stack([noise[0], self.step.means, self.errors])
        norms = zip(
            *(metrics.relative_norms(e, scale, times) for e in (plain, floors)), strict=True
        )
        table = dict(zip(("mean_error_l1", "mean_error_linf"), norms, strict=True))
        twin_floors = np.stack([noise[1] + self.rounding * np.abs(scale), 0 * scale, 0 * scale])
        sizes, errors = (metrics.relative_norms(e, scale, times)[0] for e in (bias, twin_floors))
        table["bias"] = sizes, errors
        return {
            f"{key}_{name}": Measure(values[:, axis], tuple(floor[:, axis]))
            for key, (values, floor) in table.items()
            for axis, name in enumerate(self.batch.system.species)
        }

    def _marginal(self, axis: int) -> dict[str, Measure]:
        system = self.batch.system
        name, periodic = f"marginal_{system.species[axis]}", bool(system.periods[axis])
        width = float(np.diff(results.edges_of(self.limit, axis))[0])
        q, mesh = (self.limit[key].values[-1] * width for key in (name, f"{name}_error"))
        counts = self.measured["counts"][: len(self.sizes), :, axis] / self.N
        p = self._from_sums(counts[:, 0])
        starts = metrics.pooling(q, min(self.N * self.runs, samples_of(self.limit)))
        q_pooled, p_pooled = metrics.pool(q, starts), metrics.pool(p, starts)
        sampling = float(metrics.kl_of_errors(p_pooled[1:].var(axis=0), q_pooled))
        mesh_kl = kl_floor(self.limit, mesh, starts, q_pooled)
        divergence = metrics.kl(p_pooled, q_pooled)
        divergence[1:] += divergence[0] - divergence[1:].mean()  # resampling adds the floor again
        step_kl = self.step.kl(axis, starts, q_pooled)

        gaps = metrics.pool(counts[:, 0] - counts[:, 1], starts)
        squares = np.stack(
            [
                metrics.squared_mean(gaps * w[:, None], self.sizes * w)
                if np.count_nonzero(w) > 1
                else 0 * q_pooled
                for w in self.weights
            ]
        )
        twin = metrics.kl_of_errors(squares, q_pooled)
        twin[1:] += twin[0] - twin[1:].mean()

        errors = p[1:] - p[0], self.step.masses(axis), mesh
        a, b, c = (float(metrics.wasserstein(error, width, periodic).mean()) for error in errors)
        return {
            "kl": Measure(divergence, (sampling, step_kl, mesh_kl)),
            "kl_twin": Measure(twin, (float(twin[1:].std()), 0.0, 0.0)),
            "wasserstein": Measure(metrics.wasserstein(p - q, width, periodic), (a, b, c)),
        }
