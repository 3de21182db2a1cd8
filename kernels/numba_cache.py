"""Keep Numba's machine code between runs, with a checksum.

Numba's own cache loads whatever its files hold, and damaged code crashes the process.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from .cache import cache_folder, store

_DIGEST_BYTES = hashlib.sha256().digest_size


def _digest(path: Path, content: bytes) -> bytes:
    """Of the name too, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(path.name.encode() + content).digest()


class CheckedCache(caching.NullCache):  # type: ignore[misc]
    """One file for each signature of a kernel. A damaged one is compiled and written again."""

    def __init__(self, name: str) -> None:
        self._name, self._folder = name, cache_folder()

    def _path(self, signature: object) -> Path:
        made_by = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        key = hashlib.sha256(f"{signature} {made_by}".encode()).hexdigest()[:8]
        return self._folder / f"{self._name}.{key}.nbc"

    def load_overload(self, signature: object, context: Any) -> Any:
        context.refresh()
        try:
            stored = (path := self._path(signature)).read_bytes()
        except OSError:
            return None
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if digest != _digest(path, content):
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses, which hold in this process alone
            path, content = self._path(signature), serialize.dumps(compiled._reduce())
            with suppress(OSError):  # a full disk costs the next run its time, and no more
                store(path, _digest(path, content) + content)
