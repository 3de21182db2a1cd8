import gc
import json
import os
import shlex
import subprocess
import sys

import pytest
import torch
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from mfclock.cli import app

if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_finish():
    """Compiling makes many objects, and each search for garbage would go through all modules."""
    gc.freeze()
    gc.set_threshold(200_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")


@pytest.fixture(scope="session", autouse=True)
def one_thread_unless_asked():
    """Tests run side by side, and threads that wait for each other by spinning would crawl."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("selection", "points"):
            patch.setattr(f"mfclock.runs.{module}.usable_cores", lambda: 1)
        torch.set_num_threads(1)
        yield


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli():
    """Run a command line in this process. Gives its JSON, or else its result."""

    def run(line, code=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == code, result.output
        if "--json" in line and code == 0:
            return json.loads(result.stdout, parse_constant=pytest.fail)
        return result

    return run


@pytest.fixture
def spawn():
    """Start a command line as a real process."""
    started = []

    def start(line, **options):
        command = [sys.executable, "-m", "mfclock", *shlex.split(line)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
