"""The time that `hopf` takes for the paper's five bifurcations, and for some others."""

import time

from timing import describe_machine

import mfclock

SEARCHES = [
    {"alpha": 1.8, "D": 0.01, "vary": "K=0.1:0.6"},
    {"K": 0.6, "D": 0.01, "vary": "alpha=1.6:2"},
    {"K": 0.6, "D": 0.025, "vary": "alpha=1.6:2"},
    {"K": 0.6, "D": 0.05, "vary": "alpha=1.8:2.4"},
    {"alpha": 2.5, "K": 0.6, "vary": "D=0.04:0.15"},
    {"K": 0.6, "D": 0.01, "vary": "alpha=1.6:2", "scheme": "particles"},
    {"model": "kuramoto", "D": 1, "vary": "K=1:3.5"},
    {"model": "double-well", "K": 1, "vary": "D=0.3:0.7"},
]

if __name__ == "__main__":
    describe_machine()
    mfclock.estimate("solve", scheme="upwind5")  # compiles the kernel
    for search in SEARCHES:
        start = time.perf_counter()
        found = mfclock.hopf(**search)
        seconds = time.perf_counter() - start
        print(
            f"{search}: {found.value:.6f} ± {found.value_error:.1e}, period {found.period:.2f}, "
            f"{seconds:.0f} s"
        )
