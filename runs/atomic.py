"""Files that appear whole or not at all."""

import errno
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..base.files import temporary_beside

_PAUSES = 0.05, 0.2, 0.5, 1.0  # seconds. A virus scanner or a sync client soon lets go of a file


def _put_in_place(partial: Path, path: Path) -> Path:
    """At the path, or else under a free name beside it: Windows replaces no file that is open."""
    for pause in (0, *_PAUSES):
        time.sleep(pause)
        with suppress(PermissionError):
            return partial.replace(path)
    others = (path.with_stem(f"{path.stem}-new{k if k > 1 else ''}") for k in itertools.count(1))
    return partial.rename(next(other for other in others if not other.exists()))


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside the path, and take its place only once everything is on disk."""
    partial = temporary_beside(path)
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        kept = _put_in_place(partial, path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise OSError(
            error.errno,
            f"{path} could not be written ({error.strerror}). Earlier results and checkpoints "
            f"are whole. {'Free some space' if full else 'Check the folder and its disk'}, then "
            "run the command again, with --resume if it has one.",
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
    if kept != path:  # an error, so that a script does not go on to read the old file
        raise PermissionError(
            errno.EACCES,
            f"{path} could not be replaced, and is still the old file. It is open in another "
            f"program, or is not yours to change. The new one is kept as {kept}. Use that, or "
            "close the old one and rename the new.",
        )


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with atomic_file(path) as file:
        file.write(content)
