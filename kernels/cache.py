"""Where compiled kernels are kept between runs."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs

from ..base import PerformanceWarning, warn
from ..base.files import temporary_beside, try_writing


@functools.cache
def cache_folder() -> Path:
    """$MFCLOCK_CACHE, or the user's cache folder. The package's own may be read-only."""
    folder = Path(os.environ.get("MFCLOCK_CACHE") or platformdirs.user_cache_dir("mfclock"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try_writing(folder / "kernel")
    except OSError as error:
        warn(
            f"Kernels cannot be cached in {folder} ({error.strerror}), so every run compiles "
            "them again. Set MFCLOCK_CACHE to a folder that you can write to.",
            PerformanceWarning,
        )
        folder = Path(tempfile.mkdtemp(prefix="mfclock-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def store(path: Path, content: bytes) -> None:
    """Others who share the cache see the whole file or none of it, and may read it."""
    partial = temporary_beside(path)
    try:
        partial.write_bytes(content)
        partial.chmod(0o644)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@functools.cache
def _sources() -> bytes:
    root = Path(__file__).parent.parent
    folders = ["formula", "model", "problem", "kernels", "particles", "meanfield"]
    folders += ["deterministic", "timeseries", "rhythms"]
    files = sorted(file for folder in folders for file in (root / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def kernel_name(identity: str) -> str:
    """A name that changes with the kernel's options and with any source that can shape it."""
    return "kernel_" + hashlib.sha256(_sources() + identity.encode()).hexdigest()[:24]
