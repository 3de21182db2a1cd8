"""Choose the step, the method and the precision from pilot runs, or check those that were given."""

import contextlib
import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import SimulationError, limits, warn
from ...problem import System, whole_steps
from ...problem.stability import check_stability, stability_bound, suits_float32
from ...problem.stretches import settled_from
from ..integrators import INTEGRATORS, MOST_EFFICIENT
from ..recorders.snapshot import BlowUp
from ..sampling import Sampling
from ..scales import fault_of
from .pilot import PilotError
from .rough import RoughError
from .search import Shortfall, search
from .sizing import TOLERATED, WANTED, among_networks, rounding_error, rounding_share, step_error

_UNSEEN = 20  # times the tolerance: the most that sampling noise may hide
# The variance of a thin layer at a wall is so noisy that no step would remove all doubt of it.
_FOR_VARIANCES = 10  # times shorter than the means need: the most that such doubt is worth
_HARMLESS_ROUNDING = 1e-5
_FEWEST_STEPS, _MOST_STEPS = 100, 5e7  # of a run whose step is chosen
_IN_A_ROW = 20  # steps, beside which a short one costs little
_NEXT = 1.5  # a leap that ends on the next round step

_LEFT_OUT = (
    "Pilot runs blew up for some values of the parameters, so only the others were checked. "
    "Runs close to those that fail may need a shorter --dt."
)


@dataclass(frozen=True)
class StepSelection:
    dt: float
    method: str
    dtype: str
    reason: str = ""  # none if no pilot ran
    caveats: tuple[str, ...] = ()
    error: float | None = None  # of the means, if they have a tolerance
    failed: tuple[int, ...] = ()  # of a scan's typical runs, which it leaves out

    @property
    def attrs(self) -> dict[str, str | float]:
        """For the result."""
        reason: dict[str, str | float] = {"choice": self.reason} if self.reason else {}
        return reason | ({} if self.error is None else {"step_error": self.error})

    def warn(self) -> None:
        for caveat in self.caveats:
            warn(caveat)


def longest_accurate(
    system: System, sampling: Sampling, tolerances: tuple[float, float] = WANTED, threads: int = 1
) -> float:
    """The step that would be chosen, with the method of `sampling`."""
    longest = system.t_final / _FEWEST_STEPS
    return _search(system, sampling.replace(seed=0), longest, tolerances, threads)[0].dt


def sound_runs(system: System, sampling: Sampling, dtype: str, threads: int) -> list[System]:
    """The typical runs of a scan, without those that blow up."""
    cases = list[System]()
    for case in system.typical_runs():
        with contextlib.suppress(BlowUp):
            choose(case, sampling, dtype, threads)
            cases.append(case)
    return cases


def choose(
    system: System, sampling: Sampling, dtype: str, threads: int = 1, has_tolerance: bool = False
) -> StepSelection:
    """What `sampling` was not given is free, and so is a dtype of "auto". A tolerance takes the
    place of the usual bound on what a rough model leaves in the means.

    A scan gets what the most demanding of a few typical runs needs. They are studied as one batch,
    and only those that blow up in it are then studied alone.
    """
    own, caveats = sampling.for_pilots(), list[str]()
    each = [_choose(system, own, own.given, dtype, threads, bool(system.per_run), has_tolerance)]
    for case in system.typical_runs(each[0].failed):
        try:
            each.append(_choose(case, own, own.given, dtype, threads, True, has_tolerance))
        except BlowUp:
            caveats = [_LEFT_OUT]
    return replace(
        min(each, key=lambda choice: choice.dt),
        method=max((choice.method for choice in each), key=lambda name: INTEGRATORS[name].order),
        dtype=max(choice.dtype for choice in each),
        caveats=(*max((choice.caveats for choice in each), key=len), *caveats),
    )


@functools.lru_cache(maxsize=64)
def _choose(
    system: System,
    sampling: Sampling,
    given: frozenset[str],
    dtype: str,
    threads: int,
    in_scan: bool,
    has_tolerance: bool,
) -> StepSelection:
    hints, unit = system.hints, system.time_unit
    if hints.known_stiffness and _is_as_tested(system, sampling, dtype):
        return StepSelection(sampling.dt, sampling.method, "float32" if dtype == "auto" else dtype)
    best = sampling if "method" in given else sampling.replace(method=MOST_EFFICIENT)
    free, caveats = "dt" not in given and not hints.known_stiffness, []
    sampling, unbound = (sampling, False) if hints.has_default_step else (best, free)
    usable = not unbound and system.t_final / sampling.dt <= limits.STEPS
    gap = step_error(system, sampling, TOLERATED, threads) if usable else None
    if gap and gap.parted and not (free or gap.meets(TOLERATED)):
        gap = among_networks(system, sampling, threads)
    rough, bound = None, TOLERATED[0]
    if gap is None or (free and not gap.meets(TOLERATED)):
        sampling, gap = _search(system, best, system.t_final / _FEWEST_STEPS, WANTED, threads)
        rough, bound = RoughError.of(system, sampling, threads), WANTED[0]
        if (dt := rough.longest(sampling.dt, bound)) < sampling.dt:
            sampling, gap = _search(system, sampling, dt, WANTED, threads)
        if not _surely_meets(gap, WANTED):
            caveats.append(
                f"Steps of {sampling.dt:g} {unit} give the means, but a variance may be off by "
                f"{100 * gap.possible[1]:.0f}%: that of {system.species[gap.worst[1]]}. A thin "
                "layer at a wall or a heavy tail does that. If it matters, give a shorter --dt."
            )
    elif not gap.meets(TOLERATED):
        check_stability(system, sampling.dt)
        if in_scan and gap.blow_up is not None:  # the run will be named, and needs no remedy
            raise _blown(system, sampling, gap, "Lower it, or check the model.")
        rough = RoughError.of(system, sampling, threads) if gap.blow_up is None else None
        slow = rough.caveats(sampling.dt, bound) if rough and rough.order.is_slow else []
        caveats += slow or [_too_long(system, sampling, gap)]
    if gap.meets(TOLERATED) and not has_tolerance:
        caveats += (rough or RoughError.of(system, sampling, threads)).caveats(sampling.dt, bound)
    if gap.horizon < system.t_final and gap.horizon < settled_from(system):
        caveats.append(
            f"The step was checked up to {gap.horizon:g} {unit}, and parameters change later. "
            "Compare with a run at half of --dt."
        )
    dtype, rounding = _precision(system, sampling, gap, dtype, threads)
    reason = (
        f"Steps of {sampling.dt:g} {unit} by the method {sampling.method}, in {dtype}. In a pilot "
        f"run to {gap.horizon:g} {unit}, {_errors(gap)}."
    )
    caveats += rounding
    return StepSelection(sampling.dt, sampling.method, dtype, reason, (*caveats,), None, gap.failed)


def _is_as_tested(system: System, sampling: Sampling, dtype: str) -> bool:
    """A step far from unstable, yet long for float32, needs no pilot."""
    safe = sampling.dt <= INTEGRATORS[sampling.method].safe_share * stability_bound(system)
    return safe and (dtype == "float64" or suits_float32(system, sampling.dt))


def is_tolerable(system: System, sampling: Sampling, threads: int) -> bool:
    """Whether this step would pass without a warning, if it were given."""
    error = step_error(system, sampling, TOLERATED, threads)
    return error.meets(TOLERATED) and not error.failed


def _surely_meets(gap: PilotError, tolerances: tuple[float, float]) -> bool:
    unseen = _UNSEEN * np.array(tolerances)
    return gap.meets(tolerances) and bool(np.less_equal(gap.possible, unseen).all())


def _search(
    system: System,
    sampling: Sampling,
    longest: float,
    tolerances: tuple[float, float],
    threads: int = 1,
) -> tuple[Sampling, PilotError]:
    """The longest round step that meets the tolerances."""
    shortest, gap = 0.0, PilotError(0.0)
    if system.problem.inputs:  # all steps that are longer than its rows would be the same
        longest = min(longest, 2 * float(np.diff(system.protocol.breakpoints).max()))

    def judge(tried: Sampling) -> Shortfall | None:
        nonlocal shortest, gap
        blown, failed = gap.blow_up, gap.failed
        gap = step_error(system, tried, tolerances, threads)
        if gap.failed and gap.failed != failed:  # which a shorter step may mend
            return Shortfall(_NEXT)
        of_means = _surely_meets(gap, (tolerances[0], math.inf))
        shortest = (shortest or tried.dt / _FOR_VARIANCES * (1 + 1e-9)) * of_means
        met = _surely_meets(gap, tolerances) or (gap.meets(tolerances) and tried.dt <= shortest)
        far_enough = gap.horizon >= (blown or 0)
        return None if met and far_enough else Shortfall(_NEXT, gap.blow_up, gap.horizon)

    found, own = search(system, sampling, longest, judge, _MOST_STEPS), gap
    if (dt := _filling(system, found.dt)) <= longest and not judge(longer := found.replace(dt=dt)):
        return longer, gap
    return found, own


def _filling(system: System, dt: float) -> float:
    """The next longer step that fills the rows of a long and even input, and so spares each row a
    short step. ∞ if there is none."""
    lengths = np.diff(system.protocol.breakpoints) if system.problem.inputs else ()
    if len(lengths) < _FEWEST_STEPS:
        return math.inf
    steps, rest = whole_steps(row := float(np.median(lengths)), dt)
    is_even = np.isclose(lengths, row, rtol=1e-9, atol=0).mean() > 0.5
    return float(f"{row / steps:.11g}") if is_even and rest and 0 < steps < _IN_A_ROW else math.inf


def _errors(gap: PilotError) -> str:
    means, variances = (100 * max(error, 0) for error in gap.certain)
    return (
        f"the step moved the means by {means:.2g}% of their range, and the variances by "
        f"{variances:.2g}%, beyond sampling noise"
    )


def _excess(system: System, gap: PilotError) -> str:
    """Words for the quantities that a step moves by more than is tolerated."""
    forms = "the mean of {} by {:.0f}% of its range", "the variance of {} by {:.0f}%"
    each = zip(forms, gap.worst, gap.certain, TOLERATED, strict=True)
    moved = [f.format(system.species[k], 100 * off) for f, k, off, most in each if off > most]
    return f"in a pilot run, it moved {' and '.join(moved)}, beyond sampling noise"


def _blown(system: System, sampling: Sampling, gap: PilotError, remedy: str) -> BlowUp:
    fault = "" if system.per_run else fault_of(system, gap.blow_up or 0, sampling.dt)
    return BlowUp(
        f"The network blew up before {gap.blow_up:.3g} {system.time_unit} in a pilot run with "
        f"--dt {sampling.dt:g}. {remedy} {fault}".strip()
    )


def _too_long(system: System, sampling: Sampling, gap: PilotError) -> str:
    """Words for a step that was given. One that blows the network up is an error."""
    try:
        shorter, _ = _search(system, sampling, sampling.dt / 2, TOLERATED)
        remedy = f"Use --dt {shorter.dt:g} or less."
    except SimulationError as error:
        if gap.blow_up is not None:
            raise
        remedy = str(error)
    if gap.blow_up is not None:
        raise _blown(system, sampling, gap, remedy)
    cause = _excess(system, gap)
    if math.isinf(gap.certain[0]):
        cause = "it passes over something that the model does in time"
    return f"--dt {sampling.dt:g} is too long a step for this model: {cause}. {remedy}"


def rounding_of(system: System, sampling: Sampling) -> float:
    """By what share of their range float32 moves the means. It moves the variances by at most ten
    times that share of themselves."""
    gap = rounding_error(system, sampling)
    return math.inf if gap.extreme or gap.horizon < system.t_final else rounding_share(gap)


def _precision(
    system: System, sampling: Sampling, step: PilotError, dtype: str, threads: int
) -> tuple[str, list[str]]:
    """float32 serves if its rounding costs no more than the step does."""
    if dtype == "float64":
        return dtype, []
    rounding = math.inf
    if not step.extreme:
        found = rounding_error(system, sampling, threads)
        rounding = rounding_share(found) if {*found.failed} <= {*step.failed} else math.inf
    if dtype == "auto":
        harmless = np.clip(step.possible[0], _HARMLESS_ROUNDING, WANTED[0])
        return "float32" if rounding <= harmless else "float64", []
    moved = f"moved the means by {100 * rounding:.2g}% of their range"
    cause = moved if rounding < 1 else "lost the values"
    caveat = (
        f"float32 is too coarse for this model and step: in a pilot run, rounding {cause}, as when "
        "numbers underflow or increments are too small to add. Use --dtype float64."
    )
    return dtype, [caveat] * bool(rounding > WANTED[0])
