"""A cache of kernels that several processes and processors share."""

import os
import subprocess
import sys

import pytest

from mfclock import simulate


@pytest.mark.slow
def test_two_kinds_of_processor_share_no_file_of_the_cache(tmp_path):
    def files(**processor):
        environment = os.environ | {"MFCLOCK_CACHE": str(tmp_path / "cache"), **processor}
        script = "import mfclock; print(float(mfclock.simulate(N=99, runs=1).means[-1, 0]))"
        mean = float(subprocess.check_output([sys.executable, "-c", script], env=environment))
        assert mean == pytest.approx(expected, abs=1e-5)
        return {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}

    expected = float(simulate(N=99, runs=1).means[-1, 0])
    own = files()
    both = files(NUMBA_CPU_NAME="generic")
    assert len(both) == 2 * len(own) > 0
    assert own.items() <= both.items()
    for path in own:
        path.write_bytes(own[path][:100])
    files()  # a damaged cache costs time alone


@pytest.mark.slow
def test_every_process_names_its_kernels_alike():
    """Otherwise each compiles them anew. The order of a set of strings differs between them."""
    code = (
        "import mfclock; from mfclock.kernels import jit; from rich_model import RICH;"
        "mfclock.simulate(RICH, N=9, runs=1, dt=0.01, device='cpu');"
        "mfclock.solve(cells=8, estimate=False, device='cpu'); print(sorted(jit._kernels))"
    )
    own = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=own | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second != b"[]\n"
