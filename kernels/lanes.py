"""Numbers in SIMD registers: arithmetic on `Lanes` writes LLVM instructions.

Vectors are explicit, so speed does not hang on an auto-vectoriser, no constant widens float32,
and no remainder loop rounds differently from the main one. LLVM splits a vector that is wider
than the processor's registers. Multiplications and additions may fuse; nothing is reordered.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ..formula.arithmetic import Operand, Value
from ..formula.expansions import EXPANSIONS
from . import elementary

FLOAT32, FLOAT64 = ir.FloatType(), ir.DoubleType()
BOOL, INT32, INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)

ELEMENTARY = "exp", "log", "sin", "cos"
_FLOAT = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_INTEGER = {"floordiv": "sdiv", "mod": "srem", "lshift": "shl", "rshift": "lshr"}
_TESTS = {"lt": "<", "le": "<=", "eq": "=="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}
_IN_AVX512 = 16  # float32s


class Lanes(Operand):
    """A scalar or a vector in the code that is being built."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        vector = isinstance(value.type, ir.VectorType)
        self.width: int = value.type.count if vector else 1
        self.kind = value.type.element if vector else value.type
        self.is_float = self.kind in (FLOAT32, FLOAT64)
        self.bits: int = 32 if self.kind in (FLOAT32, INT32) else 64

    def _wrap(self, value: Any) -> "Lanes":
        return Lanes(self.builder, value)

    def _type(self, kind: Any) -> Any:
        return ir.VectorType(kind, self.width) if self.width > 1 else kind

    def like(self, value: Value) -> "Lanes":
        """A Python number as a constant of this kind."""
        if isinstance(value, Lanes):
            return value
        half = 2 ** (self.bits - 1)  # LLVM's integer constants are signed
        number = float(value) if self.is_float else (int(value) + half) % (2 * half) - half
        return self._wrap(ir.Constant(self.kind, number))

    def spread(self, width: int) -> "Lanes":
        """A scalar in every lane."""
        if self.width == width:
            return self
        if isinstance(self.value, ir.Constant):
            return self._wrap(ir.VectorType(self.kind, width)([self.value] * width))
        empty = ir.Constant(ir.VectorType(self.kind, width), ir.Undefined)
        first = self.builder.insert_element(empty, self.value, INT32(0))
        zeros = ir.Constant(ir.VectorType(INT32, width), None)
        return self._wrap(self.builder.shuffle_vector(first, empty, zeros))

    def apply(self, op: str, *args: Value) -> "Lanes":
        is_quick = op in elementary.BY_AVX512 and getattr(self.builder, "uses_avx512", False)
        if is_quick and self.kind == FLOAT32 and self.width >= _IN_AVX512:
            return joined([*map(elementary.BY_AVX512[op], self.split(_IN_AVX512))])
        if op in EXPANSIONS:
            return self.like(EXPANSIONS[op](*args))
        if op in ELEMENTARY:
            return self._elementary(op)
        if op in ("minimum", "maximum"):  # one instruction on x86; NaN gives the second argument
            a, b = args
            return self.apply("where", a < b if op == "minimum" else a > b, a, b)
        known = [arg for arg in args if isinstance(arg, Lanes)]
        if op == "where" and not isinstance(args[0], Lanes):
            return self.like(args[1] if args[0] else args[2])
        numeric = (arg for arg in known if arg.kind != BOOL)
        model = next(numeric, None) or (self._wrap(self.builder.real(0)) if op == "where" else self)
        width = max(arg.width for arg in known)
        values = [model.like(arg).spread(width).value for arg in args]
        return self._wrap(model._instruction(op, values))

    def _elementary(self, op: str) -> "Lanes":
        write, kind = getattr(elementary, op), self.value.type
        if not getattr(self.builder, "calls_functions", False):
            return self.like(write(self))
        module, name = self.builder.module, f"mfclock.{op}.v{self.width}f{self.bits}"
        if (function := module.globals.get(name)) is None:
            function = ir.Function(module, ir.FunctionType(kind, [kind]), name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            builder = ir.IRBuilder(function.append_basic_block())
            builder.real = self.kind
            builder.ret(write(Lanes(builder, *function.args)).value)
        return self._wrap(self.builder.call(function, [self.value]))

    def avx512(self, name: str, *args: Value) -> "Lanes":
        """An instruction on sixteen float32s, for every lane and with the usual rounding."""
        values = [arg.value if isinstance(arg, Lanes) else INT32(arg) for arg in args]
        values += [ir.IntType(_IN_AVX512)(-1), INT32(4)]
        signature = ir.FunctionType(self.value.type, [value.type for value in values])
        whole = f"llvm.x86.avx512.mask.{name}.ps.512"
        function = cgutils.get_or_insert_function(self.builder.module, signature, whole)
        return self._wrap(self.builder.call(function, values))

    def _instruction(self, op: str, values: list[Any]) -> Any:
        builder = self.builder
        if op == "where":
            return builder.select(*values)
        if op in _TESTS:
            compare = builder.fcmp_ordered if self.is_float else builder.icmp_signed
            return compare(_TESTS[op], *values)
        if not self.is_float:
            return getattr(builder, _INTEGER.get(op, op))(*values)
        if op in _INTRINSICS:
            suffix = f"v{self.width}f{self.bits}" if self.width > 1 else f"f{self.bits}"
            signature = ir.FunctionType(values[0].type, [values[0].type])
            name = f"llvm.{_INTRINSICS[op]}.{suffix}"
            function = cgutils.get_or_insert_function(builder.module, signature, name)
            return builder.call(function, values)
        return getattr(builder, _FLOAT.get(op, "fneg"))(*values, flags=("contract",))

    def __xor__(self, other: Value) -> "Lanes":
        return self.apply("xor", self, other)

    __rxor__ = __xor__

    def __invert__(self) -> "Lanes":
        return self._wrap(self.builder.not_(self.value))

    def __rshift__(self, bits: Value) -> "Lanes":
        return self.apply("rshift", self, bits)

    def __lshift__(self, bits: int) -> "Lanes":
        return self.apply("lshift", self, bits)

    def __floordiv__(self, other: Value) -> "Lanes":
        return self.apply("floordiv", self, other)

    def __mod__(self, other: Value) -> "Lanes":
        return self.apply("mod", self, other)

    def to(self, kind: Any, *, signed: bool = True) -> "Lanes":
        """The same number in another type; floats are cut towards zero."""
        if kind == self.kind:
            return self
        builder = self.builder
        if kind in (FLOAT32, FLOAT64) and self.is_float:
            convert = builder.fpext if kind == FLOAT64 else builder.fptrunc
        elif kind in (FLOAT32, FLOAT64):
            convert = builder.sitofp if signed else builder.uitofp
        elif self.is_float:
            convert = builder.fptosi
        elif kind.width < self.kind.width:
            convert = builder.trunc
        else:
            convert = builder.sext if signed else builder.zext
        return self._wrap(convert(self.value, self._type(kind)))

    def as_bits(self) -> "Lanes":
        kind = INT32 if self.bits == 32 else INT64
        return self._wrap(self.builder.bitcast(self.value, self._type(kind)))

    def as_float(self) -> "Lanes":
        kind = FLOAT32 if self.bits == 32 else FLOAT64
        return self._wrap(self.builder.bitcast(self.value, self._type(kind)))

    def all(self) -> "Lanes":
        """Whether a test holds in every lane."""
        packed = self.builder.bitcast(self.value, ir.IntType(self.width))
        return self._wrap(self.builder.icmp_signed("==", packed, packed.type(-1)))

    def unsigned_maximum(self, other: "Lanes") -> "Lanes":
        larger = self.builder.icmp_unsigned(">", self.value, other.value)
        return self._wrap(self.builder.select(larger, self.value, other.value))

    def as_integers(self, kind: Any) -> "Lanes":
        """The same bits, cut into integers of another size."""
        count = self.width * self.bits // kind.width
        return self._wrap(self.builder.bitcast(self.value, ir.VectorType(kind, count)))

    def picked(self, lanes: list[int], other: "Lanes | None" = None) -> "Lanes":
        """Some lanes of this vector, followed by another."""
        order = ir.VectorType(INT32, len(lanes))(lanes)
        second = self if other is None else other
        return self._wrap(self.builder.shuffle_vector(self.value, second.value, order))

    def looked_up(self, indices: "Lanes") -> "Lanes":
        """For each index, that lane of this vector. One instruction does it for one register."""
        builder = self.builder
        found = ir.Constant(ir.VectorType(self.kind, indices.width), ir.Undefined)
        for k, index in enumerate(indices.split(1)):
            lane = builder.extract_element(self.value, index.value)
            found = builder.insert_element(found, lane, INT32(k))
        return self._wrap(found)

    def split(self, width: int) -> list["Lanes"]:
        """Narrower vectors, or scalars, that together hold the lanes."""
        builder, starts = self.builder, range(0, self.width, width)
        if width == 1:
            return [self._wrap(builder.extract_element(self.value, INT32(k))) for k in starts]
        return [self.picked(list(range(k, k + width))) for k in starts]

    def fold(self, op: str = "add") -> "Lanes":
        """Reduce the lanes to one, half against half."""
        lanes = self
        while lanes.width > 1:
            lanes = lanes.apply(op, *lanes.split(lanes.width // 2))
        return lanes


def joined(parts: list[Lanes]) -> Lanes:
    """The reverse of `split`, for a power of two of vectors."""
    while len(parts) > 1:
        lanes = list(range(2 * parts[0].width))
        parts = [a.picked(lanes, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def transposed(rows: list[Lanes]) -> list[Lanes]:
    """Of as many vectors as each has lanes."""
    size, half = len(rows), len(rows) // 2
    riffles = [[k // 2 + k % 2 * size + start for k in range(size)] for start in (0, half)]
    for _ in range(half.bit_length()):
        rows = [rows[k].picked(riffle, rows[k + half]) for k in range(half) for riffle in riffles]
    return rows


def totals_of(rows: list[Lanes]) -> Lanes:
    """Of as many vectors as each has lanes: the sum of each, in one vector."""
    halves = [list(range(start, 2 * len(rows), 2)) for start in (0, 1)]
    while len(rows) > 1:
        each = zip(rows[::2], rows[1::2], strict=True)
        rows = [a.picked(halves[0], b) + a.picked(halves[1], b) for a, b in each]
    return rows[0]
