"""`models`: the library."""

from typing import overload

from ..base import unknown
from ..model import library
from ..model.model import Model


@overload
def models() -> dict[str, Model]: ...
@overload
def models(name: str) -> str: ...
def models(name: str | None = None) -> dict[str, Model] | str:
    """List the models that come with mfclock, or get the file of one to start your own from.

    Args:
        name: The name of one of those models. Without it, you get them all.

    Returns:
        A dictionary of each `Model` by its name or, if you gave a name, the text of that model's
        file.

    Example:
        >>> list(mfclock.models()["gonze"].variables)
        ['X', 'Y', 'Z', 'V']
    """
    if name is None:
        return {each: Model.read(each) for each in library.names()}
    if (path := library.path_of(str(name))) is None:
        raise unknown("model", name, library.names())
    return path.read_text("utf-8")
