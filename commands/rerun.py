"""`rerun`: a result again, from the settings stored in it."""

import inspect
from typing import Any

import xarray as xr

from ..base import InputError, flag
from ..particles.initial.restart import restart_within
from ..runs import results
from .compare import compare
from .mc import MC
from .measure import measure
from .registry import COMMANDS
from .solve import SOLVE


def rerun(result: results.Source, **options: Any) -> xr.Dataset:
    """Compute a result again from the settings that are stored in it.

    Args:
        result: A result, or its file.
        **options: Keywords of the function that made the result, which replace the stored ones. The
            run keywords in `help(mfclock)` are among them.

    Returns:
        A new dataset of the same kind.

    Example:
        >>> first = mfclock.simulate(N=10, runs=2)
        >>> mfclock.rerun(first).means.equals(first.means)
        True
    """
    old = results.load(result)
    settings, kind = results.settings_of(old), old.attrs["kind"]
    if kind == "measure":
        options.pop("progress", None)  # it is too quick to show any
        for name in sorted(options.keys() - inspect.signature(measure).parameters.keys()):
            raise InputError(f"{flag(name)} does not apply to a result of measure. Drop it.")
        return measure(old, **settings | options)
    problem = results.problem_of(old)
    precision = {"dtype": old.attrs.get("dtype", "auto")}
    if kind == "mc":
        settings["start_from"] = restart_within(old)
        for name in ("dt", "method") if options.get("tol") else ():  # they are chosen again
            del settings[name]
    if kind == "fit":
        settings["source"] = old
    if kind != "compare":
        stored = precision if kind in ("mc", "solve", "chaos", "fit") else {}
        return COMMANDS[kind](problem, settings | stored | options)
    inner = {name: value for name, value in options.items() if name not in ("out", "force")}
    limit = settings["solve"] and SOLVE(problem, settings["solve"] | inner)
    networks = MC(problem, settings["mc"] | precision | inner)
    return compare(networks, limit, tol=settings["tol"], **options)
