"""Runs the computations behind the figures, and keeps each one as a result file."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from ..base.errors import AccuracyWarning, CannotResume
from ..base.quiet import ignoring
from ..base.version import FORMAT_VERSION

T = TypeVar("T")


@dataclass
class ResultCache:
    """The results in a folder, by name. One that is missing is computed and kept."""

    folder: Path
    full: bool
    force: bool
    command: Callable[[str, dict[str, Any]], xr.Dataset]  # by its kind, with its keywords
    compare: Callable[[xr.Dataset, xr.Dataset], xr.Dataset]

    def __post_init__(self) -> None:
        self._fresh: set[str] = set()

    def either(self, quick: T, full: T) -> T:
        return full if self.full else quick

    def run(self, name: str, kind: str, **settings: Any) -> xr.Dataset:
        """A finished result is read back, and an unfinished one goes on from its checkpoint."""
        again = self.force and name not in self._fresh
        self._fresh.add(name)
        settings["out"] = self.folder / f"{name}.nc"
        with ignoring(AccuracyWarning, all_threads=True):  # errors are given with the claims
            with contextlib.suppress(CannotResume):  # an earlier release had other settings
                if not again:
                    result = self.command(kind, settings | {"resume": True})
                    if result.attrs["format_version"] == FORMAT_VERSION:
                        return result
            return self.command(kind, settings | {"force": True})

    def solve(self, name: str, **settings: Any) -> xr.Dataset:
        cells = self.either((24, 40, 48), (32, 56, 72))
        return self.run(name, "solve", **{"scheme": "upwind5", "cells": cells, **settings})

    def sweep(self, name: str, **settings: Any) -> xr.Dataset:
        usual = self.either({"t_max": 1200, "tol": 0.03}, {"t_max": 3000, "tol": 0.015})
        return self.run(name, "sweep", **usual | settings)

    def hopf(self, name: str, **settings: Any) -> xr.Dataset:
        return self.run(name, "hopf", tol=self.either(0.01, 0.002), **settings)
