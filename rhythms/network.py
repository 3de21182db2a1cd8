"""The rhythm of a whole network, and of each of its populations."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ..formula.arithmetic import Array
from ..problem.moments import around
from ..timeseries.cycle_limits import CycleLimits
from ..timeseries.cycles import Cycles, find_cycles
from ..timeseries.settling import Z
from ..timeseries.trajectory import Trajectory
from .aliasing import too_rare
from .measures import BEAT, DAMPED, ENTRAINED, FREE, SUSTAINED, UNDECIDED, WITH_ERRORS, Rhythm
from .saved_moments import SavedMoments
from .verdict import FEWEST_TIMES, judge

# Two recordings that differ in their steps or cells, and the share of that gap that is error.
Check = tuple[SavedMoments, SavedMoments, float]
_MARGIN = 3  # an amplitude must be this many times the error that steps and cells give it


@dataclass(frozen=True)
class JudgedTrajectory:
    rhythm: Rhythm
    trajectory: Trajectory
    cycles: Cycles | None = None


def _judged(recording: SavedMoments, population: int | None) -> JudgedTrajectory:
    trajectory = recording.trajectory(population)
    if len(trajectory.times) < FEWEST_TIMES:
        level = float(trajectory.x[:, trajectory.late].mean())
        return JudgedTrajectory(Rhythm(numbers={"level": level}).undecided(), trajectory)
    cycles = find_cycles(trajectory.times, trajectory.x)
    if aliasing := too_rare(recording, trajectory, cycles):
        return JudgedTrajectory(Rhythm(doubt=aliasing), trajectory)
    return JudgedTrajectory(judge(recording.conditions, trajectory, cycles), trajectory, cycles)


def _linked(recording: SavedMoments) -> Array:
    """[population, population]: whether the two can act on each other, or a third acts on both."""
    from scipy.sparse.csgraph import connected_components

    system = recording.system
    table = system.protocol.inputs(recording.stretch.middle)
    weights = system.weights * system.is_coupled
    if (strength := system.model.strength) and not system.hints.ignores_strength:
        weights = weights * (system.column(table, strength) != 0)[:, None]
    labels = connected_components(weights, directed=False)[1]
    return np.asarray((labels[:, None] == labels) | recording.conditions.is_driven)


def _drift_apart(first: JudgedTrajectory, second: JudgedTrajectory, linked: bool) -> bool:
    a, b = first.rhythm, second.rhythm
    if not (a.lasts and b.lasts and first.cycles and second.cycles):
        return False
    if not abs(a["period"] - b["period"]) > Z * math.hypot(a["period_error"], b["period_error"]):
        return False
    ours = CycleLimits(first.trajectory, first.cycles)
    return not linked or ours.locked_with(CycleLimits(second.trajectory, second.cycles)) is False


def _beat_of(parts: list[Rhythm], shares: Array, whole: Rhythm) -> Rhythm:
    """Populations that drift past each other will at some time all peak together."""
    numbers = {"growth": 0.0, "common_variance": whole["common_variance"]}
    for name, suffix in itertools.product(WITH_ERRORS[1:], ("", "_error")):
        each = [part[(name if part.lasts else "level") + suffix] for part in parts]
        numbers[name + suffix] = float(shares @ each)
    for name in ("peak", "trough"):  # those of a beating population may not come with the others'
        swings = [(p["peak"] - p["trough"]) / 2 * (p.verdict == BEAT) for p in parts]
        numbers[f"{name}_error"] += float(shares @ swings) / 2
    periods = np.array([part["period"] for part in parts if part.lasts])
    numbers |= {
        "period": float(periods.mean()),
        "period_error": float(np.ptp(periods)) / 2,
        "beat_period": 1 / float(np.ptp(1 / periods)),
    }
    return Rhythm(BEAT, numbers, max(part.remaining for part in parts), FREE)


def _together(
    recording: SavedMoments, whole: JudgedTrajectory, parts: list[JudgedTrajectory]
) -> Rhythm:
    """The mean of all may stand still, or seem steady, while its populations pass each other."""
    found, own, linked = whole.rhythm, [part.rhythm for part in parts], _linked(recording)
    verdicts = {part.verdict for part in own}
    if aliasing := max(part.doubt for part in own):
        return Rhythm(doubt=aliasing)
    pairs = itertools.combinations(range(len(parts)), 2)
    apart = any(_drift_apart(parts[i], parts[j], linked[i, j]) for i, j in pairs)
    periods = (part["period"] for part in own if part.lasts)
    multiple = found.verdict == SUSTAINED and any(found["period"] > 1.5 * p for p in periods)
    if apart and UNDECIDED not in verdicts and not multiple:
        exact = verdicts <= {SUSTAINED, DAMPED}
        return (
            _beat_of(own, recording.system.fractions, found)
            if exact or found.verdict != BEAT
            else found
        )
    allowed = {DAMPED: {DAMPED}, SUSTAINED: {SUSTAINED, DAMPED}}.get(found.verdict, verdicts)
    if verdicts <= allowed:
        return found
    return replace(found.undecided(), entrainment=UNDECIDED)


def rhythms_of(recording: SavedMoments) -> list[JudgedTrajectory]:
    """That of the whole, and then those of the populations, if there are any."""
    recording = recording.settled()
    whole = _judged(recording, None)
    parts = [_judged(recording, k) for k in range(len(recording.problem.populations))]
    if len(parts) > 1:
        whole = replace(whole, rhythm=_together(recording, whole, parts))
    return [whole, *parts]


def checked(found: Rhythm, pair: tuple[Rhythm, Rhythm], factor: float, day: float) -> Rhythm:
    """With the error of steps or cells: `factor` times the gap between two discretisations.

    A verdict stands only if that error could not overturn it.
    """
    a, b = pair
    gaps = {name: factor * abs(a[name] - b[name]) for name in (*WITH_ERRORS, "growth")}
    for name in ("peak", "trough"):
        if math.isnan(gaps[name]):  # one of them is at rest
            ends = [each["level" if math.isnan(each[name]) else name] for each in pair]
            gaps[name] = factor * abs(ends[0] - ends[1])
    turn = float(around(np.array(a["phase_angle"] - b["phase_angle"]), day))
    gaps["phase_angle"] = factor * abs(turn)
    errors = {
        f"{name}_error": found[f"{name}_error"] + (math.inf if math.isnan(gap) else gap)
        for name, gap in gaps.items()
        if f"{name}_error" in found.numbers
    }
    found = found.having(**errors, discretisation=float(np.fmax(gaps["peak"], gaps["trough"])))
    if found.verdict == DAMPED:
        overturned = a.lasts or b.lasts or gaps["growth"] > abs(found["growth"])
        found = found.having(discretisation=gaps["level"])
    else:
        swings = [np.nan_to_num(each["peak"] - each["trough"]) for each in pair]
        small = _MARGIN * factor * abs(swings[0] - swings[1]) > found["peak"] - found["trough"]
        overturned = small or {a.verdict, b.verdict} == {SUSTAINED, BEAT}
    if overturned or {a.entrainment, b.entrainment} == {ENTRAINED, FREE}:
        found = replace(found, entrainment=UNDECIDED).having(phase_angle=math.nan)
    return found.undecided() if overturned else found


def all_checked(
    found: list[Rhythm], pair: list[list[JudgedTrajectory]], factor: float, day: float
) -> list[Rhythm]:
    """The whole and the populations, each `checked` by its own rhythms in two discretisations."""
    each = zip(found, *pair, strict=True)
    return [checked(own, (a.rhythm, b.rhythm), factor, day) for own, a, b in each]
