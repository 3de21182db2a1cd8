"""The verdict on one trajectory, with its period and extremes."""

import math
from dataclasses import replace

from ..problem.stretches import Conditions
from ..timeseries import decay
from ..timeseries.beats import beat_of, multiple_of
from ..timeseries.cycle_limits import CycleLimits, level_of
from ..timeseries.cycles import Cycles
from ..timeseries.settling import NEGLIGIBLE
from ..timeseries.trajectory import Trajectory
from .entrainment import light_angles
from .measures import BEAT, DAMPED, ENTRAINED, FREE, SUSTAINED, UNDECIDED, Rhythm

FEWEST_TIMES = 24


def _without_cycles(trajectory: Trajectory) -> Rhythm:
    level, late = level_of(trajectory), trajectory.times[[len(trajectory.times) // 2, -1]]
    numbers = {"level": level.value, "common_variance": trajectory.common_variance(*late)}
    resting = decay.at_rest(trajectory) or decay.has_fallen(trajectory)
    if len(trajectory.times) < FEWEST_TIMES or not (resting or decay.only_noise(trajectory, None)):
        return Rhythm(UNDECIDED, numbers).undecided()
    remaining = min(level.remaining, trajectory.last_swing + trajectory.floor)
    return Rhythm(DAMPED, numbers | {"level_error": level.sampling + remaining}, remaining)


def _damped(limits: CycleLimits, numbers: dict[str, float]) -> Rhythm:
    level, swing = limits.level, (numbers["peak"] - numbers["trough"]) / 2
    remaining = min(level.remaining, swing if level.hidden <= swing else math.inf)
    errors = {
        f"{name}_error": abs(numbers[name] - level.value) + level.sampling + remaining
        for name in ("peak", "trough", "level")
    }
    return Rhythm(DAMPED, numbers | errors, remaining)


def _is_accident(day: float, whole: CycleLimits, multiple: int) -> bool:
    """Whether so many cycles only happen to last about as long as several days.

    If p cycles lock to q days, the phases at which they can do so lie 1/lcm(p, q) of that time
    apart. It is the phase on this scale that must be held.
    """
    days = round(whole.cycles.period / day)
    return days > 1 and not whole.locked_to(days * day, math.lcm(multiple, days))


def _fate(conditions: Conditions, limits: CycleLimits) -> tuple[Rhythm, CycleLimits]:
    trajectory, cycles = limits.trajectory, limits.cycles
    day = conditions.light.period if conditions.light else 0.0
    least = NEGLIGIBLE * limits.size + 3 * (trajectory.floor + trajectory.coarseness)
    noise = trajectory.noise(cycles.period)
    multiple = multiple_of(cycles, least, noise)
    whole = CycleLimits(trajectory, cycles.joined(multiple)) if multiple > 1 else limits
    accident = day > 0 and multiple > 1 and _is_accident(day, whole, multiple)
    entrained = day > 0 and noise > 0 and bool(whole.locked_to(day))
    if not accident and whole.sustained(entrained):
        remaining = max(whole.peak.remaining, whole.trough.remaining)
        return Rhythm(SUSTAINED, whole.numbers(), remaining), whole
    numbers = limits.numbers()
    if (multiple == 1 or accident) and (beat := beat_of(cycles, least + 3 * noise, noise)):
        return Rhythm(BEAT, numbers | limits.of_beat(beat), 0.0), limits
    # A rhythm that is driven need not decay to rest.
    rate = math.nan if conditions.is_driven else decay.decay_rate(trajectory, cycles)
    if rate < 0:
        return _damped(limits, numbers | {"growth": rate}), limits
    if decay.only_noise(trajectory, cycles):
        return _damped(limits, numbers | {"growth": math.nan}), limits
    whole = limits if accident else whole
    return Rhythm(UNDECIDED, whole.numbers()).undecided(), whole


def judge(conditions: Conditions, trajectory: Trajectory, cycles: Cycles | None) -> Rhythm:
    """Of all runs together. Their amplitudes are averaged, never their phases."""
    if cycles is None or decay.at_rest(trajectory):
        found = _without_cycles(trajectory)
        return replace(found, entrainment=FREE if found.verdict == DAMPED else UNDECIDED)
    found, limits = _fate(conditions, CycleLimits(trajectory, cycles))
    if not conditions.light or found.verdict == DAMPED:
        return replace(found, entrainment=FREE)
    locked = limits.locked_to(conditions.light.period)
    if locked and found.verdict == SUSTAINED:
        angles = light_angles(conditions, trajectory, cycles)
        return replace(found.having(**angles), entrainment=ENTRAINED)
    # A rhythm that fades slips past the light too, and then leaves one that the light drives.
    slips = locked is False and (found.lasts or limits.keeps_going())
    free = slips or (locked and found.verdict == BEAT)
    return replace(found, entrainment=FREE if free else UNDECIDED)
