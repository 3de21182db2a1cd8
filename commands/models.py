"""`models`: the library."""

from typing import overload

from ..base.errors import unknown
from ..model import library
from ..model.model import Model


@overload
def models() -> dict[str, Model]: ...
@overload
def models(name: str) -> str: ...
def models(name: str | None = None) -> dict[str, Model] | str:
    """The library's models by name; or for one name, the text of its file, to start your own from.

    Example:
        >>> list(mfclock.models()["gonze"].variables)
        ['X', 'Y', 'Z', 'V']
    """
    if name is None:
        return {each: Model.read(each) for each in library.names()}
    if (path := library.path_of(str(name))) is None:
        raise unknown("model", name, library.names())
    return path.read_text("utf-8")
