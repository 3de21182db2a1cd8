"""The numbers by which a recording and a simulation are compared, stretch by stretch.

None changes with a series' gain or baseline, with a steady decay of its rhythm, or, unless a
stretch is timed, with the time of day at which the recording begins.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from .windows import Spectra, Windows

_LAGS = {1: "half a cycle", 2: "a cycle", 4: "two cycles"}  # in windows
_TINY = np.float32(1e-20)
Named = Iterator[
    tuple[str, Array | None]
]  # each over runs, or None if the recording cannot have it


class Summaries(NamedTuple):
    names: list[tuple[str, int]]  # each with the number of its stretch
    values: Array  # [run, summary]
    synchrony: Array  # [run, window]


def _mean(values: Array, weights: Array) -> Array | None:
    """Over all but the runs."""
    if not (total := weights.sum()) > 0:
        return None
    return np.asarray(
        np.einsum("rk,k->r", values.reshape(len(values), -1), weights.ravel()) / total
    )


def _each(values: Array, weights: Array) -> Array:
    """The mean of [run, window, series] over the windows."""
    return np.asarray(np.einsum("rws,ws->rs", values, weights / weights.sum(0).clip(_TINY)))


def _apart(values: Array, weights: Array) -> Array:
    """[run, series] less their mean."""
    mean = _mean(values, weights)
    return values if mean is None else values - mean[:, None]


def _slope(x: Array, y: Array, weights: Array) -> Array | None:
    x = _apart(x, weights)
    above, below = _mean(x * y, weights), _mean(x * x, weights)
    return None if above is None or below is None else above / (below + _TINY)


def _turn(angles: Array) -> Array:
    """exp(i·angle), which NumPy would take one at a time."""
    return np.asarray(np.stack([np.cos(angles), np.sin(angles)], -1).view(np.complex64)[..., 0])


def _against(values: Array, others: Array) -> Array:
    """The product with their conjugates. For a large array alone, `*` would swap its factors to
    spare a copy, which changes the last bit."""
    return np.asarray(np.multiply(values, others.conj()))


class _Stretch:
    """Of all runs. Arrays are [run, window, series], or lack some of those."""

    def __init__(
        self, harmonics: list[Array], level: Array, weights: Array, times: Array, period: float
    ) -> None:
        """`level` is the logarithm of the amplitude, less each series' own line."""
        self.harmonics, self.level, self.weights = harmonics, level, weights
        self.times, self.period = times, period
        self.size = np.abs(harmonics[0]) + _TINY
        self.turning = harmonics[0] * (1 / self.size)
        self.shares = weights / weights.sum(1, keepdims=True).clip(_TINY)
        self.centre = np.einsum("rws,ws->rw", self.turning, self.shares.astype(np.complex64))
        self.synchrony = np.abs(self.centre)
        self.relative = self.turning * (self.centre / (self.synchrony + _TINY)).conj()[..., None]
        self.in_window, self.in_series = weights.sum(1), weights.sum(0)
        self.is_group = np.count_nonzero(weights, axis=1).max() > 2
        # Frequencies are in radians an hour, beside that of the reference period.
        self.hops, self.paired = np.diff(times).astype(np.float32), self._both(1)
        turns = _against(self.turning[:, 1:], self.turning[:, :-1])
        self.speeds = np.arctan2(turns.imag, turns.real) / self.hops[:, None]
        self.frequency, self.timed = _each(self.speeds, self.paired), self.paired.sum(0)
        self.lead = _each(self.relative.imag, weights)

    def _both(self, lag: int, weights: Array | None = None) -> Array:
        own = self.weights if weights is None else weights
        return np.minimum(own[lag:], own[:-lag])

    def periods(self) -> Named:
        if (mean := _mean(self.frequency, self.timed)) is None:
            return
        period = 2 * np.pi / (2 * np.pi / self.period + mean).clip(0.1 / self.period)
        yield "period", period
        if self.is_group:
            apart = self.frequency - mean[:, None]
            spread, square = _mean(np.abs(apart), self.timed), _mean(apart**2, self.timed)
            assert spread is not None and square is not None
            yield "spread of the periods", spread * period**2 / (2 * np.pi)
            yield "share of outliers among the periods", 1 - spread**2 / (square + _TINY)
            turns = _against(self.centre[:, 1:], self.centre[:, :-1])
            together = _mean(turns, self.paired.sum(1))
            assert together is not None
            yield (
                "extra speed of the mean rhythm",
                np.angle(together) / self.hops.mean() - mean,
            )

    def phases(self) -> Named:
        for lag, words in _LAGS.items():
            changes = np.abs(self.speeds[:, lag:] - self.speeds[:, :-lag])
            yield f"unrest of the period over {words}", _mean(changes, self._both(lag, self.paired))
        if not self.is_group:
            return
        yield "synchrony", _mean(self.synchrony, self.in_window)
        if len(seen := np.flatnonzero(self.in_window)) > 1:
            yield "synchrony at the start", self.synchrony[:, seen[0]]
            yield "synchrony at the end", self.synchrony[:, seen[-1]]
        doubled = np.einsum("rws,ws->rw", self.turning**2, self.shares.astype(np.complex64))
        yield "clustering of the phases", _mean(np.abs(doubled) - self.synchrony**4, self.in_window)
        behind = -(self.relative.imag[:, 1:] + self.relative.imag[:, :-1]) / 2
        behind -= _each(behind, self.paired)[:, None]
        pull, room = (_mean(behind * each, self.paired) for each in (self.speeds, behind))
        if len(self.times) > 2 and pull is not None and room is not None:
            yield "pull towards the mean phase", pull / (room + _TINY)

    def amplitudes(self, is_alone: bool) -> Named:
        if not is_alone:
            yield "amplitude", _mean(self.level, self.weights)
        if len(seen := np.flatnonzero(self.in_window)) > 2:
            for place, words in ((seen[0], "start"), (seen[-1], "end")):
                yield f"amplitude at the {words}", _mean(self.level[:, place], self.weights[place])
        apart = self.level
        if self.is_group:
            apart = apart - np.einsum("rws,ws->rw", apart, self.shares)[..., None]
            yield "spread of the amplitudes", _mean(np.abs(apart), self.weights)
            yield "amplitude gained in phase", _mean(apart * self.relative.real, self.weights)
        for lag, words in _LAGS.items():
            changes = np.abs(apart[:, lag:] - apart[:, :-lag])
            yield f"unrest of the amplitude over {words}", _mean(changes, self._both(lag))

    def waveform(self) -> Named:
        strength, back = np.exp(self.level), self.turning.conj()
        whole, scaled, turned = _mean(strength, self.weights), strength / self.size, back
        words = ("peakedness", "skew"), ("pointedness", "kink")
        for k, harmonic in enumerate(self.harmonics[1:] if whole is not None else ()):
            turned = turned * back
            own = harmonic * turned * scaled
            mean = _mean(own, self.weights.astype(np.complex64))
            assert mean is not None and whole is not None
            mean = mean / whole
            yield f"{words[k][0]} of the waveform", mean.real
            yield f"{words[k][1]} of the waveform", mean.imag
            if k == 0:
                rest = np.abs(own - mean[:, None, None] * strength)
                yield "scatter within a cycle", _mean(rest / whole[:, None, None], self.weights)

    def timing(self) -> Named:
        """Against the recording's clock."""
        for place in np.flatnonzero(self.in_window)[-1:]:
            yield "time of the peaks (cosine)", self.centre[:, place].real
            yield "time of the peaks (sine)", self.centre[:, place].imag

    def since(self, last: "_Stretch") -> Named:
        """What each cell keeps from the stretch before. If one of the two is uncoupled, it shows a
        cell's own period, and the other how far coupling lets that cell run ahead."""
        timed = np.minimum(self.timed, last.timed)
        yield "change of the frequency", _mean(self.frequency - last.frequency, timed)
        if self.is_group and last.is_group:
            pairs = {
                "period of cells that were fast": (last.frequency, self.frequency),
                "earlier period of fast cells": (self.frequency, last.frequency),
                "lead of cells that were fast": (last.frequency, self.lead),
                "earlier lead of fast cells": (self.frequency, last.lead),
            }
            yield from ((name, _slope(x, y, timed)) for name, (x, y) in pairs.items())
        free = last.frequency * np.float32(self.times[0] - last.times[-1])
        shift = _against(self.turning[:, 0], _turn(free) * last.turning[:, -1])
        both = np.minimum(self.weights[0], last.weights[-1]) * (last.timed > 0)
        yield "shift of the phases (cosine)", _mean(shift.real, both)
        yield "shift of the phases (sine)", _mean(shift.imag, both)


def summaries_of(
    spectra: Spectra, windows: Windows, weights: Array, timed: Sequence[bool]
) -> Summaries:
    """`weights` is how much each series counts, and `timed` whether a stretch's phase does."""
    level = spectra.log_amplitude
    level -= windows.along(windows.line(level), windows.centres)
    level, counted = level.clip(-10, 10), windows.valid * weights
    stretches = [
        _Stretch(
            [each[:, own] for each in spectra.harmonics],
            level[:, own],
            counted[own],
            windows.centres[own],
            windows.period,
        )
        for own in windows.stretches.values()
    ]
    found = dict[tuple[str, int], Array]()
    for k, own in enumerate(stretches):
        named = [own.periods(), own.phases(), own.amplitudes(len(stretches) == 1), own.waveform()]
        named += [own.timing()] * timed[k] + ([own.since(stretches[k - 1])] if k else [])
        found |= {(name, k): v for name, v in itertools.chain(*named) if v is not None}
    synchrony = np.hstack([np.where(own.in_window > 0, own.synchrony, np.nan) for own in stretches])
    return Summaries([*found], np.column_stack([*found.values()]), synchrony)
