"""Loops, branches, memory and barriers, for kernels written in `Lanes`."""

import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ..formula.arithmetic import Value, where
from ..formula.expansions import EXPANSIONS
from ..formula.graph import Graph
from .lanes import ELEMENTARY, FLOAT32, INT32, INT64, Lanes

_SPINS_BEFORE_YIELD = 2000
_WRITTEN_OUT = 40  # elementary functions, at most


class Code:
    """The function that is being built. Python runs once; what it writes here runs many times."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder
        self.computes_in(FLOAT32)

    def computes_in(self, kind: Any) -> None:
        """Set the type of a choice between two plain numbers, which has no other to go by."""
        self.builder.real = kind

    def suit_to(self, formula: Graph) -> None:
        """If it has many elementary functions, they are called from here on, and not written out.
        That compiles far sooner, and runs a little slower."""
        costly = sum(op in (*ELEMENTARY, *EXPANSIONS) for op, *_ in formula.nodes)
        self.builder.calls_functions = costly > _WRITTEN_OUT

    @contextmanager
    def using_avx512(self, is_there: bool) -> Iterator[None]:
        """For exp and tanh, which are then a little less precise."""
        self.builder.uses_avx512 = is_there
        yield
        self.builder.uses_avx512 = False

    def constant(self, value: Value, kind: Any = INT64) -> Lanes:
        return Lanes(self.builder, kind(0)).like(value)

    def iota(self, width: int, kind: Any = INT64) -> Lanes:
        """0, 1, … across the lanes."""
        return Lanes(self.builder, ir.VectorType(kind, width)(list(range(width))))

    def variable(self, initial: Lanes, width: int | None = None) -> "Variable":
        return Variable(initial.spread(width or initial.width))

    def scratch(self, kind: Any, size: int) -> "Memory":
        """An array on this thread's stack."""
        pointer = cgutils.alloca_once(self.builder, kind, size=size)
        pointer.align = 64
        return Memory(self, pointer, kind, [self.constant(size)])

    @contextmanager
    def loop(self, start: Value, stop: Value, step: Value = 1) -> Iterator[Lanes]:
        bounds = (self.constant(bound).value for bound in (start, stop, step))
        with cgutils.for_range_slice(self.builder, *bounds) as (index, _):
            yield Lanes(self.builder, index)

    @contextmanager
    def when(self, test: Lanes, likely: bool | None = None) -> Iterator[None]:
        with self.builder.if_then(test.value, likely=likely):
            yield

    @contextmanager
    def until(self, done: "Variable") -> Iterator[None]:
        """Run the body, and again for as long as it leaves `done` false."""
        body, after = (self.builder.append_basic_block() for _ in range(2))
        self.builder.branch(body)
        self.builder.position_at_end(body)
        yield
        self.builder.cbranch(done.value.value, after, body)
        self.builder.position_at_end(after)

    def call(self, name: str, result: Any, *args: Any) -> None:
        signature = ir.FunctionType(result, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        self.builder.call(function, args)

    @contextmanager
    def flushing_subnormals(self) -> Iterator[None]:
        """Count numbers below the normal range as 0: x86 is a hundred times slower on them."""
        if platform.machine().lower() not in ("x86_64", "amd64"):
            yield
            return
        state = self.scratch(INT32, 2)
        saved, changed = (
            self.builder.bitcast(state.pointer(k), cgutils.voidptr_t) for k in range(2)
        )
        self.call("llvm.x86.sse.stmxcsr", ir.VoidType(), saved)
        state[1] = state[0] | 0x8040
        self.call("llvm.x86.sse.ldmxcsr", ir.VoidType(), changed)
        yield
        self.call("llvm.x86.sse.ldmxcsr", ir.VoidType(), saved)


class Variable:
    """A value that loops and branches may change."""

    def __init__(self, initial: Lanes) -> None:
        self._initial = initial
        self._slot = cgutils.alloca_once(initial.builder, initial.value.type)
        self.value = initial

    @property
    def value(self) -> Value:
        return Lanes(self._initial.builder, self._initial.builder.load(self._slot))

    @value.setter
    def value(self, new: Value) -> None:
        first = self._initial
        first.builder.store(first.like(new).spread(first.width).value, self._slot)


class Memory:
    """A C-contiguous array. As in numpy, fewer indices than axes give a smaller array."""

    def __init__(self, code: Code, data: Any, kind: Any, shape: list[Lanes]) -> None:
        self._code, self._data, self.kind, self.shape = code, data, kind, shape

    def pointer(self, index: Value) -> Any:
        indices = index if isinstance(index, tuple) else (index,)
        offset = indices[0]
        for k, size in enumerate(self.shape[1:], 1):
            offset = offset * size + indices[k] if k < len(indices) else offset * size
        return self._code.builder.gep(self._data, [self._code.constant(offset).value])

    def if_else(self, test: Lanes, other: "Memory") -> "Memory":
        """This array if the test holds, and else the other."""
        data = self._code.builder.select(test.value, self._data, other._data)
        shape = [where(test, *sizes) for sizes in zip(self.shape, other.shape, strict=True)]
        return Memory(self._code, data, self.kind, shape)

    def __getitem__(self, index: Value) -> Value:
        rest = self.shape[len(index) if isinstance(index, tuple) else 1 :]
        if rest:
            return Memory(self._code, self.pointer(index), self.kind, rest)
        return self.load(index, 1)

    def __setitem__(self, index: Value, value: Value) -> None:
        """Store a scalar, or a vector from this index on."""
        lanes = self._code.constant(value, self.kind).to(self.kind)
        builder = self._code.builder
        pointer = builder.bitcast(self.pointer(index), lanes.value.type.as_pointer())
        builder.store(lanes.value, pointer, align=4)

    def load(self, index: Value, width: int) -> Lanes:
        """The vector that starts at an index."""
        builder = self._code.builder
        loaded = ir.VectorType(self.kind, width) if width > 1 else self.kind
        pointer = builder.bitcast(self.pointer(index), loaded.as_pointer())
        return Lanes(builder, builder.load(pointer, align=4))

    def prefetch(self, index: Value) -> None:
        """Ask for a line of the cache ahead of its use. It may lie beyond the array."""
        address = self._code.builder.bitcast(self.pointer(index), cgutils.voidptr_t)
        self._code.call("llvm.prefetch.p0", ir.VoidType(), address, INT32(0), INT32(3), INT32(1))

    def row(self, length: int) -> list[Lanes]:
        """The first entries, read now, so that no loop reads them again."""
        return [self[k] for k in range(length)]


class Team:
    """The threads that run one kernel together, as one of them sees them."""

    def __init__(self, code: Code, member: Lanes, members: Lanes, gate: Memory) -> None:
        self._code, self.member, self.members, self._gate = code, member, members, gate
        self._expected = code.variable(code.constant(0))

    def share(self, total: Value) -> tuple[Lanes, Lanes]:
        """This member's part of range(total)."""
        return total * self.member // self.members, total * (self.member + 1) // self.members

    def meet(self) -> None:
        """Wait until every member is here. Spinning takes 100 ns where sleeping takes 50 µs."""
        with self._code.when(self.members > 1):
            self._wait()

    def _wait(self) -> None:
        code, builder, gate = self._code, self._code.builder, self._gate.pointer(0)
        self._expected.value += self.members
        builder.atomic_rmw("add", gate, INT64(1), "acq_rel")
        spins = code.variable(code.constant(0))
        done = code.variable(spins.value < 0)
        with code.until(done):
            spins.value += 1
            with code.when(spins.value > _SPINS_BEFORE_YIELD, likely=False):
                code.call("SwitchToThread" if sys.platform == "win32" else "sched_yield", INT32)
            arrived = Lanes(builder, builder.load_atomic(gate, "acquire", 8))
            done.value = arrived >= self._expected.value
