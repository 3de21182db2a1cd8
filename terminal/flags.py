"""Every flag, declared once. Values stay text here, and the library reads them.

So a flag and its config key accept the same spellings, and --help needs no heavy import.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..base import defaults
from ..base.spelling import FLAGS

Flags = dict[str, tuple[str, str]]  # by setting: what its value looks like, and its help
SWITCH = ""
_REPEATABLE = ("shifts", "changes", "parameters", "start", "spread", "vary", "figure")

PROBLEM: Flags = {
    "config": ("FILE.toml", "Settings from a file. Flags override it."),
    "alpha": ("X", "Strength of production, α."),
    "hill": ("X", "Hill exponent n."),
    "K": ("X", "Strength of coupling."),
    "D": ("X", "Noise on x."),
    "tau": ("HOURS", "Hours in one unit of the equations' time."),
    "t_final": ("HOURS", "Final time."),
    "save_every": ("HOURS", "Time between saved results. Default a tenth of the run, at most 0.5."),
    "box": ("LO,HI", "The walls: two numbers, two for each variable, or none."),
    "direction": ("1,A,B", "Direction of reflection on the lower x wall."),
    "init_mean": ("X,Y,Z", "Initial means."),
    "init_var": ("X,Y,Z", "Initial variances."),
}
GRAPH: Flags = {
    "directed": (SWITCH, "In a list of edges, only the target hears the source."),
    "weight": ("NAME", "The column or attribute that weights the edges, or none."),
    "transpose": (SWITCH, "Reverse each edge, so that in a matrix each column hears its rows."),
    "sheet": ("NAME", "The sheet that holds the graph, in a workbook with several."),
}
EXTENSIONS: Flags = {
    "model": (
        "NAME",
        "hill, sequestration, one of `mfclock models`, FILE.toml, FILE.xml or FILE.py:FUNCTION.",
    ),
    "parameters": ("NAME=X", "A parameter of the model. Repeatable."),
    "start": ("NAME=X", "Where a variable starts. Repeatable."),
    "spread": ("NAME=CV", "A parameter is log-normal across neurons. Repeatable."),
    "system_size": ("X", "Molecules in one unit of concentration: gives reactions their noise."),
    "network": (
        "GRAPH",
        "Who hears whom: a file, or a rule such as small-world:degree=10,rewire=0.1.",
    ),
    **GRAPH,
    "A": ("X", "Activator level, for sequestration."),
    "Kd": ("X", "Dissociation constant, for sequestration."),
    "Dy": ("X", "Noise on y."),
    "Dz": ("X", "Noise on z."),
    "saturation": ("X", "Coupling saturates at this difference. Default: linear."),
    "tau_spread": ("X", "Relative standard deviation of τ across neurons."),
    "light": ("X", "Input to x while the light is on."),
    "light_period": ("HOURS", "Length of the light cycle."),
    "photoperiod": ("HOURS", "Hours of light in a cycle. Default half."),
    "shifts": ("AT:HOURS", "From this time, the light comes so much earlier. Repeatable."),
    "changes": ("AT:NAME=X", "From this time, a parameter has a new value. Repeatable."),
}
HARDWARE: Flags = {
    "device": ("NAME", "cpu, cuda, cuda:0,cuda:1 or mps. Default: the fastest that works."),
    "dtype": (
        "NAME",
        "float32 or float64. Default: float32 for particles, if it is precise enough.",
    ),
    "threads": ("COUNT", "CPU threads. Default: all."),
    "backend": ("NAME", "auto, torch, numba or triton."),
}
OUTPUT: Flags = {
    "out": ("PATH", "Where to write."),
    "force": (SWITCH, "Replace an existing result."),
    "json": (SWITCH, "Print one JSON object."),
}
RUN: Flags = {
    **OUTPUT,
    "resume": (SWITCH, "Go on from the checkpoint, or to more runs or a later final time."),
    "checkpoint_every": ("SECONDS", "Time between checkpoints."),
    "dry_run": (SWITCH, "Print the expected time, memory and file size, and stop."),
    **HARDWARE,
    "client": ("ADDRESS", "A Dask scheduler that shares out the runs or points."),
}
STEPPING: Flags = {
    "dt": ("HOURS", "Time step. For other models than the paper's, a pilot run sets it."),
    "seed": ("COUNT", "Seed of the noise, below 2⁶⁴."),
    "method": ("NAME", "euler or heun."),
    "reflection": ("NAME", "symmetrized or projection."),
}
BINS: Flags = {"bins": ("COUNT", "Bins on each axis of the saved densities.")}


def _parameter(name: str, metavar: str, text: str, panel: str | None) -> inspect.Parameter:
    spelling = FLAGS.get(name, "--" + name.replace("_", "-"))
    spelling += "/--no-estimate" * (name == "estimate")
    kind = bool if metavar == SWITCH else list[str] if name in _REPEATABLE else str
    option = typer.Option(
        spelling,
        metavar=metavar or None,
        help=text,
        rich_help_panel=panel,
        show_default=False,
        hidden=not text,
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    # Click folds the case of names, so that those of --N and --n need telling apart.
    return inspect.Parameter(
        _safe(name), inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _default(name: str, usual: type) -> str:
    holders = (usual, defaults.Problem, defaults.Run) if usual is not object else ()
    values = [getattr(holder, name) for holder in holders if hasattr(holder, name)]
    return f" Default {defaults.shown(values[0])}." if values else ""


def _safe(name: str) -> str:
    return name if name.islower() else f"upper_{name.lower()}"


def takes(
    own: Flags, usual: type = object, *, computes: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags, whose defaults `usual` holds. It gets those that were given."""
    panels: dict[str | None, Flags] = {None: own}
    if computes:
        panels = {
            None: own | {"n": ("X", "")},
            "Problem": PROBLEM,
            "Beyond the paper": EXTENSIONS,
            "Run": RUN,
        }
    names = {_safe(name): name for flags in panels.values() for name in flags}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            command(
                **{
                    names.get(key, key): value
                    for key, value in given.items()
                    if value is not None and value != []
                }
            )

        *arguments, _ = inspect.signature(command).parameters.values()
        options = [
            _parameter(name, metavar, text + _default(name, usual), panel)
            for panel, flags in panels.items()
            for name, (metavar, text) in flags.items()
        ]
        vars(run)["__signature__"] = inspect.Signature([*arguments, *options])
        run.__annotations__ = {
            parameter.name: parameter.annotation for parameter in (*arguments, *options)
        }
        return run

    return decorate
