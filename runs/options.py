"""Where a result goes, and how its run is kept."""

from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from ..base import InputError, defaults
from ..base.validation import NonNegative, Validated


class RunOptions(Validated):
    out: Path | None = None
    force: bool = False
    resume: bool = False
    checkpoint_every: NonNegative = defaults.Run.checkpoint_every  # seconds
    client: Any = None  # a Dask client, or the address of a scheduler
    progress: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.resume and self.out is None:
            raise InputError("resume=True needs out=, the file whose run is to go on")
        return self
