"""`plot`: the figures of a result."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..base import InputError, defaults, parsing, unknown
from ..runs.atomic import write_bytes
from ..runs.output import PathLike, claim, refuse_existing

if TYPE_CHECKING:
    from ..runs.results import Source

_FORMATS = ("png", "svg", "pdf", "gif")


def plot(
    result: "Source", out: PathLike, *, format: str = defaults.Plot.format, force: bool = False
) -> list[Path]:
    """Write a result's figures into a folder, one file for each figure and format.

    A result of `simulate` gets the figures of the parts that it recorded.

    Args:
        result: A result of any kind, or its file.
        out: The folder to write into. It is made if it does not exist.
        format: "png", "svg", "pdf" or "gif", or several, as in "png,pdf". "gif" is an animation of
            the joint density of the first and last variables.
        force: Whether to replace figures that are already in the folder.

    Returns:
        The paths of the files that were written.

    Example:
        >>> paths = mfclock.plot(mfclock.simulate(N=10, runs=2), "figures", format="svg")
        >>> paths[0].suffix
        '.svg'
    """
    suffixes = [str(suffix).lower().lstrip(".") for suffix in parsing.items(format)] or [""]
    for suffix in suffixes:
        if suffix not in _FORMATS:
            raise unknown("--format", suffix, _FORMATS)
    from ..reporting.animation import animated
    from ..reporting.drawing import rendered
    from ..reporting.names import by_file_name, short
    from ..reporting.views import view_of
    from ..runs import results

    result = results.load(result)
    joint = next((str(name) for name in result.data_vars if str(name).startswith("joint_")), "")
    if "gif" in suffixes and not joint:
        if result.sizes.get("species", 0) > 1:
            results.require(result, "An animation", "joint")
        raise InputError(
            f"This result of {result.attrs['kind']} has no joint density. Use --format png."
        )
    plots, stills = by_file_name(view_of(result).plots), [s for s in suffixes if s != "gif"]
    if stills and not plots:
        results.require(result, "A figure", "means")
    with claim(out, replace=True, folder=True) as folder:
        wanted = {
            folder / f"{name}.{suffix}": partial(rendered, own, suffix, 200)
            for name, own in plots.items()
            for suffix in stills
        }
        if "gif" in suffixes:
            wanted[folder / f"{short(joint)}.gif"] = partial(animated, result[joint])
        for path in [] if force else wanted:
            refuse_existing(path)
        folder.mkdir(exist_ok=True)
        for path, draw in wanted.items():
            write_bytes(path, draw())
    return list(wanted)
