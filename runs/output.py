"""Find a command's input, and claim its output, before any work starts."""

import contextlib
import errno
import glob
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias, overload

import filelock

from ..base.errors import InputError

PathLike: TypeAlias = str | Path
# What flock answers on NFS and Lustre mounts without locks. 524 is the kernel's own ENOTSUPP.
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, 524)
_LEASE_SECONDS = 6.0


def find(*sources: object) -> None:
    """Refuse the paths among these that lead to no file."""
    for source in sources:
        if isinstance(source, PathLike) and not Path(source).expanduser().is_file():
            raise InputError(
                f"{source}: no such file. Check the path, or make it with mfclock mc or solve."
            )


def refuse_existing(path: Path) -> None:
    """An empty folder holds nothing that could be lost."""
    if any(path.iterdir()) if path.is_dir() else path.exists():
        raise InputError(f"{path} exists. Add --force to replace it, or choose another --out.")


def _hold(lock: Path) -> filelock.BaseFileLock:
    """Where a mount has no locks, a lease serves: its holder renews it, and a killed one's ends."""
    try:
        held: filelock.BaseFileLock = filelock.FileLock(lock, fallback_to_soft=False)
        held.acquire(timeout=0)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        lock.unlink(missing_ok=True)
        held = filelock.SoftFileLease(lock.with_suffix(".lease"), lease_duration=_LEASE_SECONDS)
        held.acquire(timeout=_LEASE_SECONDS + 1)
    return held


@overload
def claim(
    out: PathLike, *, replace: bool, folder: bool = False
) -> contextlib.AbstractContextManager[Path]: ...


@overload
def claim(
    out: PathLike | None, *, replace: bool, folder: bool = False
) -> contextlib.AbstractContextManager[Path | None]: ...


def claim(
    out: PathLike | None, *, replace: bool, folder: bool = False
) -> contextlib.AbstractContextManager[Path | None]:
    """Check that a file or folder can be written, and keep other commands off it."""
    if out is None:
        return contextlib.nullcontext()
    return _claimed(Path(out).expanduser(), replace, folder)


@contextlib.contextmanager
def _claimed(path: Path, replace: bool, folder: bool) -> Iterator[Path]:
    place = path.absolute().resolve()
    lock = place.with_name(f".{place.name or 'root'}.lock") if place.name else place / ".lock"
    try:
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            raise InputError(f"{path} is not a {'folder' if folder else 'file'}. Change --out.")
        place.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=place if place.is_dir() else place.parent).close()
        held = _hold(lock)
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
