"""Compile a kernel with Numba, once, and run it on Python threads without the GIL.

Numba's own thread pool is avoided: it resets torch's thread count, and can crash beside it.
"""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from ..base import limits
from ..base.forks import after_fork
from ..base.shielding import shielded
from ..formula.arithmetic import Array
from .cache import kernel_name
from .code import Code, Memory, Team
from .inputs import flattened, regrouped
from .lanes import Lanes
from .numba_cache import CheckedCache

_kernels: dict[str, "Kernel"] = {}
_short_functions: dict[str, tuple[Any, Any]] = {}
_compiling = threading.Lock()
_threads = threading.local()
_body: Any = None  # each copy of _entry has its own


def _forget_threads() -> None:
    global _compiling, _threads
    _compiling, _threads = threading.Lock(), threading.local()


after_fork(_forget_threads)


@functools.cache
def processor() -> tuple[str, str, str]:
    """The system, the processor and the instructions that Numba compiles for."""
    system, name, features = cpu_target.target_context.codegen().magic_tuple()
    return system, name, features


def _entry(*args: Any) -> None:
    _body(*args)


def _as_intrinsic(write: Callable[..., None], kinds: Sequence[type]) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        code = Code(builder)

        def unpack(kind: Any, value: Any) -> Lanes | Memory:
            if not isinstance(kind, types.Array):
                return Lanes(builder, value)
            if kind.layout != "C":
                raise TypeError("Kernels take C-contiguous arrays")
            array = context.make_array(kind)(context, builder, value)
            shape = [Lanes(builder, size) for size in cgutils.unpack_tuple(builder, array.shape)]
            return Memory(code, array.data, context.get_data_type(kind.dtype), shape)

        values = cgutils.unpack_tuple(builder, *packed)
        args = regrouped(kinds, map(unpack, signature.args[0], values))
        with code.flushing_subnormals():
            write(code, *args)
        return context.get_dummy_value()

    def typer(_context: Any, *args: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(args)), codegen

    return intrinsic(typer)


def machine_code(
    function: Any, identity: str, signature: tuple[Any, ...], nogil: bool = True
) -> Any:
    """From the cache, or else compiled. Several kinds of processor may share a cache."""
    name = kernel_name(repr((identity, processor())))
    named = FunctionType(function.__code__, function.__globals__, name)
    named.__qualname__ = name  # Numba names the machine code after this
    found = numba.njit(named, nogil=nogil, error_model="numpy")
    found._cache = CheckedCache(name)
    found.compile(signature)
    return found


def _written(
    write: Callable[..., None], args: tuple[Any, ...], identity: str, *, nogil: bool = True
) -> Any:
    body = _as_intrinsic(write, [*map(type, args)])
    entry = FunctionType(_entry.__code__, {**globals(), "_body": body})
    signature = (types.Tuple([*map(numba.typeof, flattened(args))]),)
    return shielded(machine_code, entry, identity, signature, nogil)  # LLVM calls back into Python


def short_function(write: Callable[..., None], example: tuple[Any, ...], identity: str) -> Any:
    """The machine code of `write(code, *arguments)`, for calls that take under a microsecond. It
    takes one tuple, of exactly the types of the example, which nothing checks."""
    key = repr((write.__module__, write.__qualname__, identity))
    if key not in _short_functions:
        with _compiling:
            found = _written(write, example, key, nogil=False)
            _short_functions[key] = found, found.overloads[found.signatures[0]].entry_point
    return _short_functions[key][1]


class Kernel:
    """The machine code of `write(code, team, *arguments)`, on arrays, ints and named inputs."""

    def __init__(self, write: Callable[..., None], identity: str) -> None:
        self._write, self._identity = write, identity
        self._function: Any = None

    def _compile(self, args: tuple[Any, ...]) -> None:
        def write(code: Code, *given: Any) -> None:
            self._write(code, Team(code, *given[:3]), *given[3:])

        self._function = _written(write, args, self._identity)

    def together(self, threads: int, *args: Any) -> None:
        """Run as one team, whose members share the work and may meet."""
        gate = np.zeros(8, np.int64)
        self._run([(member, threads, gate, *args) for member in range(threads)])

    def apart(self, calls: Sequence[tuple[Any, ...]]) -> None:
        """Run once for each set of arguments, each on its own thread as a team of one."""
        self._run([(0, 1, np.zeros(8, np.int64), *args) for args in calls])

    def _run(self, calls: list[tuple[Any, ...]]) -> None:
        if self._function is None:
            with _compiling:
                if self._function is None:
                    self._compile(calls[0])
        if not hasattr(_threads, "pool"):
            _threads.pool = ThreadPoolExecutor(limits.THREADS, thread_name_prefix="mfclock")
        try:
            others = [_threads.pool.submit(self._function, *flattened(args)) for args in calls[1:]]
            self._function(*flattened(calls[0]))
            for other in others:
                other.result()
        except BaseException:
            calls[0][2][0] = 2**62  # opens every barrier, so that no member waits for ever
            raise


def kernel(write: Callable[..., None], *identity: object) -> Kernel:
    """The kernel that `write` builds. `identity` is all else that the code depends on."""
    key = repr((write.__module__, write.__qualname__, identity))
    return _kernels.setdefault(key, Kernel(write, key))


def register_bytes() -> int:
    return 64 if "+avx512f" in processor()[2].split(",") else 32


def aligned_zeros(shape: Sequence[int], dtype: Any) -> Array:
    """Zeros that start on a cache line, since a vector across two lines loads at half speed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return np.asarray(raw[start : start + size].view(dtype).reshape(shape))
