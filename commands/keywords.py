"""The types of what the public functions take. Text is read as on the command line."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

from numpy.typing import NDArray

from ..model.model import Model

if TYPE_CHECKING:
    import xarray as xr

Dataset: TypeAlias = "xr.Dataset"  # which is not loaded until a command runs
Source: TypeAlias = "xr.Dataset | str | Path"  # a result, or its file
Number: TypeAlias = float | str
Count: TypeAlias = int | float | str  # 1e4 and "10_000" are counts too
PerRun: TypeAlias = Number | Sequence[float] | NDArray[Any]  # an array has one for each run
Numbers: TypeAlias = float | str | Sequence[float]
Ranges: TypeAlias = str | Sequence[str] | Mapping[str, Numbers]
Entries: TypeAlias = str | Sequence[str | Mapping[str, Any]]


class HardwareKeywords(TypedDict, total=False):
    device: str
    dtype: str
    threads: Count | None
    backend: str


class RunKeywords(HardwareKeywords, total=False):
    out: str | PathLike[str] | None
    force: bool
    resume: bool
    checkpoint_every: Number
    client: Any
    progress: bool


class ProblemKeywords(TypedDict, total=False):
    """The settings of a `Problem`."""

    alpha: PerRun
    hill: PerRun
    K: PerRun
    D: PerRun
    Dy: PerRun
    Dz: PerRun
    tau: PerRun
    A: PerRun
    Kd: PerRun
    saturation: PerRun | None
    light: PerRun
    t_final: Number
    save_every: Number | None
    box: Numbers | Sequence[Sequence[float]]
    direction: Numbers
    init_mean: Numbers
    init_var: Numbers
    tau_spread: Number
    light_period: Number
    photoperiod: Number | None
    shifts: Entries
    changes: Entries
    pulses: Entries
    inputs: Mapping[str, Any] | Entries
    populations: Sequence[Mapping[str, Any]]
    coupling: Sequence[Sequence[float]] | None
    parameters: Mapping[str, PerRun]
    spread: Mapping[str, Number | str] | Entries
    pairs: str
    start: Mapping[str, Number] | Entries
    system_size: PerRun | None
    network: Any  # a rule, a file, a matrix, a data frame, or a graph of networkx or igraph
    directed: bool
    weight: str | int | None
    transpose: bool
    sheet: str | int | None
    per_run: Mapping[str, Sequence[float]]
    model: "str | PathLike[str] | Model | Callable[..., Any]"


class Keywords(ProblemKeywords, RunKeywords, total=False):
    """What every computing command takes beside its own settings."""
