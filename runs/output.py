"""Find a command's input, and claim its output, before any work starts."""

import contextlib
import errno
import glob
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias, overload

import filelock

from ..base import InputError
from ..base.files import temporary_beside, try_writing
from .suffixes import check_folder, check_result

PathLike: TypeAlias = str | Path
# What flock answers on NFS and Lustre mounts without locks. 524 is the kernel's own ENOTSUPP.
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, 524)
_LEASE_SECONDS = 6.0
_INNER_NAME = "x" * 24  # as long as that of a figure in a report, or of a part in a checkpoint
_LONG_PATH = 190  # from which those names may take a path over the limit of Windows


def find(*sources: object) -> None:
    """Refuse the paths among these that lead to no file."""
    for source in sources:
        if isinstance(source, PathLike) and not Path(source).expanduser().is_file():
            raise InputError(
                f"{source}: no such file. Check the path, or run the simulation with --out."
            )


def refuse_existing(path: Path) -> None:
    """An empty folder holds nothing that could be lost."""
    if any(path.iterdir()) if path.is_dir() else path.exists():
        raise InputError(f"{path} exists. Add --force to replace it, or choose another --out.")


def spare(out: PathLike | None, recording: object) -> None:
    """Refuse to replace a file that has the name of a recording, even with --force."""
    files = recording if isinstance(recording, list | tuple) else [recording]
    names = {Path(each).name for each in files if isinstance(each, PathLike)}
    if out is not None and Path(out).name in names and Path(out).expanduser().exists():
        raise InputError(f"{out} is the recording, which is never replaced. Give another --out.")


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
    out: PathLike, *, replace: bool, folder: bool = False, table: bool = False
) -> contextlib.AbstractContextManager[Path]: ...


@overload
def claim(
    out: PathLike | None, *, replace: bool, folder: bool = False, table: bool = False
) -> contextlib.AbstractContextManager[Path | None]: ...


@contextlib.contextmanager
def claim(
    out: PathLike | None, *, replace: bool, folder: bool = False, table: bool = False
) -> Iterator[Any]:
    """Check that a result, a folder or a table can be written, and keep other commands off it."""
    if out is None:
        yield None
        return
    path = Path(out).expanduser()
    place = path.absolute().resolve()
    lock = place.with_name(f".{place.name or 'root'}.lock") if place.name else place / ".lock"
    try:
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            raise InputError(f"{path} is not a {'folder' if folder else 'file'}. Change --out.")
        if folder:
            check_folder(path)
        elif not table:
            check_result(path)
        place.parent.mkdir(parents=True, exist_ok=True)
        _try_longest_names(place, folder)
        held = _hold(lock)
    except filelock.Timeout:
        raise InputError(
            f"Another command is writing {path}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        # Windows answers a path of over 260 characters with "not found".
        long = error.errno in (errno.ENAMETOOLONG, errno.ENOENT) and len(bytes(place)) > _LONG_PATH
        cause = "its name or path is too long" if long else error.strerror
        other = "a shorter" if long else "another"
        raise InputError(f"{path} cannot be written ({cause}). Choose {other} --out.") from None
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


def checkpoint_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.checkpoint")


def _try_longest_names(place: Path, folder: bool) -> None:
    """What is written on the way has longer names and paths than the output itself."""
    if place.is_dir():
        return try_writing(place / _INNER_NAME)
    # A file is first written under a longer name. A folder is not, so this one is no longer.
    longer = len(temporary_beside(place).name) - len(place.name)
    like = place.with_name(place.name[:-longer] or "x") if folder else place
    scratch = temporary_beside(like, "probing")
    scratch.mkdir()
    try:
        try_writing(scratch / _INNER_NAME)
    finally:
        scratch.rmdir()
