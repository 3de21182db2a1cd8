"""Hold a backend against the CPU's torch reference, on a case that makes any fault loud.

A kernel reads its step, its walls and the scale of its noise at run time. So the kernel that a job
will use can be given long steps, over which the means move, strong noise, and walls that many
neurons hit. The job's own settings could hide a fault in any of these below rounding.
"""

import functools
from dataclasses import astuple, dataclass, replace

import numpy as np

from ...formula.arithmetic import Array
from ...problem import stability_bound
from ...problem.binning import Binning
from ...problem.moments import around
from ...runs.hardware import Platform
from ...runs.selection import repeated
from ..history import History
from ..initial.laws import laws_of
from ..layout import Layout
from ..pairs import nodes_for
from ..rng.discrete import DISCRETE
from ..schedule import one_segment
from ..stepper import Stepper
from . import backend_for
from .interface import Backend, Leg, Observation, Steps

_SEED, _FIRST_RUN, _PIECE, _FIRST_STEP, _STEPS = 2**63 + 1, 5, 1, 7, 4
_RUNGS = 4.0 ** np.arange(1, 9)  # by which the step is lengthened, and then the noise raised
_SLOTS = 1.4, 1.6  # of a history in a step, and the steps that it reaches back
_PROBED = 256  # neurons, on which those are chosen
_CALM, _GROWTH, _LOUD = 1e-6, 4, 0.05  # the most, of a size: rounding, growth and noise's effect
_ROUNDINGS = 10  # a kernel may round so much worse than the reference
_ON_AN_EDGE = 10_000  # one neuron in so many may round to the other side of a jump
_PLAINLY_WRONG = 1e-3
_TIGHT = 0.15, 0.85  # quantiles, to which walls are moved


@dataclass(frozen=True)
class _Case:
    stepper: Stepper
    N: int
    dt: float
    gain: float = 1.0  # of the noise
    twins: bool = False  # with a drive, and the noise of shorter steps

    def backend(self, platform: Platform) -> Backend:
        stepper = replace(self.stepper, slots=self._history.slots)
        return backend_for(stepper, Layout(self.stepper.system, self.N), _SEED, platform)

    @functools.cached_property
    def start(self) -> Array:
        backend = self.backend(_reference("float64"))
        values = backend.values(backend.start(_FIRST_RUN, 2, _SEED))
        for axis, bounds in enumerate(self.stepper.domain.bounds):
            values[:, axis] = values[:, axis].clip(bounds.low, bounds.high)
        self._history.hold(values)
        return values

    @property
    def _history(self) -> History:
        """So short that the steps read what they have stored, between two slots."""
        return History(self.stepper.system, self.dt / _SLOTS[0], self.dt * _SLOTS[1])

    def steps(self) -> Steps:
        e, substeps = self.stepper.system, 1 + (self.twins and self.stepper.increments != DISCRETE)
        apart = any(len(values) > 1 for values in e.per_run.values())
        table = e.protocol.inputs(0, range(2) if apart else None)
        times = self.stepper.row_times(np.zeros(1), np.array([self.dt]), np.array([_STEPS]))
        own = times if e.timed else times[:1]
        rows = self.stepper.rows(table[None], own, self.dt, substeps, self.gain)
        legs = np.array([Leg(_PIECE, _FIRST_STEP, _STEPS)])
        steps = Steps(
            legs, rows, e.weights, None, substeps, nodes=nodes_for(0) * self.stepper.meshed
        )
        if e.delays:
            given = one_segment(0, _STEPS, self.dt), self.dt, 1, self.stepper.nodes[-1], range(2)
            steps = replace(steps, blends=self._history.blends(*given))
        if not self.twins:
            return steps
        neurons, row = self.start[0, : e.first_past].mean(axis=1), e.protocol.inputs(0)[0]
        coupling_in = np.nan_to_num(np.array(e.alone(list(neurons), list(row))[: e.means], float))
        shares = np.linspace(0.3, 0.5, len(times) * len(e.weights)).reshape(len(times), -1, 1)
        return replace(steps, weights=e.weights / 2, drive=shares * coupling_in)

    def end(self, platform: Platform) -> Array:
        backend = self.backend(platform)
        state = backend.load(self.start.astype(platform.dtype))
        backend.advance(state, _FIRST_RUN, self.steps())
        return _neurons(backend, state)[..., : backend.size]

    @functools.cached_property
    def exact(self) -> Array:
        return self.end(_reference("float64"))

    @property
    def sizes(self) -> Array:
        return np.asarray(np.abs(self.exact).max(axis=0))

    def gap(self, first: Array, second: Array) -> float:
        return _gap(first, second, self.stepper.system.periods)

    @functools.cached_property
    def rounding(self) -> float:
        return self.gap(self.end(_reference("float32")), self.exact)


def _reference(dtype: str) -> Platform:
    return Platform(("cpu",), dtype, 1, "torch")


def _neurons(backend: Backend, state: object) -> Array:
    """[neuron of any run, variable or trait]"""
    values = backend.values(state, backend.layout.all_sites)[:, : backend.system.first_past]
    return values.transpose(0, 2, 1).reshape(-1, values.shape[1]).astype(float)


def _gap(found: Array, exact: Array, periods: Array) -> float:
    """For the size of each variable. It is NaN if either is not finite."""
    gaps = np.abs(around(found - exact, periods)) / np.abs(exact).max(axis=0).clip(1e-300)
    worst = np.sort(gaps.max(axis=1))
    return float(worst[-1 - len(worst) // _ON_AN_EDGE] + 0 * worst[-1])


def _loudest(case: _Case) -> _Case:
    """With the longest steps and then the strongest noise that leave the arithmetic calm."""
    stable = stability_bound(case.stepper.system)
    for longer in [replace(case, dt=dt) for dt in (case.dt * _RUNGS).tolist() if dt < stable]:
        if not (longer.rounding <= _CALM and (longer.sizes <= _GROWTH * case.sizes).all()):
            break
        case = longer
    quiet = replace(case, gain=0.0).exact
    for louder in [replace(case, gain=rung) for rung in _RUNGS if case.stepper.system.channels]:
        moved = around(louder.exact - quiet, case.stepper.system.periods).std(axis=0)
        if not (louder.rounding <= _CALM and (moved <= _LOUD * case.sizes).all()):
            break
        case = louder
    return case


def _with_tight_walls(case: _Case) -> _Case:
    """Each variable that has a wall gets two, within the range of its neurons."""
    domain = case.stepper.domain
    seen = np.concatenate([case.start[0, : len(domain.bounds)].T, case.exact])
    low, high = np.quantile(seen, _TIGHT, axis=0).astype(np.float32).tolist()
    walls = tuple(
        (low[k], high[k]) if k in domain.walled and low[k] < high[k] else bounds[:2]
        for k, bounds in enumerate(domain.bounds)
    )
    return replace(case, stepper=replace(case.stepper, walls=walls))


@functools.lru_cache(maxsize=8)
def _cases(stepper: Stepper, N: int, dt: float) -> list[_Case]:
    loud = _loudest(_Case(stepper, min(N, max(_PROBED, stepper.system.fewest_neurons)), dt))
    cases = [loud]
    for other in (_with_tight_walls(loud), replace(loud, twins=True)):
        shorter = [other, *(replace(other, dt=loud.dt / rung) for rung in _RUNGS[:2].tolist())]
        cases.append(next((case for case in shorter if case.rounding <= 2 * _CALM), shorter[-1]))
    return [replace(case, N=N) for case in cases if case is loud or np.isfinite(case.exact).all()]


def _gap_of_steps(case: _Case, platform: Platform) -> float:
    """What the reference itself loses to rounding is allowed for."""
    (found,) = repeated(lambda: [case.end(platform)])
    allowed = _ROUNDINGS * np.nan_to_num(case.rounding) if platform.dtype == "float32" else 0.0
    return case.gap(found, case.exact) - float(allowed)


def _gap_of_start(case: _Case, platform: Platform) -> float:
    def drawn(on: Platform) -> Array:
        backend = case.backend(on)
        found = _neurons(backend, backend.start(_FIRST_RUN, 2, _SEED))
        for row, law in enumerate(laws_of(backend.system)):  # a far tail magnifies rounding
            found[:, row] = np.arctan(found[:, row] / law.tangent) if law.tangent else found[:, row]
        return found

    found, periods = repeated(lambda: [drawn(platform)])[0], case.stepper.system.periods
    exact = drawn(_reference(platform.dtype))
    return _gap(found, exact, np.pad(periods, (0, exact.shape[1] - len(periods))))


def _gap_of_statistics(case: _Case, bins: int, platform: Platform) -> float:
    """Counts must be equal. With 0 bins there are none, and the kernel may be another."""
    values, size = case.start.astype(platform.dtype), len(case.sizes)
    sites = case.backend(platform).layout.all_sites
    values[:, :size, sites] = case.exact.reshape(2, -1, size).swapaxes(1, 2)
    binning = Binning(case.stepper.system, max(bins, 1))
    table = binning.table(binning.window(np.quantile(case.exact, _TIGHT, axis=0).T))

    def seen(on: Platform) -> tuple[Array, ...]:
        backend = case.backend(on)
        return astuple(backend.observe(backend.load(values)[:, None], table, bins))

    found = Observation(*repeated(lambda: seen(platform)))
    exact = Observation(*seen(_reference(platform.dtype)))
    names = ["marginals"] * (bins > 0) + ["joint"] * (bins > 0 and size > 1)
    counted = all(np.array_equal(getattr(found, k), getattr(exact, k)) for k in names)
    if not (counted and np.array_equal(found.sums[..., 2:], exact.sums[..., 2:])):
        return 1.0
    scale = np.ptp(exact.sums[..., 2:4], axis=(0, 1, 2, 4))[:, None] ** np.array([1, 2])
    return float((np.abs(found.sums - exact.sums)[..., :2] / (case.N * scale).clip(1e-300)).max())


@np.errstate(all="ignore")
def gap_to_reference(stepper: Stepper, N: int, dt: float, bins: int, platform: Platform) -> float:
    """The worst of the start, the steps and the statistics of two networks, as a share of each
    variable's size. It stops at one that is plainly wrong."""
    cases, worst = _cases(stepper, N, dt), 0.0
    for gap_of in (
        functools.partial(_gap_of_start, cases[0]),
        *(functools.partial(_gap_of_statistics, cases[0], each) for each in (bins, 0)),
        *(functools.partial(_gap_of_steps, case) for case in cases),
    ):
        if not (worst := float(np.maximum(worst, gap_of(platform)))) < _PLAINLY_WRONG:
            break
    return worst
