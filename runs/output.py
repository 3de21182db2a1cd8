"""Claim an output path before any work starts."""

import contextlib
import glob
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import filelock

from ..model.errors import InputError

PathLike: TypeAlias = str | Path


def refuse_existing(path: Path) -> None:
    """An empty folder holds nothing that could be lost."""
    if any(path.iterdir()) if path.is_dir() else path.exists():
        raise InputError(f"{path} exists. Add --force to replace it, or choose another --out.")


@contextlib.contextmanager
def claim(out: PathLike, *, replace: bool, folder: bool = False) -> Iterator[Path]:
    """Check that a file or folder can be written, and keep other commands off it."""
    path = Path(out).expanduser()
    place = path.absolute().resolve()
    lock = place.with_name(f".{place.name or 'root'}.lock") if place.name else place / ".lock"
    try:
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            raise InputError(f"{path} is not a {'folder' if folder else 'file'}. Change --out.")
        place.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=place if place.is_dir() else place.parent).close()
        held = filelock.FileLock(lock)
        held.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"Another command is writing {path}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another --out."
        ) from None
    try:
        if not replace:
            refuse_existing(path)
        for stale in place.parent.glob(f".{glob.escape(place.name)}.*.partial"):
            stale.unlink()  # left by a process that was killed while it wrote
        yield path
    finally:
        with contextlib.suppress(OSError):
            lock.unlink()
        held.release()
