"""Results go to stdout, as a table or as JSON. Everything else goes to stderr."""

import signal
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..base.errors import (
    AccuracyWarning,
    InputError,
    Interrupted,
    PerformanceWarning,
    SimulationError,
)
from ..base.messages import one_line, printable, say
from ..base.spelling import showing_flags

if TYPE_CHECKING:
    from ..reporting.view import View

_SENTENCES = ("read", "graph")  # facts that are never cut short
_MOST_ROWS = 60


def show_view(view: "View", written: Mapping[str, object], as_json: bool) -> None:
    from ..reporting import plain

    if as_json:
        paths = {key: str(path) for key, path in written.items()}
        print(plain.as_json({"conclusion": view.conclusion, **view.summary, **paths}))
        return
    table = view.table.head(_MOST_ROWS).map(plain.shown).map(one_line).rename(columns=one_line)
    read = [textwrap.fill(one_line(view.read), 100)] * bool(view.read)
    print(one_line(view.title), *read, table.to_string(index=False), sep="\n\n")
    if (more := len(view.table) - _MOST_ROWS) > 0:
        print(f"… and {more} more rows")
    print("\n" + textwrap.fill(printable(view.conclusion), 100))
    if view.command:
        print(f"\nTo simulate this network:\n{one_line(view.command)}")
    if written:
        say(f"Wrote {' and '.join(map(str, written.values()))}.")


def show_facts(facts: Mapping[str, Any], as_json: bool, indent: str = "") -> None:
    if as_json:
        from ..reporting import plain

        print(plain.as_json(facts))
        return
    for name, value in facts.items():
        if isinstance(value, dict) and value and not indent:
            print(f"{one_line(name)}:")
            show_facts(value, False, "  ")
        elif name in _SENTENCES and not indent:
            print(textwrap.fill(f"{name}: {one_line(value)}", 100, subsequent_indent="  "))
        else:
            print(f"{indent}{one_line(name)}: {textwrap.shorten(printable(value), 200)}")


@contextmanager
def plain_messages() -> Iterator[None]:
    """Errors and warnings as sentences. Bad input exits with 2, and a failed run with 1."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any) -> None:
        if issubclass(category, AccuracyWarning | PerformanceWarning):
            say(f"Warning: {message}")
        else:
            usual(printable(message), category, *where)

    with warnings.catch_warnings(), showing_flags():
        vars(warnings)["showwarning"] = show
        try:
            yield
        except (InputError, SimulationError, OSError, MemoryError) as error:
            cause = (
                error.strerror if isinstance(error, OSError) and not error.filename else str(error)
            )
            say(f"Error: {cause or 'Out of memory. Lower the size of the run.'}")
            raise SystemExit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt as stop:
            say(str(stop) or "Stopped.")
            number = stop.signal if isinstance(stop, Interrupted) else signal.SIGINT
            raise SystemExit(128 + number) from None
