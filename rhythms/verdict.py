"""The verdict on one course, with its period and extremes."""

import math
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..problem.problem import Problem, is_lit
from ..problem.system import system_of
from ..timeseries import decay
from ..timeseries.beats import Beat, beat_of, multiple_of
from ..timeseries.cycles import Cycles, summit
from ..timeseries.settling import (
    ATTRACTED,
    CREEPING,
    FEWEST,
    GROWING,
    NEGLIGIBLE,
    STEADY,
    Asymptote,
    limit_of,
)
from ..timeseries.trajectory import Trajectory
from .entrainment import against_light, angles, locking
from .measures import BEAT, DAMPED, ENTRAINED, FREE, SUSTAINED, UNDECIDED, Rhythm

FEWEST_TIMES = 24
_MOST_NOISE = 5  # times that of independent neurons. More scatter between cycles is dynamics.
# A rhythm is sustained if the change that can hide in its later half is at most a tenth of its
# amplitude. It must also have come a longer way than that, or never have fallen by a fiftieth.
_HIDDEN, _STILL = 0.1, 0.02
_STILL_IF_HELD = 0.05  # where the light holds a phase that noise would let wander, it drives too
_SLOWED = 100  # a change that is significant must be this far below the way come
_REGULAR = 0.25  # deviation of the amplitude over its mean; a cycle at its onset has 0.42
_HELD_TOGETHER = 0.02  # of the spread that uncoupled neurons would gain


class _Series:
    """The limits of what is measured once in each cycle."""

    def __init__(self, course: Trajectory, cycles: Cycles) -> None:
        self.course, self.cycles = course, cycles
        self.size = max(float(cycles.amplitudes[:, cycles.count * 5 // 6 :].mean()), 1e-300)
        self.noise = _MOST_NOISE * course.noise(cycles.period) + course.coarseness
        self.floor = course.floor + course.coarseness / 8
        self.cycles_per_x = 1 / (2 * math.pi * self.size)
        self.amplitude, self.peak, self.trough, self.level = (
            limit_of(getattr(cycles, name), self.size, self.floor, self.noise, outward)
            for name, outward in {"amplitudes": 1, "peaks": 1, "troughs": -1, "levels": 0}.items()
        )
        hours = cycles.period * self.cycles_per_x
        self.period = limit_of(
            cycles.lengths, cycles.period, hours * self.floor / cycles.count, hours * self.noise
        )

    @property
    def phase_noise(self) -> tuple[float, float]:
        return self.cycles_per_x * self.floor, self.cycles_per_x * self.noise

    def lock(self, problem: Problem) -> str:
        """Whether the light holds its phase."""
        return locking(against_light(problem, self.cycles), *self.phase_noise)

    def extreme(self, name: str, limit: Asymptote, sign: int) -> dict[str, float]:
        """Noise raises each top, and jitter lowers the top of their mean. The truth is between."""
        waves = sign * self.cycles.waves[:, -limit.terms :]
        gap = (summit(waves)[1].mean() - summit(waves.mean(axis=1))[1].mean()) / 2
        gap = max(float(gap), 0.0) if self.course.noise(1) else 0.0
        alone = self.course.noise() if len(waves) == 1 else 0.0  # this draw of the neurons
        error = limit.error + gap + alone + self.course.coarseness
        return {name: limit.value - sign * gap, f"{name}_error": error}

    def numbers(self) -> dict[str, float]:
        course, cycles = self.course, self.cycles
        last = cycles.amplitudes[:, -max(2, cycles.count // (2 if course.noise(1) else 6)) :]
        logs = np.log(last.mean(axis=0).clip(1e-300))
        drawn = course.spread / course.N**0.5 * cycles.period if len(last) == 1 else 0.0
        return {
            "period": self.period.value,
            "period_error": self.period.error + drawn,
            **self.extreme("peak", self.peak, 1),
            **self.extreme("trough", self.trough, -1),
            "level": self.level.value,
            "level_error": self.level.error,
            "growth": float(np.polyfit(np.arange(len(logs)) * cycles.period, logs, 1)[0]),
            "synchrony": _synchrony(course, cycles.marks[0, [-1 - self.amplitude.terms, -1]]),
        }

    def sustained(self, held_by_light: bool) -> bool:
        amplitude, late = self.amplitude, self.cycles.amplitudes[:, -self.amplitude.terms :]
        if self.course.noise(1) and self.cycles.amplitudes.size < 2 * FEWEST:
            return False
        if not all(each.reached for each in (amplitude, self.peak, self.trough, self.period)):
            return False
        way = _SLOWED if amplitude.how == CREEPING else ATTRACTED
        attracted = amplitude.how == GROWING or amplitude.moved >= way * amplitude.hidden
        level = amplitude.how == STEADY and amplitude.terms > self.cycles.count / 3
        still = (
            level and amplitude.fallen <= (_STILL_IF_HELD if held_by_light else _STILL) * self.size
        )
        return bool(
            (attracted or still)
            and amplitude.hidden + amplitude.remaining <= _HIDDEN * self.size
            and late.std() < _REGULAR * late.mean()
            and self.held_together()
        )

    def held_together(self) -> bool:
        """Uncoupled neurons drift apart, however slowly. Something must take that spread away."""
        course, cycles = self.course, self.cycles
        if not course.diffusion or course.N == 1:
            return True
        sums = np.cumsum(course.within, axis=1) * course.interval
        at_marks = [np.interp(m, course.times, s) for m, s in zip(cycles.marks, sums, strict=True)]
        widths = limit_of(np.diff(at_marks) / cycles.lengths, 0.0, 0.0, math.inf)
        half, common = cycles.count / 2, self.size**2 / 2
        by_noise = common / (common + course.width**2) * course.diffusion * cycles.period * half
        by_spread = common * min(1.0, (2 * math.pi * course.spread * half) ** 2)
        return widths.hidden <= _HELD_TOGETHER * (by_noise + by_spread)


def _synchrony(course: Trajectory, span: Array) -> float:
    """The share of a neuron's variance over time that is common to all: 0 to 1."""
    during = (course.times >= span[0]) & (course.times < span[1])
    common = float(course.x[:, during].var(axis=1).mean()) if during.any() else 0.0
    return common / (common + float(course.variance[:, during].mean())) if common else 0.0


def _level(course: Trajectory) -> Asymptote:
    """Of a course without cycles."""
    count = min(len(course.times), 48)
    blocks = course.x[:, len(course.times) % count :].reshape(len(course.x), count, -1).mean(axis=2)
    hours = float(course.times[-1] - course.times[0])
    return limit_of(blocks, 0.0, course.floor, _MOST_NOISE * course.noise(hours))


def _without_cycles(course: Trajectory) -> Rhythm:
    level, late = _level(course), course.times[[len(course.times) // 2, -1]]
    numbers = {"level": level.value, "synchrony": _synchrony(course, late)}
    resting = decay.at_rest(course) or decay.has_fallen(course)
    if len(course.times) < FEWEST_TIMES or not (resting or decay.only_noise(course, None)):
        return Rhythm(UNDECIDED, numbers).undecided()
    swing = float(np.ptp(course.x[:, len(course.times) * 3 // 4 :], axis=1).max())
    remaining = min(level.remaining, swing + course.floor)
    return Rhythm(DAMPED, numbers | {"level_error": level.sampling + remaining}, remaining)


def _damped(series: _Series, numbers: dict[str, float]) -> Rhythm:
    level, swing = series.level, (numbers["peak"] - numbers["trough"]) / 2
    remaining = min(level.remaining, swing if level.hidden <= swing else math.inf)
    errors = {
        f"{name}_error": abs(numbers[name] - level.value) + level.sampling + remaining
        for name in ("peak", "trough", "level")
    }
    return Rhythm(DAMPED, numbers | errors, remaining)


def _beating(series: _Series, beat: Beat, numbers: dict[str, float]) -> Rhythm:
    """Its extremes are those of all cycles, and its period is their mean length."""
    cycles, last = series.cycles, slice(-beat.terms, None)
    found: dict[str, float] = {}
    for name, tops, sign in (("peak", cycles.peaks, 1), ("trough", -cycles.troughs, -1)):
        halves = tops[:, last].reshape(len(tops), 2, -1).max(axis=2)
        # A cycle need not fall on the top of the beat.
        missed = np.abs(np.diff(tops[:, last], 2)).max(axis=1).mean() / 8 * beat.cycles / beat.terms
        error = np.ptp(halves, axis=1).mean() + 2 * missed + series.noise / 4 + series.floor
        found |= {name: sign * float(halves.max(axis=1).mean()), f"{name}_error": float(error)}
    lengths = cycles.lengths[:, last]
    ahead = np.cumsum(lengths - lengths.mean(), axis=1)
    period = float(lengths.mean())
    found |= {
        "period": period,
        "period_error": float(np.ptp(ahead, axis=1).mean()) / beat.terms,
        "beat_period": beat.cycles * period,
        "level": float(cycles.levels[:, last].mean()),
        "level_error": float(cycles.levels[:, last].std()) / beat.cycles,
        "growth": 0.0,
        "synchrony": _synchrony(series.course, cycles.marks[0, [-1 - beat.terms, -1]]),
    }
    return Rhythm(BEAT, numbers | found, 0.0)


def _is_accident(problem: Problem, whole: _Series, multiple: int) -> bool:
    """Whether so many cycles only happen to last about as long as several days.

    If p cycles lock to q days, the phases at which they can do so lie 1/lcm(p, q) of that time
    apart. It is the phase on this scale that must be held.
    """
    days = round(whole.cycles.period / problem.light_period)
    if not is_lit(problem) or days < 2:
        return False
    scale, marks = math.lcm(multiple, days), whole.cycles.marks
    phases = marks / (days * problem.light_period) - np.arange(marks.shape[1])
    return locking(scale * phases, *(scale * each for each in whole.phase_noise)) != ENTRAINED


def _fate(problem: Problem, series: _Series) -> tuple[Rhythm, _Series]:
    course, cycles = series.course, series.cycles
    driven = is_lit(problem) or system_of(problem).timed  # a rhythm then need not decay to rest
    least = NEGLIGIBLE * series.size + 3 * (course.floor + course.coarseness)
    noise = course.noise(cycles.period)
    multiple = multiple_of(cycles, least, noise)
    whole = _Series(course, cycles.joined(multiple)) if multiple > 1 else series
    accident = multiple > 1 and _is_accident(problem, whole, multiple)
    held = is_lit(problem) and noise > 0 and whole.lock(problem) == ENTRAINED
    if not accident and whole.sustained(held):
        remaining = max(whole.peak.remaining, whole.trough.remaining)
        return Rhythm(SUSTAINED, whole.numbers(), remaining), whole
    numbers = series.numbers()
    if (multiple == 1 or accident) and (beat := beat_of(cycles, least + 3 * noise, noise)):
        return _beating(series, beat, numbers), series
    rate = math.nan if driven else decay.decay_rate(course, cycles)
    if rate < 0:
        return _damped(series, numbers | {"growth": rate}), series
    if decay.only_noise(course, cycles):
        return _damped(series, numbers | {"growth": math.nan}), series
    whole = series if accident else whole
    return Rhythm(UNDECIDED, whole.numbers()).undecided(), whole


def judge(problem: Problem, course: Trajectory, cycles: Cycles | None) -> Rhythm:
    """Of all runs together. Their amplitudes are averaged, never their phases."""
    if cycles is None or decay.at_rest(course):
        found = _without_cycles(course)
        return replace(found, entrainment=FREE if found.verdict == DAMPED else UNDECIDED)
    found, series = _fate(problem, _Series(course, cycles))
    if not is_lit(problem) or found.verdict == DAMPED:
        return replace(found, entrainment=FREE)
    lock = series.lock(problem)
    if lock == ENTRAINED and found.verdict != SUSTAINED:
        lock = FREE if found.verdict == BEAT else UNDECIDED
    elif lock == FREE and not found.lasts and not _keeps_going(series):
        lock = UNDECIDED
    if lock == ENTRAINED:
        found = found.having(**light_angles(problem, course, cycles))
    return replace(found, entrainment=lock)


def light_angles(problem: Problem, course: Trajectory, cycles: Cycles) -> dict[str, float]:
    whole = cycles.joined(max(1, round(problem.light_period / cycles.period)))
    return angles(problem, whole, *_Series(course, whole).phase_noise)


def _keeps_going(series: _Series) -> bool:
    """A rhythm that fades slips past the light too, and then leaves one that the light drives."""
    thirds = [part.mean() for part in np.array_split(series.cycles.amplitudes, 3, axis=1)]
    return bool(thirds[2] > (1 - _HIDDEN) * thirds[1])


def relative_locking(first: tuple[Trajectory, Cycles], second: tuple[Trajectory, Cycles]) -> str:
    """Whether two populations keep their phases to each other."""
    noises = np.add(_Series(*first).phase_noise, _Series(*second).phase_noise)
    marks = [cycles.marks for _, cycles in (first, second)]
    inside = (marks[0] >= marks[1][:, :1]).all(axis=0) & (marks[0] <= marks[1][:, -1:]).all(axis=0)
    phases = [
        np.interp(own[inside], other, np.arange(len(other))) - np.flatnonzero(inside)
        for own, other in zip(*marks, strict=True)
    ]
    return locking(np.array(phases), *noises)
