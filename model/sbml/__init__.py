"""SBML levels 2 and 3 core, as the settings of a `Model`."""

from pathlib import Path
from typing import Any

from ...base.errors import InputError
from .document import document_in
from .support import check_supported
from .tables import Tables
from .translation import Translation


def settings_in(path: Path) -> tuple[dict[str, Any], list[str]]:
    """With remarks on all that was assumed or left out."""
    document, packages = document_in(path)
    remarks = check_supported(document, packages)
    try:
        translation = Translation(document.getModel())
        return {"name": path.stem} | Tables(translation).settings(), remarks + translation.remarks
    except RecursionError:
        raise InputError("its functions and rules nest too deeply, or call themselves") from None
