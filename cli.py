"""The command line. Each command parses its flags, calls one library function, and prints."""

import functools
import importlib
from collections.abc import Callable
from typing import Annotated, Any

import typer

from .base import defaults
from .base.version import VERSION
from .terminal.flags import BINS, GRAPH, HARDWARE, OUTPUT, STEPPING, SWITCH, takes
from .terminal.printing import plain_messages, show_facts, show_view
from .terminal.process import as_command
from .terminal.running import beside, compute, present, supply_model

app = typer.Typer(
    help="Noisy coupled oscillators and their mean-field limit. Start with mc, then compare.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
File = Annotated[str, typer.Argument(help="A result file.")]
_SCHEME = ("NAME", "auto, particles, or on a grid upwind1, upwind2 or upwind5.")
_ENGINE = {"engine": ("NAME", "meanfield or particles.")}
_MODEL = {"model": ("FILE.py:NAME", "Your function again, if it could not be compiled.")}
_VARIABLE = {"variable": ("NAME", "Whose rhythm is measured. Default: the first.")}
_CELLS = ("COUNT", "Cells on each axis, as 96 or 96,64,64. Default: chosen for the problem.")


def _library(name: str, *files: Any) -> Callable[..., Any]:
    """A public function, imported only once its files have been found."""
    from .runs.output import find

    find(*files)
    return functools.partial(
        getattr(importlib.import_module(__name__.partition(".")[0]), name), *files
    )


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
    pass


@app.command()
@takes(
    {
        "N": ("COUNT", "Neurons in a network."),
        "runs": ("COUNT", "Independent networks."),
        **STEPPING,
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
        "track": ("COUNT", "Measure each neuron's rhythm in so many networks. On a graph, 1."),
        **_VARIABLE,
    },
    defaults.Mc,
    computes=True,
)
def mc(**flags: Any) -> None:
    """Simulate an ensemble of networks, to mc.nc."""
    compute("mc", flags)


@app.command()
@takes(
    {
        "scheme": _SCHEME,
        "cells": _CELLS,
        "window": ("NAME", "fit follows the mass; box is the whole box."),
        "tol": ("X", "Refine until the error of the means is this small."),
        "estimate": (SWITCH, "Estimate the error. On by default."),
        "density_at": ("HOURS,…", "Save the whole density at these times."),
        "classes": ("COUNT", "Quadrature classes for each parameter with a spread."),
        **BINS,
    },
    defaults.Solve,
    computes=True,
)
def solve(**flags: Any) -> None:
    """Find the mean-field limit, to meanfield.nc."""
    compute("solve", flags)


@app.command()
@takes(
    {"tol": ("X", "Tolerance of the mean field that is solved."), **_MODEL, **OUTPUT, **HARDWARE}
)
def compare(
    mc: Annotated[str, typer.Argument(help="A result of mc.")] = "mc.nc",
    meanfield: Annotated[
        str | None, typer.Argument(help="A result of solve. Default: solve now.")
    ] = None,
    **flags: Any,
) -> None:
    """Measure networks against the mean field, to report/."""
    with plain_messages():
        supply_model(mc, flags)
        as_json = flags.pop("json", False)
        present(
            _library("compare", mc, meanfield),
            {"out": "report", "progress": True, **flags},
            as_json,
        )


@app.command()
@takes(
    {
        "N": ("COUNT,…", "Sizes of the networks."),
        "degree": ("COUNT,…", "Instead, degrees of graphs with one N. By default they are random."),
        "runs": ("COUNT", "Networks of each size."),
        **STEPPING,
        **BINS,
        "tol": ("X", "Tolerance of the mean field."),
    },
    defaults.Chaos,
    computes=True,
)
def chaos(**flags: Any) -> None:
    """Measure convergence in N or the degree, to chaos.nc and chaos-report/."""
    compute("chaos", flags)


@app.command()
@takes(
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
    defaults.Convergence,
    computes=True,
)
def convergence(**flags: Any) -> None:
    """Fit the order in the mesh or the time step, to convergence.nc and its report."""
    compute("convergence", flags)


@app.command()
@takes(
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
    defaults.Sweep,
    computes=True,
)
def sweep(**flags: Any) -> None:
    """Draw a bifurcation diagram or a map, to sweep.nc and sweep-report/."""
    compute("sweep", flags)


@app.command()
@takes(
    {
        "vary": (
            "NAME=LO:HI",
            "The bracket, as in alpha=1.6:2. A second, as in D=0.01,0.05, follows the boundary.",
        ),
        "scheme": ("NAME", "auto, upwind5 or particles. Default auto."),
        "cells": _CELLS,
        "tol": ("X", "Tolerance of the value. Default 1% of the bracket."),
    },
    defaults.Run,
    computes=True,
)
def hopf(**flags: Any) -> None:
    """Locate the onset of a rhythm, or a pitchfork, to hopf.nc and hopf-report/."""
    compute("hopf", flags)


@app.command()
@takes(
    {"tol": ("X", "Relative tolerance of the solver."), **_VARIABLE}, defaults.Ode, computes=True
)
def ode(**flags: Any) -> None:
    """Follow one noise-free neuron, to ode.nc, and give its period and the step it needs."""
    compute("ode", flags)


@app.command()
@takes({"json": OUTPUT["json"]})
def models(
    name: Annotated[str | None, typer.Argument(help="Print this one's file.")] = None, **flags: Any
) -> None:
    """List the library's models, or print one as a file to start from."""
    with plain_messages():
        function, as_json = _library("models"), flags.get("json", False)
        if name is None:
            facts = {
                key: {"variables": ", ".join(model.variables), "source": model.source}
                for key, model in function().items()
            }
            show_facts(facts, as_json)
        elif as_json:
            show_facts({"name": name, "file": function(name)}, as_json)
        else:
            print(function(name), end="")


@app.command()
@takes(
    {
        "figure": ("NAME", "Only these figures. An unknown name lists them."),
        "quality": ("NAME", "quick or full."),
        **OUTPUT,
        "force": (SWITCH, "Compute finished figures again."),
        **HARDWARE,
    },
    defaults.Reproduce,
)
def reproduce(**flags: Any) -> None:
    """Compute the paper's figures and check its claims, to paper/."""
    with plain_messages():
        as_json, out = flags.pop("json", False), flags.pop("out", "paper")
        claims = _library("reproduce")(out=out, progress=True, **flags)
        from .reproduction.claims import claims_view

        show_view(claims_view(claims), {"report": f"{out}/index.html"}, as_json)


@app.command()
@takes(OUTPUT)
def merge(
    shards: Annotated[list[str], typer.Argument(help="The results of mc --shard.")], **flags: Any
) -> None:
    """Join the shards of an ensemble, to mc.nc."""
    with plain_messages():
        as_json = flags.pop("json", False)
        present(_library("merge", shards), {"out": "mc.nc", **flags}, as_json)


@app.command()
@takes({**_MODEL, **OUTPUT, **HARDWARE})
def rerun(file: File, **flags: Any) -> None:
    """Compute a result again from the settings stored in it, to FILE-again.nc."""
    with plain_messages():
        supply_model(file, flags)
        as_json, old = flags.pop("json", False), _library("load", file)()
        out = beside(file, "-again" if old.attrs["kind"] == "compare" else "-again.nc")
        present(_library("rerun", old), {"out": out, "progress": True, **flags}, as_json)


@app.command()
@takes(
    {
        "format": (
            "NAME",
            "png, svg, pdf, gif (the joint density over time), or a list.",
        ),
        **OUTPUT,
    },
    defaults.Plot,
)
def plot(file: File, **flags: Any) -> None:
    """Draw a result's figures, to FILE-plots/."""
    with plain_messages():
        as_json = flags.pop("json", False)
        paths = _library("plot", file)(**{"out": beside(file, "-plots"), **flags})
        show_facts({"figures": {path.name: str(path) for path in paths}}, as_json)


@app.command()
@takes(OUTPUT)
def report(file: File, **flags: Any) -> None:
    """Write a result's page with its figures and data, to FILE-report/."""
    with plain_messages():
        as_json = flags.pop("json", False)
        page = _library("report", file)(**{"out": beside(file, "-report"), **flags})
        show_facts({"report": str(page)}, as_json)


@app.command()
@takes({"variable": ("NAME", "The variable to write. Default: the main ones."), **OUTPUT})
def export(file: File, **flags: Any) -> None:
    """Write a result as a tidy table: to FILE.csv, or as .tsv or .mat with --out."""
    with plain_messages():
        as_json, out = flags.pop("json", False), flags.pop("out", beside(file, ".csv"))
        table = _library("export", file)(out, **flags)
        show_facts({"out": str(out), "rows": len(table), "columns": list(table)}, as_json)


@app.command()
@takes({"json": OUTPUT["json"], **GRAPH, **HARDWARE})
def info(
    file: Annotated[str | None, typer.Argument(help="A result, model or graph file.")] = None,
    **flags: Any,
) -> None:
    """Show a result's provenance, what a model or graph has, or the devices and kernels found."""
    with plain_messages():
        as_json = flags.pop("json", False)
        show_facts(_library("info", file)(**flags), as_json)


@app.command()
@takes({"json": OUTPUT["json"], **HARDWARE})
def check(**flags: Any) -> None:
    """Check and time the kernels on this machine's devices, for a report that you can send us."""
    with plain_messages():
        as_json = flags.pop("json", False)
        show_facts(found := _library("check")(**flags), as_json)
    if not found["passed"]:
        raise typer.Exit(1)


def main() -> None:
    with as_command():
        app(prog_name="mfclock")
