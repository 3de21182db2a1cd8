"""The models that come with mfclock, each an ordinary model file."""

import re
import unicodedata
from pathlib import Path

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def _folded(name: str) -> str:
    return re.sub(r"[\s_–\u0301-]", "", unicodedata.normalize("NFD", name).lower())


def path_of(name: str) -> Path | None:
    """Case, accents and dashes do not count."""
    return next((_FOLDER / f"{k}.toml" for k in names() if _folded(k) == _folded(name)), None)
