"""`plot`: the figures of a result."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..base import defaults, parsing
from ..base.errors import InputError, unknown
from ..runs.atomic import write_bytes
from ..runs.output import PathLike, claim, refuse_existing

if TYPE_CHECKING:
    from ..runs.results import Source

_FORMATS = ("png", "svg", "pdf", "gif")


def plot(
    result: "Source", out: PathLike, *, format: str = defaults.Plot.format, force: bool = False
) -> list[Path]:
    """Write a result's figures into a folder, as png, svg, pdf or a list of them.

    gif is an animation of the joint density of the first and last variables.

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
        raise InputError(
            f"This result of {result.attrs['kind']} has no joint density. Use --format png."
        )
    with claim(out, replace=True, folder=True) as folder:
        wanted = {
            folder / f"{name}.{s}": p
            for name, p in by_file_name(view_of(result).plots).items()
            for s in suffixes
            if s != "gif"
        }
        paths = [*wanted, *[folder / f"{short(joint)}.gif"] * ("gif" in suffixes)]
        for path in [] if force else paths:
            refuse_existing(path)
        folder.mkdir(exist_ok=True)
        for path in paths:
            write_bytes(
                path,
                rendered(wanted[path], path.suffix[1:], 200)
                if path in wanted
                else animated(result[joint]),
            )
    return paths
