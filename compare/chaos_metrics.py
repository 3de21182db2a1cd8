"""The measures of chaos at one N, for the runs as they are and for resamples of them.

Every measure is computed from sums over groups of whole runs. Row 0 of `weights` takes each group
once, and the other rows are bootstrap resamples.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array
from ..meanfield.equations import on_grid
from ..model.goodwin import SPECIES
from ..model.moments import pooled
from ..particles.pairs import GROUPS, Twins
from ..runs.checkpoint import State
from . import metrics
from .step_error import StepError

RESAMPLES = 300
_MOST_CONTROLS = 40
RATES = {  # in N, by theory
    "coupling_mse": -1,
    "mean_variance": -1,
    "pair_covariance": -1,
    "kl": -2,
    "kl_twin": -2,
    "mean_error_l1": -1,
    "mean_error_linf": -1,
    "bias": -1,
    "wasserstein": -1,
}


@dataclass(frozen=True)
class Measure:
    values: Array  # [1 + RESAMPLES]
    floors: tuple[float, float, float]  # sampling, step, mesh


class Measures:
    def __init__(self, batch: Twins, measured: State, limit: xr.Dataset, step: StepError) -> None:
        self.batch, self.measured, self.limit, self.step = batch, measured, limit, step
        self.runs, self.N = batch.sampling.runs, batch.sampling.N
        groups = min(GROUPS, self.runs)
        draws = np.random.default_rng(self.N).multinomial(
            groups, np.full(groups, 1 / groups), RESAMPLES
        )
        self.weights = np.vstack([np.ones(groups), draws])
        self.members = [slice(g, None, GROUPS) for g in range(groups)]
        self.sizes = np.array([len(range(self.runs)[member]) for member in self.members], float)
        # [run, (network, twin), time, species]
        self.means, self.variances = pooled(
            measured["run_means"], measured["run_variances"], batch.layout.sizes, 3
        )
        self.rounding = float(np.finfo(np.float32).eps)

    def _from_sums(self, sums: Array) -> Array:
        totals = np.tensordot(self.weights, sums, 1)
        return np.asarray((totals.T / (self.weights @ self.sizes)).T)

    def _average(self, per_run: Array) -> Array:
        return self._from_sums(np.stack([per_run[member].sum(axis=0) for member in self.members]))

    def all(self) -> dict[str, Measure]:
        found = self._second_moments() | self._mean_errors()
        for axis, name in enumerate(SPECIES):
            found |= {f"{key}_{name}": measure for key, measure in self._marginal(axis).items()}
        return found

    def _second_moments(self) -> dict[str, Measure]:
        last = self.means[:, :, -1, 0] - self.means[:, :, -1, 0].mean(axis=0)
        variance = (self._average(last**2) - self._average(last) ** 2) * self.runs / (self.runs - 1)
        # Twins are independent, so their estimate of the covariance is pure noise: the same noise.
        covariance = variance - self._average(self.variances[:, :, -1, 0]) / max(self.N - 1, 1)
        pairs = np.abs(covariance[:, 0] - covariance[:, 1]) * (self.N > 1)
        distance = self._average(self.measured["run_distance"])
        # A twin hears a mean that the step and the mesh have moved, by at most their errors.
        step, mesh = (float(np.abs(e).max()) for e in (self.step.means, self.limit.means_error))
        gain = np.sqrt(distance[0] / max(variance[0, 1], 1e-300))
        return {
            "coupling_mse": Measure(
                distance,
                (distance[1:].std(), (gain * step) ** 2 + self.rounding**2, (gain * mesh) ** 2),
            ),
            "mean_variance": Measure(variance[:, 0], (variance[1:, 0].std(), 0.0, 0.0)),
            "pair_covariance": Measure(pairs, (pairs[1:].std(), 0.0, 0.0)),
        }

    def _bias(self) -> Array:
        """E[network − twin], less its regression on how far the twins' mean strays from the limit.

        That stray has mean zero and drives most of the difference, so the intercept keeps the
        bias and sheds the noise, along with the first-order effect of the step and the mesh.
        """
        batch, coupled = self.batch, list(on_grid(self.batch.problem).coupled)
        stray = (self.measured["run_means"][:, 1] - batch.limit(batch.times))[..., coupled]
        count = min(
            min(_MOST_CONTROLS, self.runs // 10) // max(stray[0, 0].size, 1), len(batch.times)
        )
        chosen = np.linspace(0, len(batch.times) - 1, count).round().astype(int)
        controls = np.column_stack(
            [np.ones(self.runs), stray[:, chosen].reshape(self.runs, -1) * self.N**0.5]
        )
        gap = (self.means[:, 0] - self.means[:, 1]).reshape(self.runs, -1)
        gram, moment = (
            self._from_sums(np.stack([controls[m].T @ other[m] for m in self.members]))
            for other in (controls, gap)
        )
        intercept = np.einsum(
            "rc,rcy->ry", np.linalg.pinv(gram, 1e-12, hermitian=True)[:, 0], moment
        )
        return np.asarray(intercept.reshape(len(intercept), -1, 3))

    def _mean_errors(self) -> dict[str, Measure]:
        scale, times = self.limit.means.values, self.batch.times
        plain, bias = self._average(self.means[:, 0]) - scale, self._bias()
        noise = [errors[1:].std(axis=0) for errors in (plain, bias)]
        floors = np.stack([noise[0], self.step.means, self.limit.means_error.values])
        norms = zip(
            metrics.relative_norms(plain, scale, times),
            metrics.relative_norms(floors, scale, times),
            strict=True,
        )
        table = dict(zip(("mean_error_l1", "mean_error_linf"), norms, strict=True))
        twin_floors = np.stack([noise[1] + self.rounding * np.abs(scale), 0 * scale, 0 * scale])
        sizes, errors = (metrics.relative_norms(e, scale, times)[0] for e in (bias, twin_floors))
        table["bias"] = sizes, errors
        return {
            f"{key}_{name}": Measure(values[:, axis], tuple(floor[:, axis]))
            for key, (values, floor) in table.items()
            for axis, name in enumerate(SPECIES)
        }

    def _marginal(self, axis: int) -> dict[str, Measure]:
        problem, name = self.batch.problem, f"marginal_{SPECIES[axis]}"
        width = (problem.high[axis] - problem.low[axis]) / self.batch.sampling.bins
        q, mesh = (self.limit[key].values[-1] * width for key in (name, f"{name}_error"))
        counts = self.measured["counts"][: len(self.sizes), :, axis] / self.N
        p = self._from_sums(counts[:, 0])
        starts = metrics.pooling(q, self.N * self.runs)
        q_pooled, p_pooled = metrics.pool(q, starts), metrics.pool(p, starts)
        sampling = float(metrics.kl_of_errors(p_pooled[1:].var(axis=0), q_pooled))
        mesh_kl = float(metrics.kl_of_errors(metrics.pool(mesh, starts) ** 2, q_pooled))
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
        a, b, c = (float(metrics.wasserstein(error, width).mean()) for error in errors)
        return {
            "kl": Measure(divergence, (sampling, step_kl, mesh_kl)),
            "kl_twin": Measure(twin, (float(twin[1:].std()), 0.0, 0.0)),
            "wasserstein": Measure(metrics.wasserstein(p - q, width), (a, b, c)),
        }
