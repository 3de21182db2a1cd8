"""The hardware that a user asks for, and the platform that is then used."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..base import InputError, limits
from ..base.validation import Validated, between, choice


def _device(value: object) -> str:
    text = re.sub(r"\s*,\s*", ",", str(value).strip().lower())
    if not re.fullmatch(r"auto|cpu|mps|cuda|cuda:\d+(,cuda:\d+)*", text):
        raise InputError(f"{text!r:.60} is not available. Write cpu, cuda, cuda:0,cuda:1 or mps")
    return text


class Hardware(Validated):
    """What the user asks for."""

    device: Annotated[str, BeforeValidator(_device)] = "auto"
    dtype: Annotated[str, choice(("auto", "float32", "float64"))] = "auto"
    threads: Annotated[int, between(1, limits.THREADS)] | None = None
    backend: Annotated[str, choice(("auto", "torch", "numba", "triton"))] = "auto"

    def __init__(self, /, **settings: Any) -> None:
        """Tells a type checker that the settings may still be text, as the user gave them."""
        super().__init__(**settings)

    def precision(self, usual: str) -> str:
        if self.device != "mps":
            return usual if self.dtype == "auto" else self.dtype
        if self.dtype == "float64":
            raise InputError("--device mps has no float64. Use --dtype float32, or --device cpu.")
        return "float32"


@dataclass(frozen=True)
class Platform:
    """What will be used, and why. `warning` says what kept a better one from being used."""

    devices: tuple[str, ...]
    dtype: str
    threads: int
    backend: str
    reason: str = ""
    warning: str = ""

    @property
    def device(self) -> str:
        return self.devices[0]

    @property
    def kind(self) -> str:
        return self.device.partition(":")[0]

    @property
    def itemsize(self) -> int:
        return 4 if self.dtype == "float32" else 8

    def provenance(self) -> dict[str, str]:
        return {"backend": self.backend, "device": self.kind, "dtype": self.dtype}
