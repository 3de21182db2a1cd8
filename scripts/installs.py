"""Check that mfclock installs on the systems that it claims, and runs on its lower bounds.

    python scripts/installs.py pins      resolve the pins everywhere; downloads only metadata
    python scripts/installs.py linux     the same for Linux and the oldest Python alone
    python scripts/installs.py lowest    install the lower bounds, with PyPI's torch, and run
    python scripts/installs.py tritons   compile the GPU kernels with each Triton that torch brings

Words after tritons pick targets and cases of tests/compile_for_gpu.py. With no argument it does all
but linux. uv resolves for other systems, where pip would take the markers of this one, and so would
miss that torch requires Triton on Linux alone.
"""

import functools
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

from uv import find_uv_bin

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PYTHONS = re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))
SYSTEMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
]
OLDEST_MACOS = "14.0"  # that the pinned torch has wheels for
MAIN_JOB = [
    "--help",
    "mc --help",
    "info",
    "mc --N 10000 --runs 10000",
    "compare",
    "plot mc.nc --format png,gif",
    "export mc.nc",
    "mc --N 100 --runs 2 --backend torch --out reference.nc",
    "sweep --vary alpha=1.4,2 --engine particles --N 500",
]


def uv(*arguments, **options):
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    command = [find_uv_bin(), "--quiet", *map(str, arguments)]
    done = subprocess.run(
        command, env=environment, cwd=ROOT, stdout=subprocess.PIPE, text=True, **options
    )
    if done.returncode:
        raise SystemExit(f"Failed: uv {' '.join(command[2:])}")
    return done.stdout


def pins(systems=SYSTEMS, pythons=PYTHONS):
    """torch's CPU-only build requires no Triton, so an install beside it proves nothing."""
    for system in systems:
        for python in pythons:
            found = uv(
                *("pip", "compile", "pyproject.toml", "--constraints", "constraints.txt"),
                *("--extra", "test", "--only-binary", ":all:", "--no-header"),
                *("--python-platform", system, "--python-version", python),
            )
            torch = re.search(r"(?m)^torch==(\S+)", found)[1]
            if "+" in torch:
                raise SystemExit(f"torch {torch} is not PyPI's own build. Use PyPI's index.")
            print(f"The pins resolve for {system} and Python {python}, with torch {torch}.")


def lowest():
    exact = [name.replace(">=", "==") for name in PROJECT["dependencies"]]
    exact += [name.replace(">=", "==") for name in PROJECT["optional-dependencies"]["cluster"]]
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "env", "Scripts" if os.name == "nt" else "bin", "python")
        uv("venv", "--python", sys.executable, Path(folder, "env"))
        uv("pip", "install", "--python", python, ROOT, *exact)
        environment = os.environ | {"MFCLOCK_CACHE": str(Path(folder, "cache"))}
        quietly = {"cwd": folder, "env": environment, "stdout": subprocess.DEVNULL, "check": True}
        for line in MAIN_JOB:
            subprocess.run([python, "-m", "mfclock", *line.split()], **quietly)
    print(f"The main job runs on {', '.join(exact)}.")


def triton_of(torch):
    """The one that a minor release requires on Linux, if there is that release."""
    with tempfile.TemporaryDirectory() as folder, suppress(SystemExit):
        Path(folder, "wanted.in").write_text(f"torch=={torch}.*")
        wanted = Path(folder, "wanted.in"), "--python-platform", SYSTEMS[0]
        return re.search(
            r"(?m)^triton==\S+", uv("pip", "compile", *wanted, stderr=subprocess.DEVNULL)
        )[0]
    return None


def tritons():
    """Each is laid over this environment, and takes some minutes. For AMD, those before 3.5 need
    LLVM's linker, as /usr/bin/ld.lld or in $TRITON_HIP_LLD_PATH."""
    major, least = re.search(r"torch>=(\d+)\.(\d+)", " ".join(PROJECT["dependencies"])).groups()
    each = (triton_of(f"{major}.{minor}") for minor in itertools.count(int(least)))
    for triton in dict.fromkeys(itertools.takewhile(bool, each)):
        with tempfile.TemporaryDirectory() as folder:
            uv(
                "pip",
                "install",
                "--python",
                sys.executable,
                "--no-deps",
                "--target",
                folder,
                triton,
            )
            environment = os.environ | {"PYTHONPATH": folder, "TRITON_CACHE_DIR": folder}
            script = [sys.executable, ROOT / "tests/compile_for_gpu.py", *sys.argv[2:]]
            usage = json.loads(subprocess.check_output(script, env=environment, cwd=folder))
        spills = {name: used["spills"] for name, used in usage.items() if used["spills"]}
        print(f"{triton} compiles {len(usage)} kernels. Spills: {spills or 'none'}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:2] or ("pins", "lowest", "tritons"):
        linux = functools.partial(pins, SYSTEMS[:1], PYTHONS[:1])
        {"pins": pins, "linux": linux, "lowest": lowest, "tritons": tritons}[part]()
