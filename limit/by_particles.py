"""The limit from large networks, with the errors of their noise, their size and their step.

A round is a main ensemble, and one a sixteenth of its size that also takes steps twice as long on
the same noise. The gap between those two steps gives the error of the step, and the gap between the
two sizes that of N.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from ..base import InputError, limits
from ..formula.arithmetic import Array
from ..particles import monte_carlo
from ..particles.accuracy.order import StepOrder, measured_order
from ..particles.accuracy.selection import longest_accurate, rounding_of
from ..particles.accuracy.step_error import StepError
from ..particles.antithetic import Antithetic, AntitheticRefined
from ..particles.batch import cost_of
from ..particles.ensemble import gather, probe_of, seconds_on
from ..particles.integrators import MOST_EFFICIENT
from ..particles.pairs import has_mesh
from ..particles.recorders.densities import Densities
from ..particles.recorders.moments import CouplingOutputs, RunMoments
from ..particles.recorders.observables import Observables
from ..particles.recorders.paired import Both
from ..particles.recorders.walls import BoundaryLayers, layer_shares
from ..particles.sampling import Sampling
from ..particles.scales import estimate_scales
from ..problem import Problem, System, system_of, thickest_layer
from ..problem.binning import free_axes
from ..problem.moments import about, pooled, sideways
from ..runs import results
from ..runs.checkpoint import State
from ..runs.job import Job
from ..runs.resources import Resources, require
from .errors import USUAL, Errors, added, error_ratio, ranges
from .method import LimitMethod
from .settings import SolveSettings

_PAIRS, _FIRST_SIZE, _AMPLE, _SMALLER = 16, 1024, 2**16, 16
_DEVIATIONS = 3  # of sampling noise, in an error
_STEP_MARGIN = 1.5  # since the step's error is itself an estimate
_SHARES = 0.35, 0.55  # of the tolerance, that the next round plans for: the step's and the noise's
_MOST_ROUNDS, _MOST_GROWTH, _MOST_HALVINGS = 8, 256, 5  # the last two, in one round
_STEPS_PER_SECOND = 1.5e8  # of a small model, by Heun's method in float64 on one core
_PREPARATION = 5.0  # seconds that stand for compiling kernels and choosing a step
_ROUNDING = 0.03  # of the tolerance: what float32 may cost, for three times the speed
_OF_EACH_RUN = RunMoments, CouplingOutputs, Observables
_MEASURED = "means", "variances", "averaged", "observables"


@dataclass(frozen=True)
class _Plan:
    N: int
    dt: float


class ParticleLimit(LimitMethod):
    def __init__(self, problem: Problem, settings: SolveSettings, job: Job) -> None:
        super().__init__(problem, settings, job)
        self.system, self._certain = system_of(problem), system_of(problem).is_certain
        self._runs, self._round = 1 if self._certain else 2 * _PAIRS, 0
        # The smaller networks need a few neurons in each population too.
        self._least = 2 ** math.ceil(math.log2(self.system.fewest_neurons))
        self._plan: _Plan | None = None
        self._order = StepOrder(1.0)
        self._parts = 0.0, 0.0  # the error ratios of the step and the noise alone

    def _sampling(self, N: int, dt: float, seed: int = 0, bins: int = 2) -> Sampling:
        free = free_axes(self.system, bins, estimate_scales)
        record = "run_means", "observables", "marginals", *["joint"] * self.settings.keeps_joint
        own = Sampling(N=N, runs=self._runs, dt=dt, method=MOST_EFFICIENT, seed=seed, bins=bins)
        return own.replace(free_bins=free, record=record)

    def _first_size(self) -> int:
        first = _FIRST_SIZE * (1 + has_mesh(self.system, 2 * _FIRST_SIZE))
        return self._least if self._certain else max(first, _SMALLER * self._least)

    def _wanted(self) -> _Plan:
        """What is expected to meet the tolerance."""
        if self._plan is None:
            sampling = Sampling(N=self._first_size(), method=MOST_EFFICIENT)
            plan = _Plan(sampling.N, longest_accurate(self.system, sampling) / 2)
            while (
                not self._certain
                and self._cost_of(plan) < self.settings.spare / 2
                and plan.N < _AMPLE
            ):
                plan = _Plan(2 * plan.N, plan.dt)
            return plan
        step, noise = np.divide(self._parts, _SHARES)
        order = 1.0 if self.result is None else self.result.attrs["order"]
        halvings = math.ceil(math.log2(max(step, 1)) / order)
        doublings = 0 if self._certain else math.ceil(2 * math.log2(max(noise, 1)))
        most = math.ceil(math.log2(2 * limits.STEPS * self._plan.dt / self.problem.t_final))
        return _Plan(self._plan.N << min(doublings, 60), self._plan.dt / 2 ** min(halvings, most))

    def _cost_of(self, plan: _Plan) -> float:
        cost = cost_of(self.system, plan.N, has_mesh(self.system, plan.N))
        neurons = max(plan.N, 64) * self._runs * (1 + 2 / _SMALLER) + 500
        return neurons * self.problem.t_final / plan.dt * cost / _STEPS_PER_SECOND

    def cost(self) -> float:
        if self._plan is None:
            rough = _Plan(self._first_size(), estimate_scales(self.system).step / 8)
            return _PREPARATION + self._cost_of(rough)
        return self._cost_of(self._wanted())

    def _affordable(self) -> _Plan:
        """What is wanted. On a short budget, whichever of N and dt gains less is held back."""
        plan, last = self._wanted(), self._plan
        if last is None:
            return plan
        N, dt = min(plan.N, last.N * _MOST_GROWTH), max(plan.dt, last.dt / 2**_MOST_HALVINGS)
        while self._cost_of(_Plan(N, dt)) > self.budget and (N, dt) != (last.N, last.dt):
            step = self._parts[0] * (dt / last.dt) ** self._order.order
            noise = self._parts[1] * math.sqrt(last.N / N)
            longer = N == last.N or (dt < last.dt and step < noise / 2)
            N, dt = (N, 2 * dt) if longer else (N // 2, dt)
        return _Plan(N, dt)

    def needs(self) -> Resources:
        plan = self._affordable()
        own = self._sampling(plan.N, plan.dt, bins=self.settings.bins)
        return monte_carlo.needs_of(self.system, own, self._in("float64", "needs"))

    def _in(self, usual: str, name: str) -> Job:
        return self.job.part(name, dtype=self.job.hardware.precision(usual))

    def _precision(self, plan: _Plan) -> tuple[str, float]:
        """Of the main ensemble, and the share of a range that its rounding may cost."""
        asked = self.job.hardware.precision("auto")
        if asked == "float64" or (asked == "auto" and self._cost_of(plan) < _PREPARATION):
            return "float64", 0.0
        rounding = rounding_of(self.system, self._sampling(self._first_size(), plan.dt))
        if asked == "float32":
            return asked, min(rounding, 1.0)
        longest = estimate_scales(self.system).lengths.max() if self.settings.tol else 1.0
        allowed = (self.settings.tol or USUAL) / longest
        return ("float32", rounding) if rounding < _ROUNDING * allowed else ("float64", 0.0)

    def foresee(self) -> float:
        if self._cost_of(self._wanted()) < _PREPARATION:
            self.advance()
        plan = self._plan if self._plan and self.error_ratio <= 1 else self._affordable()
        batch = Antithetic(self.system, self._sampling(plan.N, plan.dt))
        job = self._in(self._precision(plan)[0], "sample")
        return 1.5 * seconds_on(batch, job.platform(probe_of(batch)))

    def _obstacle(self, plan: _Plan) -> str:
        if self._plan is None:
            return ""
        short = self.settings.tol and self.cost() > self.budget
        if self._order.is_slow and self._parts[0] > 1 and self.cost() > self.budget:
            return self._order.words.removesuffix(".")
        if short or plan == self._plan or self._round == _MOST_ROUNDS:
            return "Enough particles and steps would take too long"
        if plan.N > limits.NEURONS or self.problem.t_final / plan.dt > limits.STEPS:
            return "Enough particles or steps would pass their limits"
        try:
            require(self.needs(), self.job.out)
        except InputError as refusal:
            return str(refusal).split(". ")[0]
        return ""

    def advance(self) -> None:
        plan = self._affordable()
        if obstacle := self._obstacle(plan):
            self.obstacle = obstacle
            return
        seed, (dtype, rounding) = 2 * self._round, self._precision(plan)
        own = self._sampling(plan.N, plan.dt, seed, self.settings.bins)
        main = Antithetic(self.system, own, [Densities, BoundaryLayers, *_OF_EACH_RUN])
        label = f"{self._runs * plan.N:,} particles"
        found = gather(main, self._in(dtype, f"main{self._round}"), label)
        small = self._sampling(max(plan.N // _SMALLER, self._least), 2 * plan.dt, seed + 1)
        self._order = measured_order(
            self.system,
            Sampling(N=self._first_size(), dt=plan.dt, method=MOST_EFFICIENT),
            precise=True,
        )
        both = [partial(Both, each) for each in _OF_EACH_RUN]
        side = AntitheticRefined(self.system, small, both, order=self._order.order)
        checked = StepError.study(side, self._in("float64", f"step{self._round}"), "their errors")
        self._judge(main, found, checked, rounding)
        assert self.result is not None
        self.result.attrs["ensemble_dtype"] = dtype
        self._plan, self._round = plan, self._round + 1

    def _judge(self, main: Antithetic, found: State, checked: StepError, rounding: float) -> None:
        system, result = self.system, _trajectory(main, found)
        own, factor = _deviations(system, result, found), _STEP_MARGIN * (checked.batch.factor - 1)
        long, short = (_deviations(system, result, checked.copy(k)) for k in (0, 1))
        step, noise, shifts = dict[str, Array](), dict[str, Array](), []
        for name in own:
            gap, size = _mean_and_noise(long[name] - short[name]), _mean_and_noise(short[name])
            sampling = _mean_and_noise(own[name])[1]
            # An observable such as |mean| may be off by as much as the noise of a network.
            ratio = _SMALLER ** (0.5 if name == "observables" else 1) - 1
            bias = 0.0 if self._certain else (np.abs(size[0]) + size[1]) / ratio
            step[name] = factor * np.maximum(np.abs(gap[0]) - gap[1] / 2, 0)
            noise[name] = factor * np.abs(gap[0]) - step[name] + np.hypot(sampling, gap[1]) + bias
            shifts.append(factor * gap[0])
        # Networks that go their own ways, as from an unstable state, do not stand for the limit.
        apart = (own["means"] ** 2).mean(axis=0) * (system.periods == 0)
        noise["variances"] += apart
        noise["means"] += apart / ranges(result, self.periods)
        least = self._order.errors(main.sampling.dt, self._order.is_slow) * _STEP_MARGIN
        for name, error in zip(("means", "variances"), least, strict=True):
            step[name][1:] = np.maximum(step[name][1:], error)
        if self._order.cause:
            result.attrs["order"] = self._order.order
        step["means"] += 2 * rounding * ranges(result, self.periods)
        step["variances"] += 20 * rounding * result.variances.values[:, None]
        errors = [_named(system, result, each) for each in (step, noise)]
        self._parts = (
            error_ratio(result, errors[0], self.periods, self.settings.tol),
            error_ratio(result, errors[1], self.periods, self.settings.tol),
        )
        self.errors = added(*errors)
        self.errors |= _of_marginals(result, self.errors, main)
        self.checks = _checks(result, dict(zip(own, shifts, strict=True)), own)
        self.result = result


def _trajectory(batch: Antithetic, measured: State) -> xr.Dataset:
    system, sampling, densities = batch.system, batch.sampling, Densities(batch)
    counted, window = densities.in_common_bins(measured)
    record = {name: measured[f"run_{name}"].mean(axis=0) for name in _MEASURED}
    record["means"], record["variances"] = pooled(
        measured["run_means"], measured["run_variances"], None, 0, system.periods
    )
    record["held"] = layer_shares(measured["held"])
    scales, joint_scale = densities.counts_per_density(sampling.runs, window)
    marginals = counted["counts"] / scales[:, None]
    joint = counted["joint"] / joint_scale if densities.joint else np.zeros(0)
    edges = densities.binning.edges(window)
    result = results.limit_dataset(system, batch.times, record, marginals, joint, edges)
    held = thickest_layer(record["held"], system)
    return result.assign(
        mass=("time", np.ones(len(batch.times))), min_density=("time", np.zeros(len(batch.times)))
    ).assign_attrs(
        held,
        scheme="particles",
        N=sampling.N,
        runs=sampling.runs,
        dt=sampling.dt,
        order=2 if system.has_constant_noise and not held["held_share"] else 1,
    )


def _deviations(system: System, result: xr.Dataset, measured: State) -> Errors:
    """Of each run from the result: [run, time, the whole and then each population, …]."""
    periods, fractions = system.periods, system.fractions
    means, variances, averaged, observables = (measured[f"run_{name}"] for name in _MEASURED)
    whole = pooled(means, variances, fractions, 2, periods)
    centre, spread = (result[name].values[:, None] for name in ("means", "variances"))
    if system.problem.populations:
        means, variances = (
            np.concatenate([a[:, :, None], b], axis=2)
            for a, b in zip(whole, (means, variances), strict=True)
        )
        centre = np.concatenate([centre, result.population_means.values], axis=1)
        spread = np.concatenate([spread, result.population_variances.values], axis=1)
    found = {"means": sideways(centre, spread, means, variances, periods)[0]}
    found["variances"] = about(centre, means, variances, periods) - spread
    found["averaged"] = averaged - result.averaged.values
    if system.observed:
        found["observables"] = np.average(observables, 2, fractions) - result.observables.values
    return found


def _mean_and_noise(of_runs: Array) -> tuple[Array, Array]:
    if len(of_runs) == 1:
        return of_runs[0], np.zeros_like(of_runs[0])
    pairs = (of_runs[:_PAIRS] + of_runs[_PAIRS:]) / 2
    return pairs.mean(axis=0), _DEVIATIONS * pairs.std(axis=0, ddof=1) / math.sqrt(_PAIRS)


def _named(system: System, result: xr.Dataset, errors: Errors) -> Errors:
    """With the whole and the populations apart."""
    found, half = dict(errors), np.where(system.periods > 0, system.periods / 2, np.inf)
    for name, most in (("means", half), ("variances", np.inf)):
        found[name] = np.minimum(errors[name][:, 0], most)
        if f"population_{name}" in result:
            found[f"population_{name}"] = np.minimum(errors[name][:, 1:], most)
    return found


def _of_marginals(result: xr.Dataset, errors: Errors, batch: Antithetic) -> Errors:
    """Twice the noise of the counts, and what the error of the mean would shift."""
    found, neurons = {}, batch.sampling.N * batch.sampling.runs
    for axis, name in enumerate(f"marginal_{name}" for name in batch.system.species):
        density, width = result[name].values, float(np.diff(results.edges_of(result, axis))[0])
        slope = np.gradient(density, width, axis=1) if density.shape[1] > 1 else 0 * density
        deviation = np.sqrt(result.variances.values[:, axis, None])
        shift = np.minimum(errors["means"][:, axis, None], deviation)
        noise = 2 * np.sqrt(density / (neurons * width)) * (batch.sampling.runs > 1)
        signs = np.random.default_rng(axis).choice([-1, 1], density.shape[1])  # as noise has them
        found[name] = shift * slope + signs * noise
    return found


def _checks(result: xr.Dataset, shifts: Errors, own: Errors) -> list[xr.Dataset]:
    """The trajectory with the longer step, and then also with a quarter of the pairs' noise."""
    first, apart = dict[str, xr.DataArray](), "population_means" in result
    second = dict(first)
    for name in ("means", "variances"):
        trajectory, part = result["population_" * apart + name], slice(1, None) if apart else 0
        few = own[name][:: 4 if len(own[name]) > 1 else 1].mean(axis=0)
        first[name] = trajectory + shifts[name][:, part]
        second[name] = first[name] + few[:, part]
    return [xr.Dataset(first), xr.Dataset(second)]
