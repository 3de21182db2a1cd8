"""Jet lag in a core–shell network: the core sees the light, and the shell follows the core."""

from pathlib import Path

import mfclock

problem = mfclock.read_problem(Path(__file__).with_name("core_shell.toml"))
result = mfclock.simulate(problem, N=2000, runs=4, method="heun", dt=0.05, bins=20)
for name in ("core", "shell"):
    found = mfclock.rhythm(result, name)
    print(
        f"{name}: peaks {found.phase_angle:.1f} h after dawn, again after "
        f"{found.reentrainment:.0f} h"
    )
