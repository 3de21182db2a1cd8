"""Complete the templates of the GPU kernels with the reference's arithmetic."""

import functools
import math
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

from ....base import limits
from ....formula.arithmetic import Point, Value, floor, minimum, where, wrapped
from ....kernels.inputs import places
from ....kernels.triton_source import choice_source, complete, function_source, routine_source
from ....problem import System
from ....problem.domain import Bounds, bounce
from ...initial.laws import FLAT, NORMAL, InitialLaw
from ...rng.discrete import DISCRETE
from ...rng.stream import HALF_GOLDEN, Stream, stream_of
from ...stepper import Stepper
from ..interface import Clock, Leg, StepInputs
from .large_formula import LargeFormula

# The template's own variables that a routine is given, beside the `StepInputs`.
OnTile = namedtuple(
    "OnTile",
    "like total at guessed point sites real coupling_in row next_row graph noise slots",
)
PAIR_TILE = 64
_WRITTEN_OUT, _LONGEST = 6, 150  # channels of noise and variables with walls; and operations


@functools.lru_cache(maxsize=16)
def large_formula(stepper: Stepper) -> LargeFormula | None:
    """None for a model that is small enough to be written out whole."""
    many = len(stepper.system.channels) + len(stepper.domain.walled) > _WRITTEN_OUT
    return LargeFormula(stepper) if many or len(stepper.formula.own.nodes) > _LONGEST else None


def _completed(
    names: Sequence[str], constants: Mapping[str, object], functions: Sequence[str]
) -> ModuleType:
    templates = [Path(__file__).with_name(f"{name}_template.py") for name in names]
    of_noise = {"HALF_GOLDEN": HALF_GOLDEN, "ANGLE_UNIT": math.pi * 2.0**-32}
    return complete(templates, {**of_noise, **constants}, functions, [OnTile, StepInputs])


class _Routine:
    """The values that the template gives to a routine on one tile."""

    def __init__(self, stepper: Stepper, read: Callable[[str], Value], linked: bool) -> None:
        self.stepper, self.system, self.read = stepper, stepper.system, read
        self.size = len(self.system.species)
        self.linked = linked
        gather = "gather(graph, {}, sites, real, like)" if linked else "pick(coupling_in, {}, like)"
        self.coupling_in = [read(gather.format(k)) for k in range(self.system.means)]
        self.row = self._numbers("row", stepper.row_length)

    def _numbers(self, pointer: str, count: int) -> list[Value]:
        return [self.read(f"tl.load({pointer} + {k})") for k in range(count)]

    def _neuron(self, source: str) -> list[Value]:
        return [
            self.read(f"tl.load({source if k < self.size else 'at'} + {k} * sites, real, 1.0)")
            for k in range(len(self.system.neuron_inputs))
        ]

    def _stores(self, target: str, point: Point) -> dict[str, Value]:
        return {f"tl.store({target} + {k} * sites, {{}}, real)": u for k, u in enumerate(point)}

    def _sums(self, neuron: Point) -> dict[str, Value]:
        row = self._numbers("next_row", len(self.row))
        terms = enumerate(self.stepper.averaged(neuron, row))
        if self.linked:
            return {f"emit(graph, {k}, sites, real, {{}})": term for k, term in terms}
        return {f"total = add(total, {k}, {{}}, real)": term for k, term in terms}

    def _arrive(self, target: str, free: Point) -> dict[str, Value]:
        numbers = self._numbers("bounds", 4 * self.size)
        bounds = [Bounds(*numbers[k : k + 4]) for k in range(0, len(numbers), 4)]
        domain = self.stepper.domain
        point = free if domain.corners else domain.confine(free, bounds, self.stepper.symmetrized)
        neuron = [*point, *self._neuron("at")[self.size :]]
        return self._stores(target, point) | self._sums(neuron)

    def outputs(self) -> dict[str, Value]:
        return self._sums(self._neuron("point"))

    def inputs(self, first: int) -> dict[str, Value]:
        slot = "tl.store(slots + {} * TILE + tl.arange(0, TILE), {{}})"
        return {slot.format(first + k): value for k, value in enumerate(self.coupling_in)}

    def stage(self, number: int) -> dict[str, Value]:
        """Between stages, the state holds the base and `guessed` the point."""
        streams = (stream_of(Stream.NOISE, channel) for channel in self.system.channels)
        kinds = ["increment"] * (len(self.system.channels) - self.system.common)
        kinds += ["common_increment"] * self.system.common
        each = zip(kinds, streams, strict=True)
        normals = [self.read(f"{kind}(like, noise, {stream})") for kind, stream in each]
        neuron, base = self._neuron("guessed" if number else "at"), self._neuron("at")[: self.size]
        free, kept = self.stepper.stage(number, neuron, base, self.coupling_in, self.row, normals)
        return self._stores("at", kept) | self._arrive("guessed" if kept else "at", free)


def stepping(stepper: Stepper, tile: int, populations: int, linked: bool) -> ModuleType:
    def routine(name: str, body: Callable[..., dict[str, Value]], *given: int) -> str:
        def statements(read: Callable[[str], Value]) -> dict[str, Value]:
            return body(_Routine(stepper, read, linked), *given)

        return routine_source(f"{name}({arguments})", statements, "total")

    system, arguments = stepper.system, "OnTile, StepInputs"
    oblique, large = stepper.domain.oblique, large_formula(stepper)
    constants = places(Clock) | places(Leg)
    constants |= {
        "LEG_FIELDS": len(Leg._fields),
        "TILE": tile,
        "ENTRIES": stepper.row_length,
        "TIMED": int(system.timed),
        "DISCRETE": stepper.increments == DISCRETE,
        "SLOTS": large.slots if large else 0,
        "FIRST_SLOPE": large.first_slope if large else 0,
        "CHANNELS": len(system.channels),
        "COMMON": system.common,
        "CORNERS": bool(stepper.domain.corners),
        "OBLIQUE": -1 if oblique is None else oblique,
        "SPECIES": len(system.species),
        "POPULATIONS": populations,
        "GROUPS": padded(populations),
        "DRIVEN": system.means or 1,
        "MEANS": padded(system.means),
        "OUTPUTS": system.means * linked,
        "STAGES": stepper.stages,
        "ROWS_PER_STEP": stepper.nodes[-1],
    }
    names, functions = (
        [f"stage{k}" for k in range(stepper.stages)],
        [routine("outputs", _Routine.outputs)],
    )
    if large:
        functions += [routine("store_inputs", _Routine.inputs, large.first_input), *large.sources()]
        functions += _of_one_variable(stepper, names)
    else:
        functions += [routine(name, _Routine.stage, k) for k, name in enumerate(names)]
        functions.append(choice_source("take_stage", names, arguments))
    return _completed(["noise", "step"], constants, functions)


def _of_one_variable(stepper: Stepper, stages: list[str]) -> list[str]:
    symmetrized, method = stepper.symmetrized, stepper.integrator.stage

    def pushed(value: Value, bounds: Point) -> Point:
        return bounce(value, Bounds(*bounds), symmetrized)[1:]

    def confined(value: Value, push: Value, bounds: Point) -> Point:
        own = Bounds(*bounds)
        back, _ = bounce(value + own.slide * push, own, symmetrized)
        return [where(own.period > 0, wrapped(back, own.period), back)]

    return [
        *(function_source(name, functools.partial(method, k), 4) for k, name in enumerate(stages)),
        choice_source("take_stage", stages, "base, point, h, slope"),
        function_source("pushed", pushed, 1, bounds=4),
        function_source("confined", confined, 2, bounds=4),
    ]


def pairing(system: System, numbers: tuple[int, ...]) -> ModuleType:
    def terms(read: Callable[[str], Value]) -> dict[str, Value]:
        received = [read(f"tl.load(own + {k} * receivers)") for k in range(len(system.received))]
        sent = [read(f"tl.load(other + {k} * senders)") for k in range(len(system.sent))]
        found = enumerate(system.pairs.between(numbers, received, sent))
        return {f"total = add(total, pair, {k}, {{}}, real)": term for k, term in found}

    constants = {"RECEIVED": len(system.received), "SENT": len(system.sent), "TILE": PAIR_TILE}
    constants |= {"PAIRS": len(numbers), "PADDED_PAIRS": padded(len(numbers))}
    signature = "terms(like, total, pair, own, other, real, receivers, senders)"
    return _completed(["pairs"], constants, [routine_source(signature, terms, "total")])


def padded(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


@functools.cache
def starting(tile: int) -> ModuleType:
    def of_law(name: str, formula: Callable[..., Value], values: int = 1) -> str:
        return function_source(
            name, lambda *v, law: [formula(InitialLaw(0, 0, 0, *law), *v)], values, law=6
        )

    functions = [
        of_law("normal", InitialLaw.normal),
        of_law("flat", InitialLaw.flat, 2),
        of_law("log_normal", InitialLaw.log_normal),
        of_law("lorentzian", InitialLaw.lorentzian),
        of_law("wrapped", lambda law, value: wrapped(value, law.period)),
    ]
    return _completed(["noise", "start"], {"TILE": tile, "NORMAL": NORMAL, "FLAT": FLAT}, functions)


@functools.cache
def observing(tile: int, bins: int) -> ModuleType:
    def bin_of(value: Value, binning: Point) -> Point:
        low, per_unit, offset = binning
        number = floor((value - low) * per_unit) - offset
        return [minimum(where(number > 0, number, 0.0), float(limits.BINS))]  # NaN gives 0

    functions = [function_source("bin_of", bin_of, 1, binning=3)]
    return _completed(["observe"], {"TILE": tile, "BINS": bins}, functions)
