"""The command line. Each command parses its flags, calls one library function, and prints."""

import functools
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from .base import defaults
from .base.version import VERSION
from .terminal.declaring import Group, register
from .terminal.flags import (
    BINS,
    COMPUTING,
    GRAPH,
    HARDWARE,
    INCREMENTS,
    JSON,
    OUTPUT,
    RECORDING,
    STEPPING,
    SWITCH,
    Flags,
)
from .terminal.printing import show_facts, show_view
from .terminal.process import as_command
from .terminal.running import beside, compute, present, supply_model

app = typer.Typer(
    cls=Group,
    help="Noisy coupled oscillators and their mean-field limit. Start with mc, then compare.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
File = Annotated[str, typer.Argument(help="A result file.")]
Recordings = Annotated[
    list[str],
    typer.Argument(help="A recording, several files or a folder of them, or a result of mc."),
]
_PERIODS = {"periods": ("LO:HI", "The shortest and longest periods that are sought.")}
_SCHEME = ("NAME", "auto, particles, or on a grid upwind1, upwind2 or upwind5.")
_ENGINE = {"engine": ("NAME", "meanfield or particles.")}
_MODEL = {"model": ("FILE.py:NAME", "Your function again, if it could not be compiled.")}
_VARIABLE = {"variable": ("NAME", "Whose rhythm is measured. Default: the first.")}
_CELLS = ("COUNT", "Cells on each axis, as 96 or 96,64,64. Default: chosen for the problem.")


def _library(name: str, *files: Any) -> Callable[..., Any]:
    """A public function, imported only once its files have been found."""
    from .runs.output import find

    find(*files)
    return functools.partial(getattr(sys.modules[__package__], name), *files)


def _command(own: Flags, usual: type | None = None) -> Callable[[Callable[..., None]], None]:
    return lambda run: register(app, run.__name__, run.__doc__, run, {None: own}, usual)


def _computing(
    name: str, summary: str, usual: type, own: Flags, run: Callable[..., None] | None = None
) -> None:
    own = own | {"n": ("X", "")}  # it is hidden, and there so that an error can explain it
    shared = {
        panel: {key: entry for key, entry in flags.items() if key not in own}
        for panel, flags in COMPUTING.items()
    }
    run = run or functools.partial(compute, name)
    register(app, name, summary, run, {None: own} | shared, usual)


def _version(asked: bool) -> None:
    if asked:
        print(f"mfclock {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The flags that come before a command."""


_computing(
    "mc",
    "Simulate an ensemble of networks, to mc.nc.",
    defaults.Mc,
    {
        "N": ("COUNT", "Neurons in a network."),
        "runs": ("COUNT", "Independent networks."),
        **STEPPING,
        "increments": ("NAME", "gaussian, or discrete, which is faster and keeps the laws."),
        "tol": ("X", "Choose the method and step that move no mean by more than this."),
        **BINS,
        "record": (
            "NAME,…",
            "Keep only these: means, variances, run_means, observables, marginals, joint, paths, "
            "phases. Default: all but the last two.",
        ),
        "paths": ("I,J", "Save the paths of these neurons, numbered from 0."),
        "final_state": (SWITCH, "Save every neuron at the final time."),
        "shard": ("I/N", "Do only this share of the runs, numbered from 1, for merge."),
        "start_from": ("RESULT", "Start every neuron from a result's --final-state."),
        "same_cells": (SWITCH, "Give all runs of a scan the same neurons and noise."),
        "track": ("COUNT", "Measure each neuron's rhythm in so many networks. On a graph, 1."),
        **_VARIABLE,
    },
)


_computing(
    "solve",
    "Find the mean-field limit, to meanfield.nc.",
    defaults.Solve,
    {
        "scheme": _SCHEME,
        "cells": _CELLS,
        "window": ("NAME", "fit follows the mass; box is the whole box."),
        "tol": ("X", "Refine until the error of the means is this small."),
        "estimate": (SWITCH, "Estimate the error. On by default."),
        "density_at": ("HOURS,…", "Save the whole density at these times."),
        "classes": ("COUNT", "Quadrature nodes for each parameter with a spread."),
        **BINS,
        **INCREMENTS,
    },
)


@_command(
    {"tol": ("X", "Tolerance of the mean field that is solved."), **_MODEL, **OUTPUT, **HARDWARE}
)
def compare(
    mc: Annotated[str, typer.Argument(help="A result of mc.")] = "mc.nc",
    meanfield: Annotated[
        str | None, typer.Argument(help="A result of solve. Default: solve now.")
    ] = None,
    *,
    json: bool = False,
    **flags: Any,
) -> None:
    """Measure networks against the mean field, to report/."""
    supply_model(mc, flags)
    present(_library("compare", mc, meanfield), {"out": "report", "progress": True, **flags}, json)


_computing(
    "chaos",
    "Measure convergence in N or the degree, to chaos.nc and chaos-report/.",
    defaults.Chaos,
    {
        "N": ("COUNT,…", "Sizes of the networks."),
        "degree": ("COUNT,…", "Instead, degrees of graphs with one N. By default they are random."),
        "runs": ("COUNT", "Networks of each size."),
        **STEPPING,
        **BINS,
        "tol": ("X", "Tolerance of the mean field."),
    },
)


_computing(
    "convergence",
    "Fit the order in the mesh or the time step, to convergence.nc and its report.",
    defaults.Convergence,
    {
        **_ENGINE,
        "scheme": ("NAME", "upwind1, upwind2 or upwind5."),
        "cells": ("COUNT,…", "The meshes."),
        "reference": ("COUNT", "The reference mesh. Default twice the finest."),
        **STEPPING,
        "dt": ("HOURS,…", "The time steps."),
        "N": ("COUNT", "Neurons in a network."),
        "runs": ("COUNT", "Networks for each step."),
    },
)


_computing(
    "sweep",
    "Draw a bifurcation diagram or a map, to sweep.nc and sweep-report/.",
    defaults.Sweep,
    {
        "vary": ("NAME=RANGE", "As in K=0:1:11 or K=0.2,0.5. Give it twice for a map."),
        **_ENGINE,
        "t_max": ("HOURS", "Give up on a point by then. Default 1500, or 60 to 400 of its cycles."),
        "tol": ("X", "Tolerance of peak and trough."),
        "scheme": _SCHEME,
        "cells": _CELLS,
        "N": ("COUNT", "Neurons in a network."),
        "runs": ("COUNT", "Networks at each point."),
        **STEPPING,
        "dt": ("HOURS", "Time step. Default: from the model's cycle, and halved to meet --tol."),
        **_VARIABLE,
    },
)


_computing(
    "hopf",
    "Locate the onset of a rhythm, or a pitchfork, to hopf.nc and hopf-report/.",
    defaults.Solve,
    {
        "vary": (
            "NAME=LO:HI",
            "The bracket, as in alpha=1.6:2. A second, as in D=0.01,0.05, follows the boundary.",
        ),
        "scheme": ("NAME", "auto, upwind5 or particles."),
        "cells": _CELLS,
        "tol": ("X", "Tolerance of the value. Default 1% of the bracket."),
        **INCREMENTS,
    },
)


_computing(
    "ode",
    "Follow one noise-free neuron, to ode.nc, and give its period and the step it needs.",
    defaults.Ode,
    {"tol": ("X", "Relative tolerance of the solver."), **_VARIABLE},
)


_computing(
    "prc",
    "Draw the phase response curve of a pulse, to prc.nc and prc-report/.",
    defaults.Prc,
    {
        "pulses": ("NAME=X", "What the pulse sets. Others that have times come before it."),
        "length": ("HOURS", "How long the pulse lasts."),
        "phases": ("COUNT", "Phases, spread evenly over a cycle."),
        "variable": ("NAME", "Whose peak is phase 0. Default: the first."),
        "t_max": ("HOURS", "Longest time to settle, before the pulse and again after it."),
        "N": ("COUNT", "Neurons in a network. Default: one noise-free cell."),
        "runs": ("COUNT", "Networks at each phase."),
        **STEPPING,
        "dt": ("HOURS", "Time step. Default: from a pilot run."),
    },
)


@_command({"population": ("NAME", "Only this population."), **_VARIABLE, **JSON})
def rhythm(file: File, *, json: bool = False, **flags: Any) -> None:
    """Measure the rhythm in a result of mc or solve, in each stretch between its changes."""
    found = _library("rhythm", file)(**flags)
    from .reporting.rhythm_view import view

    show_view(view(found), {}, json)


@_command(
    {
        "split": ("HOURS,…", "Measure apart the stretches between these times, as of a drug."),
        **_PERIODS,
        "fdr": ("X", "The false discovery rate at which series are called rhythmic."),
        **RECORDING,
        "variable": ("NAME", "Of a simulation: whose paths are measured. Default: the first."),
        **OUTPUT,
    },
    defaults.Measure,
)
def measure(files: Recordings, *, json: bool = False, **flags: Any) -> None:
    """Measure the rhythm of each series in a recording, to measure.nc and measure-report/."""
    function = functools.partial(_library("measure"), files if files[1:] else files[0])
    present(function, {"out": "measure.nc", **flags}, json, with_report=True)


def _fit(files: Recordings, **flags: Any) -> None:
    compute("fit", source=files if files[1:] else files[0], **flags)


_computing(
    "fit",
    "Fit a network to a recording and say whether it fits, to fit.nc and fit-report/.",
    defaults.Fit,
    {
        "free": (
            "NAME=LO:HI",
            "A parameter to fit, as in K=0:0.3, D=1e-4:0.05:log or spread.tau=0:0.1. Repeatable.",
        ),
        "simulations": ("COUNT", "Networks to learn from."),
        "settle": ("HOURS", "How long the network runs before the recording starts."),
        "variable": ("NAME", "The variable or observable that was recorded. Default: the first."),
        **_PERIODS,
        **RECORDING,
        "N": ("COUNT", "Cells in the tissue. Default: one for each series."),
        **STEPPING,
        "dt": ("HOURS", "Time step. Default: from pilot runs."),
        **dict.fromkeys(("t_final", "save_every"), ("HOURS", "")),  # the recording has the times
    },
    _fit,
)


@_command(JSON)
def models(
    name: Annotated[str | None, typer.Argument(help="Print this one's file.")] = None,
    *,
    json: bool = False,
) -> None:
    """List the library's models, or print one as a file to start from."""
    function = _library("models")
    if name is None:
        facts = {
            key: {"variables": ", ".join(model.variables), "source": model.source}
            for key, model in function().items()
        }
        show_facts(facts, json)
    elif json:
        show_facts({"name": name, "file": function(name)}, json)
    else:
        print(function(name), end="")


@_command(
    {
        "figure": ("NAME", "Only these figures. An unknown name lists them."),
        "quality": ("NAME", "quick or full."),
        **OUTPUT,
        "force": (SWITCH, "Compute finished figures again."),
        **HARDWARE,
    },
    defaults.Reproduce,
)
def reproduce(*, out: str = "paper", json: bool = False, **flags: Any) -> None:
    """Compute the paper's figures and check its claims, to paper/."""
    claims = _library("reproduce")(out=out, progress=True, **flags)
    from .reproduction.claims import claims_view

    show_view(claims_view(claims), {"report": f"{out}/index.html"}, json)


@_command(OUTPUT)
def merge(
    shards: Annotated[list[str], typer.Argument(help="The results of mc --shard.")],
    *,
    json: bool = False,
    **flags: Any,
) -> None:
    """Join the shards of an ensemble, to mc.nc."""
    present(_library("merge", shards), {"out": "mc.nc", **flags}, json)


@_command({**_MODEL, **OUTPUT, **HARDWARE})
def rerun(file: File, *, json: bool = False, **flags: Any) -> None:
    """Compute a result again from the settings stored in it, to FILE-again.nc."""
    supply_model(file, flags)
    old = _library("load", file)()
    out = beside(file, "-again" if old.attrs["kind"] == "compare" else "-again.nc")
    present(_library("rerun", old), {"out": out, "progress": True, **flags}, json)


@_command(
    {"format": ("NAME", "png, svg, pdf, gif (the joint density over time), or a list."), **OUTPUT},
    defaults.Plot,
)
def plot(file: File, *, json: bool = False, **flags: Any) -> None:
    """Draw a result's figures, to FILE-plots/."""
    paths = _library("plot", file)(**{"out": beside(file, "-plots"), **flags})
    show_facts({"figures": {path.name: str(path) for path in paths}}, json)


@_command(OUTPUT)
def report(file: File, *, json: bool = False, **flags: Any) -> None:
    """Write a result's page with its figures and data, to FILE-report/."""
    page = _library("report", file)(**{"out": beside(file, "-report"), **flags})
    show_facts({"report": str(page)}, json)


@_command({"variable": ("NAME", "The variable to write. Default: the main ones."), **OUTPUT})
def export(file: File, *, json: bool = False, **flags: Any) -> None:
    """Write a result as a table, to FILE.csv, or as .tsv or .mat with --out. A fit's posterior
    goes to FILE-posterior.nc, for ArviZ."""
    is_plain = not flags.keys() & {"out", "variable"}
    is_posterior = is_plain and _library("load", file)().attrs["kind"] == "fit"
    out = flags.pop("out", beside(file, "-posterior.nc" if is_posterior else ".csv"))
    table = _library("export", file)(out, **flags)
    show_facts({"out": str(out), "rows": len(table), "columns": list(table)}, json)


@_command({**JSON, **GRAPH, **HARDWARE})
def info(
    file: Annotated[str | None, typer.Argument(help="A result, model or graph file.")] = None,
    *,
    json: bool = False,
    **flags: Any,
) -> None:
    """Show a result's provenance, what a model or graph has, or the devices and kernels found."""
    show_facts(_library("info", file)(**flags), json)


@_command({**JSON, **HARDWARE})
def check(*, json: bool = False, **flags: Any) -> None:
    """Check and time the kernels on this machine's devices, for a report that you can send us."""
    show_facts(found := _library("check")(**flags), json)
    if not found["passed"]:
        raise typer.Exit(1)


def main() -> None:
    with as_command():
        app(prog_name="mfclock")
