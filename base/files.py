"""Temporary files in a given folder.

On Windows, `tempfile` takes "access denied" for a name that is in use, and tries two billion more.
"""

import uuid
from pathlib import Path


def temporary_beside(path: Path, ending: str = "partial") -> Path:
    """A hidden name that nobody else uses."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.{ending}")


def try_writing(path: Path) -> None:
    """Raise the OSError, if any, that writing beside a path would meet. Nothing is left there."""
    probe = temporary_beside(path, "probing")
    probe.open("xb").close()
    probe.unlink()
