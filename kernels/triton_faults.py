"""What to do when Triton cannot build or load its kernels. It says so in a compiler's words."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path


def _lacks_headers() -> bool:
    """Where Triton looks for them. Debian's own scheme points to /usr/local, which has none."""
    scheme = sysconfig.get_default_scheme().replace("posix_local", "posix_prefix")
    return not Path(sysconfig.get_paths(scheme)["include"], "Python.h").exists()


def cause_of(error: BaseException) -> str | None:
    """With its remedy, if it is known. It names no file of the user's."""
    if isinstance(error, subprocess.CalledProcessError) and "-shared" in error.cmd:
        if not _lacks_headers():
            return (
                "the C compiler could not build Triton's launcher. Check that gcc works, or name "
                "another compiler in the variable CC"
            )
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        return (
            f"Triton needs the file Python.h, which is missing. Install python{version}-dev "
            f"(Debian, Ubuntu) or python{version}-devel (Fedora, Red Hat), or use conda's Python"
        )
    if "Failed to find C compiler" in str(error):
        return (
            "Triton needs a C compiler, and finds none. Install gcc, or name one in the variable CC"
        )
    if isinstance(error, json.JSONDecodeError) or "kernel image is invalid" in str(error):
        return (
            "Triton's cache may be damaged, or the driver too old for it. Delete the folder "
            "~/.triton/cache, or $TRITON_CACHE_DIR if that is set; if that fails, update the driver"
        )
    return None
