"""From a table of flags to a command of Typer's."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..base import defaults
from ..base.spelling import FLAGS
from .flags import REPEATABLE, SWITCH, Flags
from .printing import plain_messages


def _untyped(parameters: list[Any]) -> list[Any]:
    """Typer has no setting that keeps Python's types, such as <bool>, out of the help."""
    for parameter in parameters:
        vars(parameter)["display_type"] = lambda ctx: ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _untyped(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _untyped(super().get_params(ctx))


def _option(name: str, metavar: str, text: str, panel: str | None) -> inspect.Parameter:
    spelling = FLAGS.get(name, "--" + name.replace("_", "-"))
    spelling += "/--no-estimate" * (name == "estimate")
    kind = bool if metavar == SWITCH else list[str] if name in REPEATABLE else str
    option = typer.Option(
        spelling,
        metavar=metavar or None,
        help=text,
        rich_help_panel=panel,
        show_default=False,
        hidden=not text,
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        _safe(name), inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _default(name: str, usual: type | None) -> str:
    holders = (usual, defaults.Problem, defaults.Run) if usual else ()
    values = [getattr(holder, name) for holder in holders if hasattr(holder, name)]
    return f" Default {defaults.shown(values[0])}." if values else ""


def _safe(name: str) -> str:
    """Click folds the case of names, so that those of --N and --n need telling apart."""
    return name if name.islower() else f"upper_{name.lower()}"


def register(
    app: typer.Typer,
    name: str,
    summary: str | None,
    command: Callable[..., None],
    panels: dict[str | None, Flags],
    usual: type | None,
) -> None:
    """Add a command with these flags, whose defaults `usual` holds. It gets its own positional
    arguments, and those flags that were given."""
    names = {_safe(key): key for flags in panels.values() for key in flags}

    def run(**given: Any) -> None:
        with plain_messages():
            command(**{names.get(k, k): v for k, v in given.items() if v not in (None, [])})

    own = inspect.signature(command).parameters.values()
    parameters = [each for each in own if each.kind == each.POSITIONAL_OR_KEYWORD] + [
        _option(key, metavar, text + _default(key, usual), panel)
        for panel, flags in panels.items()
        for key, (metavar, text) in flags.items()
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command(name, help=summary, cls=_Command)(run)
