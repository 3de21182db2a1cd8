"""Has a series, with one number for each cycle, reached its limit?"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from ..kernels.compiled import compiled_brief

Z = 2.576  # a change is significant at the level of 1%
NEGLIGIBLE = 1e-3  # of its scale
ATTRACTED = 4  # a limit attracts if the series came this many times further than it may still go
STEADY, CREEPING, CONVERGING = "no change is significant", "negligibly", "geometrically"
GROWING = "geometrically, while the rhythm grows"
FEWEST = 6  # terms
# Changes from fifth to fifth that shrink by the first factor, twice, have a limit: those of a power
# law shrink by 0.55 at best, and those before a turning point by 0.5. The second factor will do if
# the limit is near, for by that reckoning a power law always has half of its way to go. It will
# also do while the rhythm grows, which no power law of a fading rhythm does.
_FAST, _SLOW, _NEAR = 0.45, 0.75, 0.02
_SLOWEST = 0.9  # no limit is guessed from changes that shrink more slowly
_MOST_MEMORY = 0.95


class Asymptote(NamedTuple):
    value: float
    sampling: float  # its error: twice this holds 95%
    remaining: float  # how far the series may still go
    how: str = ""  # it was reached, if it was
    hidden: float = math.inf  # the most that it can be changing, in half of its length
    terms: int = 1  # the last ones, which give the value
    moved: float = 0.0  # how far it has come, at least
    fallen: float = math.inf  # from its first third to its last, at most

    @property
    def reached(self) -> bool:
        return bool(self.how)

    @property
    def error(self) -> float:
        return self.sampling + self.remaining


@compiled_brief
def _about_trend(series: Array, terms: int) -> tuple[float, float]:
    """Of the last terms, less each run's line: the sums of their squares, and of the products of
    neighbours."""
    first, middle, squares, products = series.shape[1] - terms, (terms - 1) / 2, 0.0, 0.0
    for own in series:
        mean = slope = before = 0.0
        for k in range(terms):
            mean += own[first + k] / terms
        for k in range(terms):
            slope += (own[first + k] - mean) * (k - middle) * 12 / (terms**3 - terms)
        for k in range(terms):
            rest = own[first + k] - mean - slope * (k - middle)
            squares, products, before = squares + rest * rest, products + rest * before, rest
    return squares, products


@compiled_brief
def _of_block(series: Array, end: int, terms: int, change: bool) -> tuple[float, float]:
    """The mean and deviation across runs of the mean of some terms, or of its change from the terms
    before them."""
    mean = squares = 0.0
    for run, own in enumerate(series):
        value = before = 0.0
        for k in range(end - terms, end):
            value, before = value + own[k], before + (own[k - terms] if change else 0)
        surprise = (value - before) / terms - mean
        mean += surprise / (run + 1)
        squares += surprise**2 * run / (run + 1)
    return mean, math.sqrt(squares / max(len(series) - 1, 1))


@compiled_brief
def _about_others(series: Array, terms: int) -> tuple[float, float]:
    """As `_about_trend`, less what all runs have in common and less each run's own level."""
    first, squares, products = series.shape[1] - terms, 0.0, 0.0
    common = np.zeros(terms)
    for own in series:
        for k in range(terms):
            common[k] += own[first + k] / len(series)
    for own in series:
        level = before = 0.0
        for k in range(terms):
            level += (own[first + k] - common[k]) / terms
        for k in range(terms):
            rest = own[first + k] - common[k] - level
            squares, products, before = squares + rest * rest, products + rest * before, rest
    return squares, products


@compiled_brief
def _course(series: Array, end: float) -> tuple[float, float]:
    """Of the mean across runs: its furthest from an end in the first half, and its fall from the
    first third to the last."""
    (runs, n), furthest, fall = series.shape, 0.0, 0.0
    for k in range(n):
        mean = 0.0
        for run in range(runs):
            mean += series[run, k] / runs
        furthest = max(furthest, abs(mean - end)) if k < n // 2 else furthest
        fall += mean if k < n // 3 else -mean if k >= n - n // 3 else 0.0
    return furthest, fall / (n // 3)


@functools.cache
def _student(runs: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(runs - 1, 0.975))


class _Noise:
    """The scatter of the later half, as an AR(1) process. What is above `most` is not noise."""

    def __init__(self, series: Array, most: float) -> None:
        runs, n = len(series), max(3, series.shape[1] // 2)
        if runs > 1:
            (squares, products), freedom = _about_others(series, n), (runs - 1) * (n - 1)
        else:
            (squares, products), freedom = _about_trend(series, n), n - 2
        memory = products / squares if squares else 0.0
        memory = min(max(memory + (2 + 4 * memory) / n, 0), _MOST_MEMORY)  # short series hide it
        self.series, self.most = series, most
        self.deviation = min(math.sqrt(squares / freedom), most)
        self.stretch = (1 + memory) / (1 - memory)

    def of_mean(self, terms: int) -> float:
        return self.deviation * math.sqrt(min(1.0, self.stretch / terms) / len(self.series))

    def change(self, terms: int, back: int = 0) -> tuple[float, float]:
        """From one block of terms to the next, `back` blocks before the end, and its error."""
        runs, end = len(self.series), self.series.shape[1] - back * terms
        change, deviation = _of_block(self.series, end, terms, True)
        return change, max(2**0.5 * self.of_mean(terms), min(deviation, self.most) / runs**0.5)

    def value(self, terms: int) -> tuple[float, float]:
        runs, end = self.series.shape
        mean, deviation = _of_block(self.series, end, terms, False)
        between = deviation / runs**0.5 * _student(runs) / 2 if runs > 1 else 0.0
        return mean, max(self.of_mean(terms), float(between))


def _irregular(series: Array, terms: int, allowed: float) -> bool:
    """In its last terms."""
    return math.sqrt(_about_trend(series, terms)[0] / (terms * len(series))) > allowed


def _level(scatter: _Noise, terms: int, scale: float, floor: float) -> Asymptote | None:
    """If the last two blocks of so many terms are level."""
    n, small = scatter.series.shape[1], NEGLIGIBLE * scale
    change, error = scatter.change(terms)
    hidden = (abs(change) + Z * error) * n / 2 / terms
    steady = abs(change) <= Z * error + (min(floor, small / 10) if scale else floor)
    last = scatter.series, max(2 * terms, 3)
    if not (steady or hidden <= small) or _irregular(*last, scatter.most + floor + small):
        return None
    remaining, kept = floor + (abs(change) if steady else 2 * hidden), min(2 * terms, n // 2)
    return Asymptote(*scatter.value(kept), remaining, STEADY if steady else CREEPING, hidden, kept)


def _converging(scatter: _Noise, terms: int, scale: float, floor: float, outward: int) -> Asymptote:
    """From the changes between the last four blocks, as the start of a geometric series."""
    (first, _), (second, _), (last, error) = (scatter.change(terms, back) for back in (2, 1, 0))
    ratio, remaining, margin = math.inf, math.inf, Z * error + floor
    if first * second > 0 and abs(second) > margin and last * np.sign(second) > -margin:
        ratio = max(abs(second / first), abs(last / second))
    tail = scatter.series, max(terms, 3)
    if ratio < _SLOWEST and not _irregular(*tail, scatter.most + floor + abs(last)):
        remaining = floor + 2 * abs(second) * ratio**2 / (1 - ratio)
    reached = remaining < math.inf and (
        ratio <= _FAST or (ratio <= _SLOW and remaining <= _NEAR * scale)
    )
    hidden = (abs(last) + Z * error) * (1 if ratio <= _FAST else 3)
    how = CONVERGING if reached else ""
    if remaining < math.inf and ratio <= _SLOW and outward * first > 0:
        geometric, turning = second**2 / first, 2 * second - first  # what each would do next
        how = GROWING if outward * (last - (geometric + turning) / 2) > margin else how
    return Asymptote(*scatter.value(terms), remaining, how, hidden, terms)


def limit_of(
    series: Array, scale: float, floor: float, noise: float, outward: int = 0
) -> Asymptote:
    """Of a series [run, cycle]. Noise scatters a term by `noise` at most, and rounding by `floor`.

    The limit is reached if a last stretch is steady, if its change is negligible beside the scale,
    or if the changes shrink geometrically. `outward` is the sign of a change that is growth.
    """
    n = series.shape[1]
    if n < FEWEST:
        return Asymptote(float(series[:, -1].mean()), math.nan, math.inf)
    scatter = _Noise(np.array(series, float, order="C"), noise)
    levels = [_level(scatter, terms, scale, floor) for terms in (5 * n // 12, n // 4, n // 6)]
    found = [*filter(None, levels), _converging(scatter, (n + 1) // 5, scale, floor, outward)]
    best = min(found, key=lambda each: (not each.reached, each.how == CREEPING, each.hidden))
    furthest, fall = _course(scatter.series, best.value)
    moved = max(furthest - (Z + 1) * scatter.of_mean(1), 0.0)
    return best._replace(moved=moved, fallen=fall + Z * 2**0.5 * scatter.of_mean(n // 3))
