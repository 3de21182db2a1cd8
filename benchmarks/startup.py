"""Whole commands as a user types them, against the time that Python takes to load our libraries."""

import functools
import os
import shlex
import subprocess
import sys
import tempfile
import time

from timing import best_seconds, describe_machine

LIBRARIES = "import torch, numba, xarray"
REFUSED = ["mc --D -1", "mc --dt 8", "solve --cells 2", "sweep --vary K=0:1", "compare --tol -1"]
SMALL = ["mc --N 10 --runs 1 --force", "info mc.nc", "export mc.nc --force", "plot mc.nc --force"]
README = ["mc --N 10000 --runs 10000 --force", "compare --force"]


def run(arguments, code=0):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == code, done.stderr


def typed(*lines, code=0):
    return lambda: [run(["-m", "mfclock", *shlex.split(line)], code) for line in lines]


if __name__ == "__main__":
    describe_machine()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        calls = {LIBRARIES: functools.partial(run, ["-c", LIBRARIES])}
        calls |= {line: typed(line, code=2) for line in REFUSED}
        calls |= {line: typed(line) for line in SMALL}
        seconds = best_seconds(calls, 5)
        for name, taken in seconds.items():
            print(f"{name:32} {taken:5.2f} s   {taken / seconds[LIBRARIES]:.2f} of the libraries")
        os.environ["MFCLOCK_CACHE"] = f"{folder}/cache"
        start = time.perf_counter()
        typed(*README)()
        first = time.perf_counter() - start
        later = best_seconds({"both": typed(*README)}, 2)["both"]
        print(f"The README's two commands: {later:.1f} s, and {first:.1f} s while kernels compile")
        os.chdir("..")
