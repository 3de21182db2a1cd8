"""SBML levels 2 and 3 core, as the settings of a `Model`."""

from pathlib import Path
from typing import Any

from ...base.errors import InputError
from .archives import xml_in
from .document import document_in
from .support import check_supported
from .tables import Tables
from .translation import Translation


def settings_in(path: Path) -> tuple[dict[str, Any], list[str]]:
    """With remarks on all that was assumed or left out."""
    raw, remarks = xml_in(path)
    document, outline = document_in(raw)
    remarks += check_supported(document, outline.packages)
    try:
        translation = Translation(document.getModel())
        settings = Tables(translation).settings(outline.reversible_by_default)
        return settings, remarks + translation.remarks
    except RecursionError:
        raise InputError("its functions nest too deeply, or call themselves") from None
