"""`info`: where a result came from, what a model has, or what this machine offers."""

import importlib.metadata
import json
import platform
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from ..base import InputError
from ..base.version import FORMAT_VERSION, VERSION
from ..limit.settings import on_grid
from ..model.graphs.network import network_of
from ..model.graphs.options import Options
from ..model.model import Model, is_model_file
from ..runs.hardware import Hardware
from .keywords import HardwareKeywords, Source

_GRAPHS = re.compile(
    r"\.(csv|tsv|tab|txt|dat|edges|edgelist|el|ncol|net|paj|pajek|mtx|mm|np[yz]|graphml|xls[xmb]?"
    r"|ods|gml|gexf|sif|adjlist|dot|gz)"
)


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def software() -> dict[str, Any]:
    return {
        "mfclock_version": VERSION,
        "format_version": FORMAT_VERSION,
        "system": platform.platform(),
        "python": platform.python_version(),
        "libraries": {name: _version(name) for name in ("torch", "numba", "triton", "distributed")},
    }


def _of_result(source: Source) -> dict[str, Any]:
    from ..reporting.plain import plain
    from ..runs import results

    found = results.load(source)
    stored = {name: json.loads(found.attrs[name]) for name in ("problem", "settings")}
    rest = {name: value for name, value in found.attrs.items() if name not in stored["problem"]}
    variables = {name: dict(variable.sizes) for name, variable in found.data_vars.items()}
    return dict(plain(rest | stored | {"variables": variables}))


def _of_model(model: Model) -> dict[str, Any]:
    def side(changes: Mapping[str, str], *, used: bool) -> str:
        return " + ".join(k for k, v in changes.items() if v.startswith("-") == used) or "nothing"

    starts = {
        name: ", ".join(f"{k} = {v}" for k, v in each.model_dump(exclude_defaults=True).items())
        for name, each in model.variables.items()
    }
    reactions = {
        name: f"{side(each.changes, used=True)} {'<' * each.reversible}-> "
        f"{side(each.changes, used=False)}, at {model.define.get(name, name)}"
        for name, each in model.reactions.items()
    }
    tables: dict[str, Mapping[str, Any]] = {
        "variables": {name: text or "start = 0.0" for name, text in starts.items()},
        "parameters": model.parameters,
        "reactions": reactions,
        "events": {
            name: f"when {each.when}, set "
            + ", ".join(map(" = ".join, each.set.items()))
            + f", after {each.delay}" * bool(each.delay)
            for name, each in model.events.items()
        },
        "definitions": {k: v for k, v in model.define.items() if k not in reactions},
    }
    facts = {"model": model.name, "time_unit": model.time_unit}
    facts |= {"volume": model.volume} if reactions else {}
    return facts | {
        key: {k: f"{v}  ({model.labels[k]})" if k in model.labels else v for k, v in table.items()}
        for key, table in tables.items()
        if table
    }


def _of_machine(wish: Hardware) -> dict[str, Any]:
    from ..kernels.cache import cache_folder
    from ..meanfield import probe
    from ..meanfield.mesh import Mesh
    from ..particles import ensemble
    from ..particles.batch import Batch
    from ..particles.sampling import Sampling
    from ..problem import Problem, system_of
    from ..runs.devices import found_devices
    from ..runs.resources import free_memory, size
    from ..runs.selection import choose

    probes = {
        "particles": ensemble.probe_of(
            Batch(system_of(Problem()), Sampling(N=10_000, runs=10_000))
        ),
        "meanfield": probe.probe_of(on_grid(Problem(t_final=24)), Mesh()),
    }
    chosen = {engine: choose(wish, each) for engine, each in probes.items()}
    return software() | {
        "devices": found_devices(),
        "threads": chosen["particles"].threads,
        "free_memory": size(free_memory()),
        "kernel_cache": str(cache_folder()),
        **{
            engine: each.provenance()
            | {"reason": "; ".join(filter(None, (each.reason, each.warning)))}
            for engine, each in chosen.items()
        },
    }


def info(
    result: "Source | Model | None" = None,
    *,
    directed: bool = False,
    weight: str | int | None = None,
    transpose: bool = False,
    sheet: str | int | None = None,
    **hardware: Unpack[HardwareKeywords],
) -> dict[str, Any]:
    """Describe a result, a model, a graph or this machine.

    Args:
        result: A result, a `Model`, or the file of a result, a model or a graph. Without it, this
            machine is described.
        directed: Whether each edge in a graph's file goes one way only, as in `Problem`.
        weight: The column or attribute of that file that weights the edges, as in `Problem`.
        transpose: Whether to reverse each of its edges, as in `Problem`.
        sheet: The sheet of a workbook that holds the graph, as in `Problem`.
        **hardware: The run keywords `device`, `dtype`, `threads` and `backend`, which bear on the
            description of this machine. See `help(mfclock)`.

    Returns:
        A dictionary. For a result, it says how the result was made and which variables it holds.
        For a model, it has the variables, parameters and reactions. For a graph, it says what was
        read from the file. For this machine, it has the devices and how a large job would run.

    Example:
        >>> mfclock.info(mfclock.simulate(N=10, runs=2))["settings"]["N"]
        10
    """
    wish = Hardware(**hardware)
    options = Options.of(
        {"directed": directed, "weight": weight, "transpose": transpose, "sheet": sheet}
    )
    path = Path(result) if isinstance(result, str | Path) else None
    if path and _GRAPHS.fullmatch(path.suffix.lower()) and not is_model_file(path):
        wiring = network_of(path, options).wiring()
        return wiring.facts | {"read": wiring.origin, "digest": wiring.digest}
    for name in options.given:
        raise InputError(f"--{name} is for a graph's file, such as a .csv. Give one, or drop it.")
    if path and is_model_file(path):
        result = Model.read(path)
    if isinstance(result, Model):
        return _of_model(result)
    return _of_machine(wish) if result is None else _of_result(result)
