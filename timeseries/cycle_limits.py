"""The period, extremes and level that the cycles of a trajectory settle to."""

import math

import numpy as np

from .beats import Beat
from .cycles import Cycles, summit
from .locking import is_locked
from .settling import ATTRACTED, CREEPING, FEWEST, GROWING, STEADY, Asymptote, limit_of
from .trajectory import AT_A_CORNER, Trajectory

_MOST_NOISE = 5  # times that of independent neurons. More scatter between cycles is dynamics.
# A rhythm is sustained if the change that can hide in its later half is at most a tenth of its
# amplitude. It must also have come a longer way than that, or never have fallen by a fiftieth.
_HIDDEN, _STILL = 0.1, 0.02
_STILL_IF_ENTRAINED = 0.05  # what holds a phase that noise would let wander also drives it
_SLOWED = 100  # a change that is significant must be this far below the way come
_REGULAR = 0.25  # deviation of the amplitude over its mean; a cycle at its onset has 0.42
_TOGETHER = 0.02  # of the spread that uncoupled neurons would gain


class CycleLimits:
    """The limits of what is measured once in each cycle."""

    def __init__(self, trajectory: Trajectory, cycles: Cycles) -> None:
        self.trajectory, self.cycles = trajectory, cycles
        self._locks: dict[tuple[float, int], bool | None] = {}
        self.size = max(float(cycles.amplitudes[:, cycles.count * 5 // 6 :].mean()), 1e-300)
        self.noise = _MOST_NOISE * trajectory.noise(cycles.period) + trajectory.coarseness
        self.floor = trajectory.floor + trajectory.coarseness / 8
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

    def locked_to(self, period: float, scale: int = 1) -> bool | None:
        """Whether it keeps its phase to a clock, to within 1/scale of the clock's period."""
        if (period, scale) not in self._locks:
            (floor, jitter), phases = self.phase_noise, self.cycles.phases_against(period)
            self._locks[period, scale] = is_locked(scale * phases, scale * floor, scale * jitter)
        return self._locks[period, scale]

    def locked_with(self, other: "CycleLimits") -> bool | None:
        """Whether two rhythms keep their phases to each other."""
        ours, theirs = self.cycles.marks, other.cycles.marks
        inside = ((ours >= theirs[:, :1]) & (ours <= theirs[:, -1:])).all(axis=0)
        phases = [
            np.interp(own[inside], marks, np.arange(len(marks))) - np.flatnonzero(inside)
            for own, marks in zip(ours, theirs, strict=True)
        ]
        return is_locked(np.array(phases), *np.add(self.phase_noise, other.phase_noise))

    def _extreme(self, name: str, limit: Asymptote, sign: int) -> dict[str, float]:
        """Noise raises each top, and jitter lowers the top of their mean. The truth is between."""
        waves = sign * self.cycles.waves[:, -limit.terms :]
        gap = (summit(waves)[1].mean() - summit(waves.mean(axis=1))[1].mean()) / 2
        gap = max(float(gap), 0.0) if self.trajectory.noise(1) else 0.0
        alone = self.trajectory.noise() if len(waves) == 1 else 0.0  # this draw of the neurons
        missed = self.trajectory.coarseness * (AT_A_CORNER if self.trajectory.is_switched else 1)
        error = limit.error + gap + alone + missed
        return {name: limit.value - sign * gap, f"{name}_error": error}

    def numbers(self) -> dict[str, float]:
        trajectory, cycles = self.trajectory, self.cycles
        last = cycles.amplitudes[:, -max(2, cycles.count // (2 if trajectory.noise(1) else 6)) :]
        logs = np.log(last.mean(axis=0).clip(1e-300))
        line = np.arange(len(logs)) - (len(logs) - 1) / 2
        drawn = trajectory.spread / trajectory.N**0.5 * cycles.period if len(last) == 1 else 0.0
        return {
            "period": self.period.value,
            "period_error": self.period.error + drawn,
            **self._extreme("peak", self.peak, 1),
            **self._extreme("trough", self.trough, -1),
            "level": self.level.value,
            "level_error": self.level.error,
            "growth": float(line @ logs / (line @ line * cycles.period)),
            "common_variance": trajectory.common_variance(
                *cycles.marks[0, [-1 - self.amplitude.terms, -1]]
            ),
        }

    def of_beat(self, beat: Beat) -> dict[str, float]:
        """Its extremes are those of all cycles, and its period is their mean length."""
        cycles, last = self.cycles, slice(-beat.terms, None)
        found: dict[str, float] = {}
        for name, tops, sign in (("peak", cycles.peaks, 1), ("trough", -cycles.troughs, -1)):
            halves = tops[:, last].reshape(len(tops), 2, -1).max(axis=2)
            # A cycle need not fall on the top of the beat.
            bend = np.abs(np.diff(tops[:, last], 2)).max(axis=1).mean()
            missed = bend / 8 * beat.cycles / beat.terms
            error = np.ptp(halves, axis=1).mean() + 2 * missed + self.noise / 4 + self.floor
            found |= {name: sign * halves.max(axis=1).mean(), f"{name}_error": error}
        lengths = cycles.lengths[:, last]
        ahead = np.cumsum(lengths - lengths.mean(), axis=1)
        period = float(lengths.mean())
        return found | {
            "period": period,
            "period_error": float(np.ptp(ahead, axis=1).mean()) / beat.terms,
            "beat_period": beat.cycles * period,
            "level": float(cycles.levels[:, last].mean()),
            "level_error": float(cycles.levels[:, last].std()) / beat.cycles,
            "growth": 0.0,
            "common_variance": self.trajectory.common_variance(
                *cycles.marks[0, [-1 - beat.terms, -1]]
            ),
        }

    def keeps_going(self) -> bool:
        """Whether the amplitude has not fallen much in its last third."""
        thirds = [part.mean() for part in np.array_split(self.cycles.amplitudes, 3, axis=1)]
        return bool(thirds[2] > (1 - _HIDDEN) * thirds[1])

    def sustained(self, entrained: bool) -> bool:
        amplitude, late = self.amplitude, self.cycles.amplitudes[:, -self.amplitude.terms :]
        if self.trajectory.noise(1) and self.cycles.amplitudes.size < 2 * FEWEST:
            return False
        if not all(each.reached for each in (amplitude, self.peak, self.trough, self.period)):
            return False
        way = _SLOWED if amplitude.how == CREEPING else ATTRACTED
        attracted = amplitude.how == GROWING or amplitude.moved >= way * amplitude.hidden
        level = amplitude.how == STEADY and amplitude.terms > self.cycles.count / 3
        still = amplitude.fallen <= (_STILL_IF_ENTRAINED if entrained else _STILL) * self.size
        return bool(
            (attracted or (level and still))
            and amplitude.hidden + amplitude.remaining <= _HIDDEN * self.size
            and late.std() < _REGULAR * late.mean()
            and self._stays_together()
        )

    def _stays_together(self) -> bool:
        """Uncoupled neurons drift apart, however slowly. Something must take that spread away."""
        trajectory, cycles = self.trajectory, self.cycles
        if not trajectory.diffusion or trajectory.N == 1:
            return True
        sums = np.cumsum(trajectory.within, axis=1) * trajectory.interval
        at_marks = [
            np.interp(m, trajectory.times, s) for m, s in zip(cycles.marks, sums, strict=True)
        ]
        widths = limit_of(np.diff(at_marks) / cycles.lengths, 0.0, 0.0, math.inf)
        half, common = cycles.count / 2, self.size**2 / 2
        share = common / (common + trajectory.width**2)
        by_noise = share * trajectory.diffusion * cycles.period * half
        by_spread = common * min(1.0, (2 * math.pi * trajectory.spread * half) ** 2)
        return widths.hidden <= _TOGETHER * (by_noise + by_spread)


def level_of(trajectory: Trajectory) -> Asymptote:
    """Of a trajectory without cycles."""
    count = min(len(trajectory.times), 48)
    whole = trajectory.x[:, len(trajectory.times) % count :]
    blocks = whole.reshape(len(whole), count, -1).mean(axis=2)
    hours = float(trajectory.times[-1] - trajectory.times[0])
    return limit_of(blocks, 0.0, trajectory.floor, _MOST_NOISE * trajectory.noise(hours))
