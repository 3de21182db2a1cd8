"""Calls that have no peer, against an earlier commit. The argument names it, and by default it is
version 0.2. Each call has its own process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import describe_machine

ROOT, RELEASE = Path(__file__).resolve().parent.parent, "cbea661"
RING = """
def ring(n):
    drift = "2 / (1 + x{1}^2.5) - x{0} / (0.5 + x{0}) - 0.1 * x{0} + 0.1 * (mean(x0) - x{0})"
    model = mfclock.Model(
        variables={f"x{k}": {"start": 1 + k / n, "min": 0} for k in range(n)},
        drift={f"x{k}": drift.format(k, (k - 1) % n) for k in range(n)},
        noise={f"x{k}": f"0.05 * sqrt(x{k})" for k in range(n)},
    )
    return mfclock.simulate(model=model, N=100, runs=2, t_final=1).means[-1, 0].item()
"""
HOPF = """
def onset(**search):
    found = mfclock.hopf(scheme="particles", **search)
    return f"{found.value:.4f} ± {found.value_error:.4f}"
"""
# Each has a call that loads the libraries, and then the one that is timed.
CALLS = {
    "200 variables, compiled": (RING + "ring(2)", "ring(200)"),
    "hopf, double well": (HOPF, "onset(model='double-well', K=1, vary='D=0.3:0.7')"),
    "hopf, Kuramoto": (HOPF, "onset(model='kuramoto', D=1, vary='K=1:3.5')"),
}


def timed(package, before, call):
    code = f"import time, mfclock\n{before}\nmfclock.simulate(N=10, runs=1, dtype='float64')\n"
    code += (
        f"start = time.perf_counter()\nfound = {call}\nprint(time.perf_counter() - start, found)"
    )
    with tempfile.TemporaryDirectory() as cache:
        own = os.environ | {"PYTHONPATH": str(package), "MFCLOCK_CACHE": cache}
        words = subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", code], env=own, cwd=cache
        )
    seconds, found = words.decode().split(maxsplit=1)
    return float(seconds), found.strip()


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        archive = ["git", "archive", "--prefix=mfclock/", *(sys.argv[1:] or [RELEASE])]
        subprocess.run(
            ["tar", "x"], input=subprocess.check_output(archive, cwd=ROOT), cwd=old, check=True
        )
        Path(new, "mfclock").symlink_to(ROOT)
        for name, call in CALLS.items():
            (then, was), (now, found) = (timed(package, *call) for package in (old, new))
            print(f"{name:24} {now:5.1f} s, {then / now:.1f}× sooner; it gives {found}, for {was}")
