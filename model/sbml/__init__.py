"""SBML levels 2 and 3 core, as the settings of a `Model`."""

import functools
from pathlib import Path
from typing import Any

import libsbml

from ...base import InputError
from .archives import xml_in
from .scan import XMLScan
from .support import check_supported
from .tables import SettingsWriter
from .translation import Translation


def settings_in(path: Path) -> tuple[dict[str, Any], list[str]]:
    """With remarks on all that was assumed or left out."""
    text, remarks = xml_in(path)
    settings, more = _translated(text)
    return settings, remarks + more


@functools.lru_cache(maxsize=4)  # a program may name its file in each of many calls
def _translated(text: str) -> tuple[dict[str, Any], list[str]]:
    scan = XMLScan(text)  # libSBML sees only text that has passed its checks
    document = libsbml.readSBMLFromString(text)
    remarks = check_supported(document, scan.packages)
    try:
        translation = Translation(document.getModel())
        settings = SettingsWriter(translation).settings(scan.reversible_by_default)
        return settings, remarks + translation.remarks
    except RecursionError:
        raise InputError("its functions nest too deeply, or call themselves") from None
