"""Complete the templates of the GPU kernels with the reference's arithmetic."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

from ....base import limits
from ....formula.arithmetic import Point, Value, floor, minimum, where, wrapped
from ....kernels.triton_source import complete, function_source, routine_source
from ....problem.domain import Bounds
from ...initial.laws import FLAT, NORMAL, InitialLaw
from ...rng.stream import HALF_GOLDEN, Stream, stream_of
from ...stepper import Stepper

_TILE = "like, total, state, guess, sites, real, heard, row, next_row, bounds, graph"
_NOISE = "seed, step, substeps, first, run, piece"


def _completed(
    names: Sequence[str], constants: Mapping[str, object], functions: Sequence[str]
) -> ModuleType:
    templates = [Path(__file__).with_name(f"{name}_template.py") for name in names]
    of_noise = {"HALF_GOLDEN": HALF_GOLDEN, "ANGLE_UNIT": math.pi * 2.0**-32}
    return complete(templates, {**of_noise, **constants}, functions)


class _Routine:
    """The values that the template gives to a routine on one tile."""

    def __init__(self, stepper: Stepper, read: Callable[[str], Value], linked: bool) -> None:
        self.stepper, self.system, self.read = stepper, stepper.system, read
        self.size = len(self.system.species)
        self.linked, hear = (
            linked,
            "hear(graph, {}, sites, real, like)" if linked else "pick(heard, {}, like)",
        )
        self.coupling_in = [read(hear.format(k)) for k in range(self.system.means)]
        self.row = self._numbers("row", stepper.row_length)

    def _numbers(self, pointer: str, count: int) -> list[Value]:
        return [self.read(f"tl.load({pointer} + {k})") for k in range(count)]

    def _neuron(self, source: str) -> list[Value]:
        return [
            self.read(f"tl.load({source if k < self.size else 'state'} + {k} * sites, real, 1.0)")
            for k in range(len(self.system.neuron_inputs))
        ]

    def _stores(self, target: str, point: Point) -> dict[str, Value]:
        return {f"tl.store({target} + {k} * sites, {{}}, real)": u for k, u in enumerate(point)}

    def _sums(self, neuron: Point, row: Point) -> dict[str, Value]:
        terms = enumerate(self.stepper.averaged(neuron, row))
        if self.linked:
            return {f"speak(graph, {k}, sites, real, {{}})": term for k, term in terms}
        return {f"total = add(total, {k}, {{}}, real)": term for k, term in terms}

    def _arrive(self, target: str, free: Point) -> dict[str, Value]:
        numbers = self._numbers("bounds", 4 * self.size)
        bounds = [Bounds(*numbers[k : k + 4]) for k in range(0, len(numbers), 4)]
        point = self.stepper.domain.confine(free, bounds, self.stepper.symmetrized)
        neuron = [*point, *self._neuron("state")[self.size :]]
        return self._stores(target, point) | self._sums(
            neuron, self._numbers("next_row", len(self.row))
        )

    def survey(self) -> dict[str, Value]:
        return self._sums(self._neuron("state"), self.row)

    def predict(self) -> dict[str, Value]:
        streams = (stream_of(Stream.NOISE, channel) for channel in self.system.channels)
        normals = [self.read(f"kick(like, {_NOISE} * 8 + {stream})") for stream in streams]
        free, base = self.stepper.predict(
            self._neuron("state"), self.coupling_in, self.row, normals
        )
        return self._stores("state", base) | self._arrive("guess" if base else "state", free)

    def correct(self) -> dict[str, Value]:
        base, guess = self._neuron("state")[: self.size], self._neuron("guess")
        return self._arrive("state", self.stepper.correct(base, guess, self.coupling_in, self.row))


def stepping(stepper: Stepper, tile: int, linked: bool) -> ModuleType:
    def routine(body: Callable[[_Routine], dict[str, Value]], more: str = "") -> str:
        signature = f"{body.__name__}({_TILE}{more})"
        return routine_source(
            signature, lambda read: body(_Routine(stepper, read, linked)), "total"
        )

    system = stepper.system
    constants = {
        "TILE": tile,
        "ROW": stepper.row_length,
        "SPECIES": len(system.species),
        "NEURON": len(system.neuron_inputs),
        "GROUPS": padded(len(system.populations)),
        "MEANS": padded(system.means),
        "VOICES": system.means * linked,
        "HEUN": stepper.stages - 1,
    }
    predict = routine(_Routine.predict, f", {_NOISE}")
    functions = [routine(_Routine.survey), predict, routine(_Routine.correct)]
    return _completed(["noise", "step"], constants, functions)


def padded(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


@functools.cache
def starting(tile: int) -> ModuleType:
    def of_law(name: str, formula: Callable[..., Value], values: int = 1) -> str:
        return function_source(
            name, lambda *v, law: [formula(InitialLaw(0, 0, 0, *law), *v)], values, law=5
        )

    functions = [
        of_law("normal", InitialLaw.normal),
        of_law("flat", InitialLaw.flat, 2),
        of_law("log_normal", InitialLaw.log_normal),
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
