"""Variables of a result that are held as small counts, and widened only where they are read.

A joint density over thousands of saved times is mostly zeros, and would be most of a result.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..formula.arithmetic import Array


class _Counted(BackendArray):
    def __init__(self, counts: Array, scale: float | None) -> None:
        self._counts, self._scale = counts, scale
        self.shape, self.dtype = counts.shape, np.dtype(np.int64 if scale is None else float)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        values = np.array(self._counts[key], self.dtype)
        return values if self._scale is None else np.divide(values, self._scale, out=values)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def counted(dims: Sequence[str], counts: Array, scale: float | None = None) -> xr.Variable:
    """The counts in int64, or else over a scale. It behaves as a variable of an open file does."""
    source: Any = indexing.LazilyIndexedArray(_Counted(counts, scale))
    lazy = indexing.CopyOnWriteArray(source)
    return xr.Variable(dims, indexing.MemoryCachedArray(lazy))  # type: ignore[no-untyped-call]
