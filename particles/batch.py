"""Take a batch of networks from time 0 to the final time, and let its recorders see it."""

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..formula.arithmetic import Array
from ..problem import System
from ..problem.timeline import whole_steps_of_each
from ..runs.checkpoint import Slot, State
from ..runs.hardware import Platform
from ..runs.progress import Advance, unseen
from .backends import backend_for
from .backends.interface import Backend, Frames, Leg, Networks, Reading, Steps, frames_of
from .history import Blends, History, Past
from .identical import advance_as_one, is_worth_one
from .initial.laws import shifted
from .integrators import INTEGRATORS
from .layout import Layout
from .pairs import cost_of_pairs, has_mesh, largest_sample, nodes_for
from .recorders import Factory, recorders_for
from .recorders.accumulator import Accumulator
from .recorders.failures import FAILED_AT, any_failed
from .recorders.interface import PER_RUN
from .recorders.snapshot import Snapshot
from .sampling import Sampling
from .schedule import UNSAVED, Position, Segments, blocks, schedule
from .stepper import Stepper, formula_of

# Neuron-steps of a small model between two looks at the clock and at signals.
_BLOCK = {"torch": 4e6, "numba": 3e8, "triton": 3e9}
_USUAL_OPERATIONS, _LINKS = 40, 5  # either takes as long as a step of such a model
_WORTH_THREADS = 1e5  # neuron-steps
_REMEMBERED_ROWS = 16
_TIMED_BLOCK = 10_000  # rows, if each step has its own
_FRAMES = {"torch": 2**19, "numba": 2**22, "triton": 2**25}  # numbers
_OF_SUMS = 16  # sites that take as much room as the sums and moments of a population
_WORTH_OBSERVING = 2e6  # neurons at saved times: fewer do not repay a kernel of their own


def cost_of(system: System, N: int, meshed: bool) -> float:
    """Of a neuron's step, against that of a small model."""
    network, formula = system.network, formula_of(system)
    cost = max(1.0, len(formula.own.nodes) / _USUAL_OPERATIONS)
    cost *= 1 + (network.links / (network.N or 1) / _LINKS if network else 0)
    return cost + cost_of_pairs(system, N, meshed)


def cost_in_samples(system: System, sampling: Sampling) -> float:
    """In the smaller networks that stand for these."""
    N = sampling.stands_for
    return cost_of(system, largest_sample(system, N), has_mesh(system, N))


class Batch:
    """A system, an integrator and recorders, run on some networks at a time.

    Without `recorders` it is the run that a user asked for, and has those of its settings. Without
    `times` it saves at the system's own. Subclasses start or step the networks in other ways.
    """

    copies: Sequence[dict[str, int]] = ({},)  # of each network, by their arguments to `steps_of`
    repeat = Steps.repeat  # runs, after which starts and noise repeat
    side_by_side = False  # whether each copy has a thread, and a backend of its own
    pauses: Collection[int] = ()  # the saved times at which `paused` is called
    goes_on = False  # whether the networks have a past from before its times, or pass one on

    def __init__(
        self,
        system: System,
        sampling: Sampling,
        recorders: Sequence[Factory] | None = None,
        times: Array | None = None,
    ) -> None:
        self.system, self.sampling, self.size = system, sampling, len(system.species)
        self.times, self.is_asked_for = system.times if times is None else times, recorders is None
        system.events.check_in_networks()
        meshed = has_mesh(system, sampling.stands_for)
        meshed &= not is_worth_one(system, sampling)
        self.layout = Layout(system, sampling.N, 1 if meshed else sampling.runs)
        self.nodes, self.history = nodes_for(sampling.N) * meshed, self._history()
        method = INTEGRATORS[sampling.method], sampling.reflection == "symmetrized"
        self.stepper = Stepper(system, *method, sampling.increments, (), self.history.slots, meshed)
        self.cost = cost_of(system, sampling.N, meshed)
        self.repeat = 1 if sampling.same_cells else self.repeat
        factories = recorders_for(self) if recorders is None else recorders
        self.recorders = [make(self) for make in factories]
        self.bins = next((r.bins for r in self.recorders if r.bins), (np.ones((self.size, 3)), 0))
        self._rows: dict[tuple[object, ...], Array] = {}

    def _history(self) -> History:
        """All copies have the same. None goes back beyond a start that is held."""
        sampling, longest = self.sampling, self.system.delays.longest
        spacing = sampling.dt / max(each.get("split", 1) for each in self.copies)
        is_whole = self.goes_on or sampling.final_state or sampling.start_from
        return History(self.system, spacing, longest if is_whole else min(longest, self.times[-1]))

    @property
    def sites(self) -> int:
        """Of all copies of a network."""
        return self.layout.sites * len(self.copies)

    @functools.cached_property
    def segments(self) -> Segments:
        return schedule(self.system.protocol, self.times, self.sampling.dt)

    @functools.cached_property
    def steps(self) -> int:
        return int(self.segments["count"].sum())

    @functools.cached_property
    def reading(self) -> Reading | None:
        """What its recorders read, if that is so little that networks are observed as they step."""
        each = [recorder.reading for recorder in self.recorders if np.any(recorder.reading.times)]
        times = functools.reduce(np.logical_or, (r.times for r in each), 0 * self.times > 0)
        sites, whole = max((r.sites for r in each), default=0), self.layout.sites
        little = self.recorders and times.mean() * min(sites, whole) <= whole / 2
        large = self.sampling.runs * whole * len(times) >= _WORTH_OBSERVING
        worth = little and large and not is_worth_one(self.system, self.sampling)
        return Reading(times, min(sites, whole)) if worth else None

    def _observed(self, backend: Backend) -> Reading | None:
        return self.reading if backend.can_observe_steps(self.bins[1]) else None

    @property
    def has_partial_steps(self) -> bool:
        """Whether a saved time may lie between two steps. It is known without listing them."""
        lengths = np.array([self.system.save_interval, *self.system.protocol.breakpoints])
        return bool(whole_steps_of_each(lengths, self.sampling.dt)[1].any())

    def backend(self, platform: Platform) -> Backend:
        seed, restart = self.sampling.seed, self.sampling.start_from
        key = restart.key(seed) if restart else seed
        return backend_for(self.stepper, self.layout, key, platform)

    def backends(self, backend: Backend) -> list[Backend]:
        """For each copy."""
        return [backend] * len(self.copies)

    def accumulator(self, runs: range, stored: State | None = None) -> Accumulator:
        return Accumulator(runs, self.recorders, stored)

    def start(self, backend: Backend, runs: range) -> Networks:
        drawn = self.drawn(backend, runs)
        return drawn if self.sampling.start_from else self.recentred(backend, drawn, runs)

    def before(self, runs: range) -> Past | None:
        """What came before the start. Without it, the start holds."""
        past: Past | None = self.sampling.start_from and self.sampling.start_from.past
        return past.taken(np.array(runs) % self.repeat % len(past.values)) if past else None

    def begun(self, backend: Backend, runs: range) -> Networks:
        """The `start`, with its history."""
        state = self.start(backend, runs)
        if not self.system.delays:
            return state
        self.history.hold(values := backend.values(state))
        if past := self.before(runs):
            self.history.put(values, self.layout.all_sites, past, self.first_time)
        return backend.updated(state, values)

    @property
    def first_time(self) -> float:
        return float(self.times[0])

    def starts(self, backends: list[Backend], runs: range) -> list[Networks]:
        """For each copy."""
        first = self.begun(backends[-1], runs)
        return [*(own.copy(first) for own in backends[:-1]), first]

    def drawn(self, backend: Backend, runs: range) -> Networks:
        if runs.stop > self.repeat:
            first = backend.values(self.drawn(backend, range(self.repeat)))
            return backend.load(first[np.array(runs) % self.repeat])
        if (restart := self.sampling.start_from) is None:
            return backend.start(runs.start, len(runs), self.sampling.seed)
        numbers = np.array(runs) % len(restart.values)
        parts = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
        traits = (backend.start(int(part[0]), len(part), restart.seed) for part in parts)
        values = np.concatenate([*map(backend.values, traits)])
        return self.placed(backend, values, restart.values[numbers])

    def recentred(self, backend: Backend, state: Networks, runs: range) -> Networks:
        """Neurons that were drawn around the model's starts, moved to their own."""
        system = self.system
        if not system.dependents.starts:
            return state
        values, table = backend.values(state), system.protocol.inputs(0, runs)
        for k, part in enumerate(self.layout.parts):
            row = [column[..., None] for column in table[..., k, :].T]
            traits = values[:, self.size : system.first_past, part].astype(float).swapaxes(0, 1)
            centres = system.centres(row, list(traits))
            for axis in map(system.species.index, system.dependents.starts):
                drawn = values[:, axis, part].astype(float)
                values[:, axis, part] = shifted(system.variables[axis], drawn, centres[axis])
        return backend.updated(state, values)

    def jumped(self, backend: Backend, state: Networks, runs: range, time: float) -> Networks:
        """After the changes of volume and the events at a breakpoint."""
        values = backend.values(state)
        for k, part in enumerate(self.layout.parts):
            neuron = list(values[:, : self.system.first_past, part].astype(float).swapaxes(0, 1))
            for axis, value in enumerate(self.system.jumped(neuron, k, time, runs)):
                values[:, axis, part] = value
        return backend.updated(state, values)

    def placed(self, backend: Backend, values: Array, neurons: Array) -> Networks:
        """Networks with the traits of a state's values, and variables [run, neuron, species]."""
        values[:, : self.size] = neurons[:, 0, :, None]  # for the padding
        values[:, : self.size, self.layout.all_sites] = neurons.transpose(0, 2, 1)
        self.history.hold(values)
        return backend.load(values)

    def blank(self, runs: int, dtype: str) -> State:
        return {k: v for each in self.recorders for k, v in each.blank(runs, dtype).items()}

    def time_axes(self) -> dict[str, int | None]:
        """Of each recorded array."""
        return {k: each.time_axis(k) for each in self.recorders for k in each.blank(0, "float32")}

    @np.errstate(all="ignore")  # what is not finite is named by `Snapshot.check`
    def record(self, now: Snapshot, into: State) -> None:
        if self.is_asked_for:
            _ = now.sums  # which notices a blow-up, whatever is recorded
        spoilt = now.failed.any() or any_failed(into)
        for recorder in self.recorders:
            if not (spoilt and recorder.pools):
                recorder.record(now, into)

    def paused(self, backends: list[Backend], states: list[Networks]) -> None:
        """At each of the `pauses`, once it has been recorded."""

    def steps_of(self, block: Segments, runs: range, **how: int) -> Steps:
        """Each step may be `split` into shorter ones, or have the noise of so many `substeps`. The
        noise may have another `sign`, and with `rounds` it is made discrete. Steps that are split
        have a mesh that is twice as fine, so that its error counts as theirs."""
        system, split, substeps = self.system, how.pop("split", 1), how.get("substeps", 1)
        counts, saved = block["count"] * split, block["save"] != UNSAVED
        middles, lengths = (block["start"] + block["stop"]) / 2, block["length"] / split
        each = counts * self.stepper.nodes[-1] + 1
        row = drive_row = each.cumsum() - each

        def rows_at(times: Array, read: Array) -> Array:
            tables = system.protocol.inputs_at(middles[read], runs)
            return self.stepper.rows(tables, times, lengths[read], **how)

        if system.timed:
            rows = rows_at(self.row_times(block, split), np.arange(len(block)).repeat(each))
        else:  # most segments share their row with many others, and most blocks their rows
            kinds, read, row = np.unique(
                system.protocol.regime_at(middles) + 1j * lengths, True, True
            )
            key = kinds.tobytes(), *how.items(), bool(system.per_run) and runs
            if (known := self._rows.get(key)) is None:
                if len(self._rows) > _REMEMBERED_ROWS:
                    self._rows.clear()
                known = self._rows[key] = rows_at(np.zeros(len(read)), read)
            rows = known
        frame, first = np.where(saved, saved.cumsum() - 1, -1), block["first"] * split
        legs = Leg(block["piece"], first, counts, row, drive_row, frame, block["partial"])
        terms = self.blends_of(block, runs, split), self.nodes * min(split, 2)
        return Steps(
            np.column_stack(legs), rows, system.weights, None, substeps, self.repeat, *terms
        )

    def blends_of(self, block: Segments, runs: range, split: int = 1) -> Blends | None:
        if not self.system.delays:
            return None
        return self.history.blends(block, self.sampling.dt, split, self.stepper.nodes[-1], runs)

    def row_times(self, block: Segments, split: int = 1) -> Array:
        starts = block["start"] + block["first"] * self.sampling.dt
        return self.stepper.row_times(starts, block["length"] / split, block["count"] * split)

    def step(
        self,
        backend: Backend,
        state: Networks,
        runs: range,
        block: Segments,
        frames: Frames | None = None,
        **how: int,
    ) -> None:
        """Take one copy through some segments. Their saved times go into the `frames`."""
        steps = self.steps_of(np.atleast_1d(block), runs, **how)
        if is_worth_one(self.system, self.sampling):
            advance_as_one(backend, state, steps, frames)
        else:
            backend.advance(state, runs.start, steps, frames)

    def saves_at_once(self, runs: int, backend: Backend) -> int:
        """So many that Python's share is small, and so few that their frames stay in cache."""
        sites = self.sites // len(self.copies)
        if reading := self._observed(backend):
            copied = math.ceil(reading.times.mean() * reading.sites)
            sites = copied + _OF_SUMS * len(self.layout.sizes)
        numbers = len(self.system.neuron_inputs) * sites * len(self.copies)
        numbers += self.size * sum(recorder.workspace for recorder in self.recorders)
        pooled = sum(recorder.pooled_workspace for recorder in self.recorders)
        room = _FRAMES[backend.platform.backend]
        room *= 1 if self.is_asked_for else 2  # a study keeps little else
        return max(1, room // (runs * numbers + pooled))

    def _blocks(
        self, start: Position, runs: int, backend: Backend
    ) -> Iterator[tuple[Segments, Position]]:
        name = backend.platform.backend
        work = runs * self.sites + 5000 * (name == "torch")
        most = max(1, int(_BLOCK[name] / (work * self.cost)))
        if self.system.timed or self.system.delays:
            apart = self.system.per_run if self.system.timed else self.system.delays.differ_by_run
            most = min(most, 1 + _TIMED_BLOCK // (runs if apart else 1))
        return blocks(self.segments, start, most, self.saves_at_once(runs, backend), self.pauses)

    def _take(
        self, backends: list[Backend], states: list[Networks], runs: range, block: Segments
    ) -> list[Frames]:
        """Step each copy through a block, and give its frames. There are none if the state itself
        is all that is saved."""
        saves, jumps = block["save"][block["save"] != UNSAVED], float(block["jumps"][0])
        ends_there = len(saves) == 1 and block["save"][-1] != UNSAVED and not block["partial"][-1]
        ends_there = ends_there and not self.system.has_found_inputs

        def take(k: int) -> Frames | None:
            own = backends[k]
            if jumps >= 0:
                states[k] = self.jumped(own, states[k], runs, jumps)
            if reading := self._observed(own):
                part = reading._replace(times=reading.times[saves])
                frames: Frames = own.observer(len(runs), part, *self.bins)
            elif len(saves) and not ends_there:
                frames = own.frames(len(runs), len(saves))
            else:
                frames = None
            if frames is not None or block["count"].any():
                self.step(own, states[k], runs, block, frames, **self.copies[k])
            return frames

        work = block["count"].sum() * len(runs) * self.layout.sites * self.cost
        if not (self.side_by_side and work > _WORTH_THREADS):
            return [*map(take, range(len(states)))]
        with ThreadPoolExecutor(len(states)) as pool:
            return [*pool.map(take, range(len(states)))]

    def run(
        self,
        backend: Backend,
        runs: range,
        slot: Slot,
        progress: Advance,
        room: State | None = None,
    ) -> State:
        """What is recorded of these runs, going on from the slot's checkpoint if it has one.
        `room` has arrays that are to be filled in place."""
        platform, position, backends = backend.platform, (0, 0), self.backends(backend)
        measured = self.blank(len(runs), platform.dtype) | (room or {}) | (slot.restore() or {})
        if "position" in measured:
            position = tuple(measured.pop("position").tolist())
            states = [own.load(measured.pop(f"state{k}")) for k, own in enumerate(backends)]
            progress((int(self.segments["count"][: position[0]].sum()) + position[1]) * len(runs))
        else:
            states = self.starts(backends, runs)

        def checkpoint() -> State:
            held = {f"state{k}": backends[k].values(state) for k, state in enumerate(states)}
            return {**measured, **held, "position": np.array(position)}

        for block, after in self._blocks(position, len(runs), backend):
            slot.offer(checkpoint)
            taken = self._take(backends, states, runs, block)
            if len(saves := block["save"][block["save"] != UNSAVED].tolist()):
                span = slice(saves[0], saves[-1] + 1)
                now, *others = (
                    Snapshot(self, own, state[:, None] if frames is None else frames, runs, span)
                    for own, state, frames in zip(backends, states, taken, strict=True)
                )
                now.others, now.state, now.last = others, states[0], block[-1]
                self.record(now, measured)
                if saves[-1] in self.pauses:
                    self.paused(backends, states)
            for own, frames in zip(backends, taken, strict=True):
                own.release([] if frames is None else [frames_of(frames)])
            position = after
            progress(int(block["count"].sum()) * len(runs))
        backend.release(states)
        if any_failed(measured):
            return self._without_failed(backend, runs, slot, measured)
        return measured

    def _without_failed(self, backend: Backend, runs: range, slot: Slot, measured: State) -> State:
        """A run that failed is NaN from then on. The others run again for what is pooled, so that
        this does not depend on which runs shared a batch."""
        times, kept = measured[FAILED_AT], self.accumulator(runs)
        failed = np.flatnonzero(np.isfinite(times)).tolist()
        for name, axis in self.time_axes().items():
            if name.startswith(PER_RUN) and name != FAILED_AT and measured[name].dtype.kind == "f":
                for run in failed:
                    measured[name][run][self.times >= times[run] if axis else ...] = np.nan
        for healthy, group in itertools.groupby(
            runs, lambda run: np.isnan(times[run - runs.start])
        ):
            if healthy:
                some = range(min(numbers := list(group)), numbers[-1] + 1)
                kept.add(some, self.run(backend, some, slot / f"from{some.start}", unseen))
        pooled = self.blank(0, backend.platform.dtype) | kept.arrays
        return pooled | {k: v for k, v in measured.items() if k.startswith(PER_RUN)}
