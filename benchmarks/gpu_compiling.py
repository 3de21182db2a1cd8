"""How Triton's compile time grows with a model's size. It needs no GPU, and runs no kernel."""

import os
import tempfile
import time
from pathlib import Path

from sbml_clocks import SBML
from timing import describe_machine

import mfclock

if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TRITON_CACHE_DIR"] = os.environ["MFCLOCK_CACHE"] = folder
        from compile_for_gpu import aim_at, networks, ring

        (path := Path(folder, "clock.xml")).write_text(SBML)
        problems = {"the paper's model": mfclock.Problem()}
        problems["Leloup's clock"] = mfclock.Problem(model=path, system_size=1000)
        problems |= {f"a ring of {n}": ring(n) for n in (25, 50, 100, 200)}
        aim_at("sm_80")
        networks(ring(2), "float32", N=1000)  # which loads the compiler
        for name, problem in problems.items():
            start = time.perf_counter()
            networks(problem, "float32", N=1000, method="heun")
            print(f"{name:20} {time.perf_counter() - start:5.1f} s")
