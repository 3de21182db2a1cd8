"""Compile a kernel with Numba, once, and run it on Python threads without the GIL.

Numba's own thread pool is avoided: it resets torch's thread count, and can crash beside it.
"""

import functools
import math
import pickle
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
from ..formula.arithmetic import Array
from .cache import cache_folder, kernel_name
from .code import Code, Memory, Team
from .lanes import Lanes

_kernels: dict[str, "Kernel"] = {}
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


def _as_intrinsic(write: Callable[..., None]) -> Any:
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

        args: list[Any] = [*map(unpack, signature.args[0], cgutils.unpack_tuple(builder, *packed))]
        with code.flushing_subnormals():
            write(code, Team(code, *args[:3]), *args[3:])
        return context.get_dummy_value()

    def typer(_context: Any, *args: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(args)), codegen

    return intrinsic(typer)


class Kernel:
    """The machine code of `write(code, team, *arguments)`, whose arguments are arrays and ints."""

    def __init__(self, write: Callable[..., None], name: str) -> None:
        entry = FunctionType(_entry.__code__, {**globals(), "_body": _as_intrinsic(write)}, name)
        entry.__qualname__ = name  # Numba names its cache files after this
        self._function = numba.njit(entry, nogil=True)
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            self._function.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
        self._ready = False

    def _compile(self, args: tuple[Any, ...]) -> None:
        if not self._ready:
            signature = (types.Tuple([numba.typeof(arg) for arg in args]),)
            try:
                self._function.compile(signature)
            except (OSError, EOFError, pickle.UnpicklingError):
                # The cache cannot be written, and the kernel is whole by then; or it is damaged.
                if not self._function.signatures:
                    self._function = numba.njit(self._function.py_func, nogil=True)
            self._ready = True

    def together(self, threads: int, *args: Any) -> None:
        """Run as one team, whose members share the work and may meet."""
        gate = np.zeros(8, np.int64)
        self._run([(member, threads, gate, *args) for member in range(threads)])

    def apart(self, calls: Sequence[tuple[Any, ...]]) -> None:
        """Run once for each set of arguments, each on its own thread as a team of one."""
        self._run([(0, 1, np.zeros(8, np.int64), *args) for args in calls])

    def _run(self, calls: list[tuple[Any, ...]]) -> None:
        self._compile(calls[0])
        if not hasattr(_threads, "pool"):
            _threads.pool = ThreadPoolExecutor(limits.THREADS, thread_name_prefix="mfclock")
        try:
            others = [_threads.pool.submit(self._function, *args) for args in calls[1:]]
            self._function(*calls[0])
            for other in others:
                other.result()
        except BaseException:
            calls[0][2][0] = 2**62  # opens every barrier, so that no member waits for ever
            raise


def kernel(write: Callable[..., None], *identity: object) -> Kernel:
    """The kernel that `write` builds. `identity` is all else that the code depends on."""
    key = repr((write.__module__, write.__qualname__, identity))
    # Numba numbers the files of one name as they come, so two kinds of processor that share a
    # cache and compile at once could each be given the other's code.
    with _compiling:
        if key not in _kernels:
            _kernels[key] = Kernel(write, kernel_name(repr((key, processor(), numba.__version__))))
        return _kernels[key]


def register_bytes() -> int:
    return 64 if "+avx512f" in processor()[2].split(",") else 32


def aligned_zeros(shape: Sequence[int], dtype: Any) -> Array:
    """Zeros that start on a cache line, since a vector across two lines loads at half speed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return np.asarray(raw[start : start + size].view(dtype).reshape(shape))
