"""Choose the step, the method and the precision from pilot runs, or check those that were given."""

import functools
import itertools
import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ...base import defaults, limits
from ...base.errors import AccuracyWarning, SimulationError, TooStiff
from ...model.model import Model
from ...problem.per_run import typical_runs
from ...problem.problem import Problem, of_run, time_unit
from ...problem.stability import stability_bound
from ...problem.system import system_of
from ...problem.timeline import settled_from
from ..sampling import Sampling, check_stability
from .pilot import Gap, Pilot

# Errors of the means and of the variances: what a chosen step meets, and what a given one may have.
WANTED, TOLERATED = (1e-3, 1e-2), (0.02, 0.2)
_UNSEEN = 20  # times the tolerance: the most that sampling noise may hide
# The variance of a thin layer at a wall is so noisy that no step would remove all doubt of it.
_FOR_VARIANCES = 10  # times shorter than the means need: the most that such doubt is worth
_HARMLESS_ROUNDING = 1e-5
_FEWEST_STEPS, _MOST_STEPS = 100, 5e7  # of a run whose step is chosen
_IF_UNSTABLE = 100  # times as many are tried, to tell a stiff model from one that blows up
_NEURON_STEPS = (1e6, 3e7)  # of a first pilot, and of a second if sampling noise leaves doubt
_NEURONS = ((64, 512), (64, 16_384))
_SAFE_SHARE = {"euler": 0.01, "heun": 0.05}  # of the longest stable step of the paper's model


@dataclass(frozen=True)
class StepSelection:
    dt: float
    method: str
    dtype: str
    reason: str = ""  # none if no pilot ran
    doubts: tuple[str, ...] = ()
    error: float | None = None  # of the means, if they have a tolerance

    @property
    def attrs(self) -> dict[str, str | float]:
        """For the result."""
        reason: dict[str, str | float] = {"choice": self.reason} if self.reason else {}
        return reason | ({} if self.error is None else {"step_error": self.error})

    def warn(self) -> None:
        for doubt in self.doubts:
            warnings.warn(doubt, AccuracyWarning, stacklevel=5)


def longest_accurate(
    problem: Problem, sampling: Sampling, tolerances: tuple[float, float] = WANTED
) -> float:
    """The step that a `Model` would be given, with the method of `sampling`."""
    longest = problem.t_final / _FEWEST_STEPS
    return _search(problem, sampling.replace(seed=0), longest, tolerances)[0].dt


def typical_cases(problem: Problem) -> list[Problem]:
    """A few of its runs, if their parameters differ."""
    return [of_run(problem, run) for run in typical_runs(problem.per_run)] or [problem]


def choose(problem: Problem, sampling: Sampling, dtype: str, threads: int = 1) -> StepSelection:
    """What `sampling` was not given is free, and so is a dtype of "auto". Parameters with a value
    for each run get what the most demanding of a few typical runs needs."""
    own = sampling.for_pilots()
    each = [_choose(case, own, own.given, dtype, threads) for case in typical_cases(problem)]
    return replace(
        min(each, key=lambda choice: choice.dt),
        method=max(choice.method for choice in each),  # Heun's, if any needs it
        dtype=max(choice.dtype for choice in each),
        doubts=max((choice.doubts for choice in each), key=len),
    )


@functools.lru_cache(maxsize=64)
def _choose(
    problem: Problem, sampling: Sampling, given: frozenset[str], dtype: str, threads: int
) -> StepSelection:
    built_in, unit = isinstance(problem.model, str), time_unit(problem)
    if built_in and _is_as_tested(problem, sampling, dtype):
        return StepSelection(sampling.dt, sampling.method, "float32" if dtype == "auto" else dtype)
    best = sampling if "method" in given else sampling.replace(method="heun")
    free, doubts = "dt" not in given and not built_in, []
    if isinstance(problem.model, Model):
        sampling = best
    unbound = free and isinstance(problem.model, Model)
    usable = not unbound and problem.t_final / sampling.dt <= limits.STEPS
    gap = _gap(problem, sampling, TOLERATED, threads) if usable else None
    if gap is None or (free and not _meets(gap, TOLERATED)):
        sampling, gap = _search(problem, best, problem.t_final / _FEWEST_STEPS, WANTED, threads)
        if not _surely_meets(gap, WANTED):
            doubts.append(
                f"Steps of {sampling.dt:g} {unit} give the means, but a variance may be off by "
                f"{100 * gap.possible[1]:.0f}%, as that of a thin layer at a wall is. If it "
                "matters, give a shorter --dt."
            )
    elif not _meets(gap, TOLERATED):
        check_stability(system_of(problem), sampling.dt)
        doubts.append(_too_long(problem, sampling, gap))
    if gap.horizon < settled_from(problem):
        doubts.append(
            f"The step was checked up to {gap.horizon:g} {unit}, and parameters change later. "
            "Compare with a run at half of --dt."
        )
    dtype, rounding = _precision(problem, sampling, gap, dtype)
    reason = (
        f"Steps of {sampling.dt:g} {unit} by the method {sampling.method}, in {dtype}. In a pilot "
        f"run to {gap.horizon:g} {unit}, {_errors(gap)}."
    )
    return StepSelection(sampling.dt, sampling.method, dtype, reason, (*doubts, *rounding))


def _is_as_tested(problem: Problem, sampling: Sampling, dtype: str) -> bool:
    """The paper's model needs no pilot for a step far from unstable, yet long for float32."""
    system, usual = system_of(problem), defaults.Mc.dt / defaults.Problem.tau
    coarse = sampling.dt / system.column(system.protocol.regimes, "tau").max() >= usual / 4
    return sampling.dt <= _SAFE_SHARE[sampling.method] * stability_bound(system) and (
        coarse or dtype == "float64"
    )


def is_tolerable(problem: Problem, sampling: Sampling, threads: int) -> bool:
    """Whether this step would pass without a warning, if it were given."""
    return _meets(_gap(problem, sampling, TOLERATED, threads), TOLERATED)


def _meets(gap: Gap, tolerances: tuple[float, float]) -> bool:
    return bool(np.less_equal(gap.certain, tolerances).all())


def _surely_meets(gap: Gap, tolerances: tuple[float, float]) -> bool:
    unseen = _UNSEEN * np.array(tolerances)
    return _meets(gap, tolerances) and bool(np.less_equal(gap.possible, unseen).all())


def _pilot(problem: Problem, sampling: Sampling, size: int) -> Pilot:
    small = Pilot(problem, sampling, _NEURONS[0][0])
    neurons = _NEURON_STEPS[size] / (small.steps * small.batch.cost)
    return Pilot(
        problem, sampling, int(np.clip(neurons, *_NEURONS[size * (small.kind == "numba")]))
    )


def _gap(
    problem: Problem, sampling: Sampling, tolerances: tuple[float, float], threads: int
) -> Gap:
    first = _pilot(problem, sampling, 0)
    if not first.sees_forcing():
        return Gap(first.horizon)
    gap = first.of_step()
    if _meets(gap, tolerances) and not np.less_equal(gap.possible, tolerances).all():
        second = _pilot(problem, sampling, 1)
        if len(second.runs) * second.batch.layout.N > 2 * len(first.runs) * first.batch.layout.N:
            return second.of_step(threads)
    return gap


def _search(
    problem: Problem,
    sampling: Sampling,
    longest: float,
    tolerances: tuple[float, float],
    threads: int = 1,
) -> tuple[Sampling, Gap]:
    """The longest of the steps 1, 0.5, 0.25, 0.1, … that meets the tolerances."""
    shortest = 0.0
    powers, blown = itertools.count(math.floor(math.log10(longest)), -1), None
    for dt in (float(f"{k}e{power}") for power in powers for k in (5, 2.5, 1)):
        if dt > longest * (1 + 1e-9):
            continue
        steps = problem.t_final / dt
        if steps > _MOST_STEPS * (1 if blown is None else _IF_UNSTABLE):
            break
        gap = _gap(problem, sampling.replace(dt=dt), tolerances, threads)
        if blown is not None and gap.blow_up is None and gap.horizon < blown:
            break
        of_means = _surely_meets(gap, (tolerances[0], math.inf))
        shortest = (shortest or dt / _FOR_VARIANCES * (1 + 1e-9)) * of_means
        if _surely_meets(gap, tolerances) or (_meets(gap, tolerances) and dt <= shortest):
            if steps > _MOST_STEPS:
                blown = None
                break
            return sampling.replace(dt=dt), gap
        blown = gap.blow_up
    unit = time_unit(problem)
    if blown is None:
        raise TooStiff(
            f"No step above {dt:g} {unit} is accurate for this model, and those would be "
            f"{steps:.0e} in number. It is stiff, or has a jump. Lower --t-final, put its fastest "
            "reactions at their equilibrium, or give --dt yourself.",
            dt,
        )
    raise SimulationError(
        f"The network blew up before {blown:.3g} {unit}, at all steps above {dt:g} {unit}. "
        "Check the model for growth without bound, or for a division by zero or the root or "
        "logarithm of a negative number, which `min` can prevent. If it is only stiff, give --dt."
    )


def _errors(gap: Gap) -> str:
    means, variances = (100 * max(error, 0) for error in gap.certain)
    return (
        f"the step moved the means by {means:.2g}% of their range, and the variances by "
        f"{variances:.2g}%, beyond sampling noise"
    )


def _too_long(problem: Problem, sampling: Sampling, gap: Gap) -> str:
    """Words for a step that was given. One that blows the network up is an error."""
    try:
        shorter, _ = _search(problem, sampling, sampling.dt / 2, TOLERATED)
        remedy = f"Use --dt {shorter.dt:g} or less."
    except SimulationError as error:
        if gap.blow_up is not None:
            raise
        remedy = str(error)
    if gap.blow_up is not None:
        raise SimulationError(
            f"The network blew up before {gap.blow_up:.3g} {time_unit(problem)} in a pilot run "
            f"with --dt {sampling.dt:g}. {remedy}"
        )
    cause = f"in a pilot run, {_errors(gap)}"
    if math.isinf(gap.certain[0]):
        cause = "it passes over something that the model does in time"
    return f"--dt {sampling.dt:g} is too long a step for this model: {cause}. {remedy}"


def _share(rounding: Gap) -> float:
    return max(rounding.summed, rounding.certain[1] * WANTED[0] / WANTED[1])


def rounding_of(problem: Problem, sampling: Sampling) -> float:
    """By what share of their range float32 moves the means. It moves the variances by at most ten
    times that share of themselves."""
    gap = _pilot(problem, sampling, 0).of_rounding()
    return math.inf if gap.extreme or gap.horizon < problem.t_final else _share(gap)


def _precision(
    problem: Problem, sampling: Sampling, step: Gap, dtype: str
) -> tuple[str, list[str]]:
    """float32 serves if its rounding costs no more than the step does."""
    if dtype == "float64":
        return dtype, []
    rounding = math.inf if step.extreme else _share(_pilot(problem, sampling, 0).of_rounding())
    if dtype == "auto":
        harmless = np.clip(step.possible[0], _HARMLESS_ROUNDING, WANTED[0])
        return "float32" if rounding <= harmless else "float64", []
    cause = (
        f"moved the means by {100 * rounding:.2g}% of their range"
        if rounding < 1
        else "lost the values"
    )
    doubt = (
        f"float32 is too coarse for this model and step: in a pilot run, rounding {cause}, as when "
        "numbers underflow or increments are too small to add. Use --dtype float64."
    )
    return dtype, [doubt] * bool(rounding > WANTED[0])
