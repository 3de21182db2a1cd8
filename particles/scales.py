"""A small, rough run in numpy that finds where the neurons go, before a grid or bins are chosen."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..model.variables import UNIFORM
from ..problem import System
from ..problem.domain import Domain, overshoot_of
from ..problem.faults import PAIRED, fault_at
from ..problem.scales import Scales
from ..problem.spreads import LORENTZIAN, Spread
from ..problem.stability import check_length, stability_bound
from .integrators.heun import Heun

_NEURONS, _SENDERS = 1000, 48
_TAME = 1.9  # the normal deviate at whose quantile a Lorentzian is cut
_DEVIATIONS = 5.0
_MOST_STEPS, _FEWEST_STEPS = 600, 30  # a window's own growth covers what comes later
_ROUGH = 0.04  # of a variable's range: the most by which Euler's and Heun's steps may differ
_FORCING_SAMPLES = 2000
_ROUNDING = 1e-12  # of a value: so short a way, as by mean(x) − x in like neurons, is no motion
_RUNAWAY = 1e6  # times the start
CHECK_THE_MODEL = (
    "Check the model for growth without bound, or for a division by zero or the root or logarithm "
    "of a negative number, which `min` can prevent."
)


def _tame(spread: Spread, normals: Array) -> Array:
    """Its deviates. The far tails of a Lorentzian would set every scale."""
    return spread.deviates(normals.clip(-_TAME, _TAME) if spread.law == LORENTZIAN else normals)


class _Cloud:
    """Neurons [variable, population, neuron]. Walls stop them, and angles run on."""

    def __init__(self, system: System) -> None:
        self.system, self.random = system, np.random.default_rng(0)
        variables = system.variables
        self.low, self.high, self.slide = (
            np.reshape(v, (-1, 1, 1))
            for v in (
                system.low,
                system.high,
                [sum(v.direction.get(k, 0) for v in variables) for k in system.species],
            )
        )
        self.domain = Domain(system)
        normals = self._normals(len(variables))
        drawn = [
            self.random.uniform(*v.span, u.shape) if v.start == UNIFORM else v.sd * u
            for v, u in zip(variables, normals, strict=True)
        ]
        scale = system.model.time_scale
        deviates = {
            name: _tame(system.spreads.get(name, Spread()), self._normals(1)[0])
            for name in dict.fromkeys([scale, *system.traits])
        }
        self.deviates = [deviates[name] for name in system.traits]
        own = self.traits = system.traits_of(self.deviates)
        self.centres = system.centres(list(system.protocol.inputs(0).T[..., None]), own)
        self.state = np.stack(
            [
                own if v.start == UNIFORM else centre + own
                for v, centre, own in zip(variables, self.centres, drawn, strict=True)
            ]
        ).clip(self.low, self.high)
        self._times, self._states = [0.0], [self.state[system.delays.remembered]]

    def remember(self, time: float) -> None:
        if self.system.delays:
            self._times.append(time)
            self._states.append(self.state[self.system.delays.remembered])

    def _pasts(self, population: int, row: Array, time: float) -> list[Array]:
        """Beyond the last step, they are as they were then."""
        delays, found = self.system.delays, []
        for axis, lag in zip(delays.axes, delays.lags(row) if delays else (), strict=True):
            place = np.interp(time - lag, self._times, range(len(self._times)))
            ends = (self._states[k] for k in (math.floor(place), math.ceil(place)))
            older, newer = (each[delays.remembered.index(axis), population] for each in ends)
            value, period = older + place % 1 * (newer - older), self.system.periods[axis]
            found.append(value % period if period else value)
        return found

    def _whole(self, points: Array, table: Array, time: float) -> list[list[Array]]:
        """The neurons of each population. A few stand for all that send in pairs."""
        e, each = self.system, [*enumerate(table)]
        found = [[*self._neuron(points, p), *self._pasts(p, row, time)] for p, row in each]
        if not e.pairs:
            return found
        sent = [e.side(e.sent, [v[:_SENDERS] for v in found[p]], [*row], time) for p, row in each]
        for (p, row), weights in zip(each, e.weights, strict=True):
            received = e.side(e.received, [v[:, None] for v in found[p]], [*row], time)
            terms = (e.pairs.between(range(len(e.pairs)), received, own) for own in sent)
            means = [
                [np.broadcast_to(v, (_NEURONS, _SENDERS)).mean(1) for v in own] for own in terms
            ]
            found[p] += [*np.tensordot(weights, means, 1)]
        return found

    def _normals(self, count: int) -> Array:
        return self.random.standard_normal((count, len(self.system.populations), _NEURONS))

    def outputs(
        self,
        outputs: range,
        neurons: list[list[Array]],
        coupling_in: Array,
        table: Array,
        time: float,
    ) -> Array:
        found = np.empty((len(outputs), *self.state.shape[1:]))
        for p, (row, neuron) in enumerate(zip(table, neurons, strict=True)):
            for k, part in enumerate(
                self.system.evaluate(outputs, neuron, list(coupling_in[:, p]), list(row), time)
            ):
                found[k, p] = part
        return found

    def look(self, points: Array, table: Array, time: float) -> tuple[Array, Array, Array]:
        """What is averaged, the drifts and the noise terms."""
        e, circles = self.system, self.system.periods[:, None, None]
        points = np.mod(points, circles, out=points.copy(), where=circles > 0)
        neurons = self._whole(points, table, time)
        averaged = self.outputs(e.averaged[: e.means], neurons, points[:0], table, time)
        coupling_in = averaged.mean(axis=2) @ e.weights.T
        both = self.outputs(range(e.noises.stop), neurons, coupling_in, table, time)
        return averaged, both[: len(points)], both[len(points) :]

    def fault(self, points: Array, table: Array, time: float) -> str:
        """Words for an operation that fails at some of these neurons, with the remedy."""
        each = (fault_at(self.system, [*points[:, k]], row, time) for k, row in enumerate(table))
        words = next(filter(None, each), "")
        if words == PAIRED:
            return f"A{words[1:]}. Guard it, as in where(other.x == x, 0, …)."
        return words and (
            f"T{words[1:]}. Give the variable a wall with `min`, or guard the formula, as in "
            "sqrt(max(x, 0)) or log(max(x, 1e-9))."
        )

    def by_variable(self, terms: Array) -> Array:
        total = np.zeros_like(self.state)
        for (axis, _), term in zip(self.system.terms, terms, strict=True):
            total[axis] += term
        return total

    def attempt(
        self, table: Array, time: float, length: float, drifts: Array, noises: Array
    ) -> tuple[Array, Array]:
        """The neurons after a step that ignores the walls, and each variable's error."""
        e = self.system
        h = (
            length
            * (1 / e.slowness(list(table.T[..., None]), self.deviates))
            * np.reshape(e.rate(list(table.T)), (-1, 1))
        )
        normals = self._normals(max([len(self.state), *(c + 1 for c in e.channels)]))
        for channel in e.channels[len(e.channels) - e.common :]:
            normals[channel] = normals[channel, 0, 0]
        increments = np.sqrt(h) * normals[[channel for _, channel in e.terms]]
        perturbed = self.state + self.by_variable(noises * increments)
        guess, base = Heun().stage(0, perturbed, self.state, h, drifts)
        self.guess = guess.clip(self.low, self.high)
        _, later, noisier = self.look(self.guess, table, time + length)
        free = Heun().stage(1, base, guess, h, later)[0]
        error = free - guess + self.by_variable((noisier - noises) * increments) / 4
        return free, np.sqrt((error**2).mean(axis=(1, 2)))

    def _neuron(self, points: Array, population: int) -> list[Array]:
        return [*points[:, population], *(trait[population] for trait in self.traits)]

    def jump(self, time: float) -> None:
        """At a breakpoint."""
        each = range(len(self.system.populations))
        after = [self.system.jumped(self._neuron(self.state, p), p, time) for p in each]
        self.state = np.stack([np.broadcast_arrays(*own) for own in after], axis=1)

    def fire(self, before: Array, table: Array, start: float, stop: float) -> None:
        """The events of a step from these neurons."""
        system, events = self.system, self.system.events
        for p, row in enumerate(table if events.watched else ()):
            old, new = (system.evaluator(self._neuron(before, p), row, t) for t in (start, stop))
            was = events.look(old, [*before[:, p]])
            self.state[:, p] = events.fired(new, [*self.state[:, p]], was)

    def arrive(self, free: Array) -> Array:
        """Gives the push of the walls."""
        push = free.clip(self.low, self.high) - free
        if (domain := self.domain).corners:
            slid = np.array(domain.slid([*free], lambda k, u: overshoot_of(u, domain.bounds[k])))
        else:
            slid = free + self.slide * np.abs(push[domain.oblique or 0])
        self.state = slid.clip(self.low, self.high)
        return np.asarray(push)


def _walk(cloud: _Cloud) -> Iterator[tuple[float, float, Array, Array, Array, Array]]:
    """After each step: the time, its length, what `look` gave before it, and the walls' push.

    A system of known stiffness takes equal steps. Any other finds its own.
    """
    system = cloud.system
    length = most = min(system.t_final / _FEWEST_STEPS, _rise(cloud))
    if known := system.hints.known_stiffness:
        shortest = system.column(system.protocol.regimes, system.model.time_scale).min()
        most = min(stability_bound(system) / 8, shortest / 10)
    least, greatest = (cloud.state.mean(axis=(1, 2)),) * 2
    for piece in system.protocol.pieces:
        (time, stop), table = piece, system.protocol.inputs(piece.middle)
        if time in system.protocol.jumps:
            cloud.jump(time)
        even = (stop - time) / math.ceil((stop - time) / most)
        while stop - time > 1e-9 * even:
            seen = cloud.look(cloud.state, table, time)
            moves = np.ptp(cloud.state, axis=(1, 2)) + np.abs(seen[1]).max(axis=(1, 2)) > 0
            for _ in range(_MOST_STEPS):
                taken = even if known else min(length, stop - time)
                free, error = cloud.attempt(table, time, taken, *seen[1:])
                centre = free.mean(axis=(1, 2))
                scale = np.maximum(greatest, centre) - np.minimum(least, centre)
                scale += free.std(axis=(1, 2))
                scale = np.minimum(scale, np.where(system.periods > 0, system.periods / 6, np.inf))
                rough = (error / (scale + 1e-12 * np.abs(centre) + 1e-300))[moves].max(initial=0)
                if np.isfinite(free).all() and (known or rough <= _ROUGH):
                    break
                length = taken / 3
            if not np.isfinite(free).all() or time + taken == time:
                cause = cloud.fault(cloud.state, table, time) or CHECK_THE_MODEL
                raise SimulationError(
                    f"The neurons are not finite after {time:.3g} {system.time_unit}. {cause}"
                )
            least, greatest = np.minimum(least, centre), np.maximum(greatest, centre)
            time, length = time + taken, min(length * (1.5 if rough < _ROUGH / 3 else 1), most)
            before, push = cloud.state, cloud.arrive(free)
            cloud.fire(before, table, time - taken, time)
            cloud.remember(time)
            yield time, most if known else length, *seen, push


def rare_cells(system: System) -> str:
    """A further cause of a blow-up, if the system has it."""
    names = ", ".join(name for name, each in system.spreads.items() if each.reach)
    return f"The spread of {names} may give rare cells negative or extreme values." * bool(names)


@functools.lru_cache(maxsize=16)
@np.errstate(all="ignore")
def fault_of(system: System, until: float, dt: float) -> str:
    """Words for an operation that steps of about dt take out of its range by some time. There are
    none for a variable that first grows far beyond its start, as with unstable steps."""
    cloud, count = _Cloud(system), math.ceil(min(1.2 * until / dt, _MOST_STEPS))
    bound = _RUNAWAY * (np.abs(cloud.state).max() + 1)
    for time in np.arange(count) * (length := 1.2 * until / count):
        _, drifts, noises = cloud.look(cloud.state, table := system.protocol.inputs(time), time)
        free, _ = cloud.attempt(table, time, length, drifts, noises)
        if not np.isfinite(free).all():
            return cloud.fault(cloud.state, table, time) or cloud.fault(cloud.guess, table, time)
        if np.abs(free).max() > bound:
            break
        cloud.arrive(free)
        cloud.remember(time + length)
    return ""


def _rise(cloud: _Cloud) -> float:
    """A share of the time in which a forcing crosses its range at its fastest."""
    e, end = cloud.system, cloud.system.t_final
    if not e.timed:
        return math.inf
    times, row = np.linspace(0, end, 4 * _FORCING_SAMPLES + 3), list(e.protocol.inputs(0)[0])
    point = [axis[0, :3, None] + 0.37 * (axis[0, :3, None] == 0) for axis in cloud.state]
    forced = e.evaluate(range(e.noises.stop), point, e.alone(point, row, times), row, times)
    values = np.nan_to_num(np.broadcast_arrays(*forced, point[0] + times)[:-1])
    fastest = np.abs(np.diff(values)).max(axis=-1) / (np.ptp(values, axis=-1) + 1e-300)
    return max(float(times[1] / (fastest.max() + 1e-300)) / 2, end / _FORCING_SAMPLES)


@functools.lru_cache(maxsize=16)
@np.errstate(all="ignore")
def estimate_scales(system: System) -> Scales:
    check_length(system)
    cloud, variables = _Cloud(system), system.variables
    least, most = np.transpose(
        [
            v.span
            if v.start == UNIFORM
            else [np.min(c) - _DEVIATIONS * v.sd, np.max(c) + _DEVIATIONS * v.sd]
            for v, c in zip(variables, cloud.centres, strict=True)
        ]
    )
    squares, widths, pressed, steps, ends, stirs, shears = [], [], [], [], [], [], []
    for time, length, averaged, drifts, noises, push in itertools.islice(_walk(cloud), _MOST_STEPS):
        # Twice the distance from the median to the 1% point is 4.7 deviations of a Gaussian.
        under, middle, over = np.sort(cloud.state)[..., [10, _NEURONS // 2, -11]].transpose(2, 0, 1)
        least = np.minimum(least, (under - 1.15 * (middle - under)).min(axis=1))
        most = np.maximum(most, (over + 1.15 * (over - middle)).max(axis=1))
        squares.append(np.mean(drifts**2, axis=(1, 2)))
        widths.append(cloud.state.std(axis=2).min(axis=1))
        width = widths[-1] + 1e-9 * (most - least) + 1e-300
        shears.append(drifts.std(axis=2).min(axis=1) / width)
        steps.append((time, length))
        ends.append([f(averaged, axis=(1, 2)) for f in (np.mean, np.min, np.max)])
        stirs.append(cloud.by_variable(noises**2 / 2).mean(axis=(1, 2)))
        diffusion = cloud.by_variable(noises**2 / 2)[0]
        outward = (drifts[0] * push[0] < 0) & (diffusion > 0)
        if outward.mean() > 0.003:
            pressed.append(np.quantile((diffusion / np.abs(drifts[0]))[outward], 0.25))
    spans = [
        v.span if v.period else _not_too_thin(system, max(a, v.low), min(b, v.high), v.high - v.low)
        for v, a, b in zip(variables, least.tolist(), most.tolist(), strict=True)
    ]
    speeds, reach = np.sqrt(np.mean(squares, axis=0)), np.ptp(spans, axis=1) / 5
    rates = np.maximum(speeds / reach, np.median(shears, axis=0))
    rates *= speeds * system.t_final > _ROUNDING * np.abs(spans).max(axis=1)
    rates += np.mean(stirs, axis=0) / reach**2
    rates *= np.mean(system.rate(list(system.protocol.regimes.T)))
    return Scales(
        tuple(spans),
        speeds,
        np.maximum(np.median(widths, axis=0), 1e-12 * np.ptp(spans, axis=1)),
        float(np.median(pressed)) if pressed else math.inf,
        float(np.median(steps, axis=0)[1]),
        float(1 / rates[rates > 0].min(initial=np.inf)) or system.t_final,
        steps[-1][0],
        ends[0][0],
        np.ptp(ends, axis=(0, 1)) + 1e-6 * np.abs(ends[0][0]) + 1e-300,
    )


def _not_too_thin(system: System, low: float, high: float, box: float) -> tuple[float, float]:
    """A point mass that hardly moves would ask for cells without end."""
    least = 1e-6 * max(abs(low), abs(high)) or min(box / 50, 1.0)
    margin = max(0.0, (min(box, 10) / 50 if system.hints.known_stiffness else least) - (high - low))
    return low - margin / 2, high + margin / 2
