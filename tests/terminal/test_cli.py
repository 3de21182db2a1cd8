import re
import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import pytest
import typer
import xarray as xr
from marks import ROOT

import mfclock
from mfclock.cli import app
from mfclock.commands.registry import COMMANDS

ENGINES = {"torch", "numba", "xarray", "scipy", "pandas", "matplotlib"}
STORED = ROOT / "tests/stored/format-1/mc.nc"


@pytest.mark.parametrize(
    ("line", "code", "needless"),
    [
        *((line, 0, ENGINES | {"numpy"}) for line in ("--help", "--version", "mc --help")),
        *(
            (line, 2, ENGINES)
            for line in (
                "mc --D -1",
                "mc --dt 8",
                "mc --device gpu",
                f"mc --out {STORED}",
                "solve --density-at 5",
                "chaos --N 100",
                "sweep --vary alpah=1,2",
                "hopf --vary K=0:1 --light 1",
                "export missing.nc",
            )
        ),
        ("mc --N 10 --runs 1 --device cpu", 0, {"torch", "matplotlib"}),
        (f"info {STORED}", 0, {"torch", "numba", "matplotlib"}),
        (f"export {STORED} --out a.csv", 0, {"torch", "numba", "matplotlib"}),
        (f"plot {STORED} --out plots", 0, {"torch", "numba"}),
    ],
    ids=lambda value: str(value).replace(str(STORED), "FILE") if isinstance(value, str) else "",
)
def test_a_command_imports_only_what_it_needs(line, code, needless):
    command = [sys.executable, "-X", "importtime", "-m", "mfclock", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)", done.stderr))
    assert (done.returncode, "typer" in imported) == (code, True)
    assert not imported & needless


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mc --n 5", "--N for the neurons, or --hill"),
        ("mc --N 0", "from 1 to"),
        ("mc --N 1e12", "from 1 to 1,000,000,000"),
        ("mc --N 1e9 --runs 1e6 --final-state", "needs about"),
        pytest.param(
            "mc --t-final 1e4 --dt 0.1 --bins 2000",
            "needs about",
            marks=pytest.mark.filterwarnings("ignore:--dt 0.1 is too long a step"),
        ),
        ("mc --D nan", "not a finite number"),
        ("mc --dt 8", "unstable"),
        ("mc --dt 1e-12", "limit"),
        ("mc --device cuda:99", "not available"),
        ("mc --method rk4", "euler, heun"),
        ("mc --hill 2.5 --box -1,2", "not finite"),
        ("mc --out /dev/null/mc.nc", "cannot be written"),
        ("mc --out .", "not a file"),
        ("mc --config missing.toml", "cannot be read"),
        ("mc --shard 0/4", "i from 1 to n"),
        ("solve --K 1e12", "fastest time scale"),
        ("sweep --vary period=1,2", "Unknown parameter"),
        ("solve --cells 2", "4 to 4096"),
        ("solve --scheduler inproc://unused", "one machine"),
        ("solve --density-at 5", "after --t-final"),
        ("compare", "no such file"),
        ("chaos --N 100", "2 to 100"),
        ("sweep", "required"),
        ("sweep --vary K=0:1", "start:stop:count"),
        ("sweep --vary K=0:1:1000 --vary D=0:1:1000", "at most"),
        ("hopf --vary alpha=2:1", "low < high"),
        ("convergence --cells 24,36 --reference 100", "multiple"),
        ("reproduce --figure 99", "Valid: cell"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_nothing(cli, line, words):
    result = cli(line, code=2)
    assert words in result.stderr
    assert not result.stdout
    assert not list(Path().iterdir())


def test_a_result_is_replaced_only_with_force(cli):
    line = "mc --N 5 --runs 1 --out 'mes données/été.nc' --json"
    assert cli(line)["means_stderr"]["x"] is None
    assert "--force" in cli(line, code=2).stderr
    cli(f"{line} --force --seed 1")
    with xr.open_dataset("mes données/été.nc") as result:
        assert (result.attrs["seed"], result.time.attrs["units"]) == (1, "h")


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_truncated_foreign_and_newer_files_are_refused(cli):
    mfclock.simulate(N=5, runs=2, out="newer.nc")
    Path("cut.nc").write_bytes(Path("newer.nc").read_bytes()[:5000])
    Path("scratched.nc").write_bytes(Path("newer.nc").read_bytes().replace(b"OHDR", b"OHDX", 1))
    xr.Dataset({"a": 1}).to_netcdf("foreign.nc", engine="h5netcdf")
    with h5py.File("newer.nc", "a") as file:
        file.attrs["format_version"] = 99
    for name, words in {
        "cut": "truncated",
        "scratched": "damaged",
        "foreign": "not a result",
        "newer": "Upgrade",
    }.items():
        for command in ("compare", "plot", "export", "info", "rerun"):
            assert words in cli(f"{command} {name}.nc", code=2).stderr


@pytest.mark.parametrize(
    "line",
    ["mc --N 1e4 --runs 1e4", "solve --cells 32", "chaos", "sweep --vary K=0,1 --engine particles"],
)
def test_a_dry_run_estimates_and_writes_nothing(cli, line):
    found = cli(f"{line} --dry-run --json")
    assert min(found["seconds"], found["file_bytes"]) > 0
    assert 1e8 < found["memory_bytes"] < 1e9
    assert not list(Path().iterdir())


@pytest.mark.parametrize("kind", COMMANDS)
def test_every_setting_has_a_flag_and_every_flag_is_in_the_manual(kind):
    flags = {
        flag for option in typer.main.get_command(app).commands[kind].params for flag in option.opts
    }
    names = {*COMMANDS[kind].settings.model_fields, *mfclock.Problem.model_fields}
    names -= {"populations", "coupling", "shifts", "changes", "parameters", "free_bins"}
    names -= {"pulses", "inputs"}
    names -= {"source"}  # an argument
    names -= {"per_run"}  # arrays, in Python
    assert {"--" + name.replace("_", "-") for name in names} <= flags
    assert flags - {"--n", "files"} <= set(
        re.findall(r"--[\w-]+", (ROOT / "docs/commands.md").read_text("utf-8"))
    )


@pytest.mark.parametrize("name", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_python_types(cli, name):
    shown = cli(f"{name} --help").stdout
    assert "--help" in shown
    assert not re.search(r"<[\w\[\]]+>|\bTEXT\b|\bBOOL|\bNone\b|\bhears?\b", shown)


def test_every_package_is_shipped_and_every_public_name_loads():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [path.parent.relative_to(ROOT) for path in ROOT.glob("[!.]*/**/__init__.py")]
    assert set(listed) == {"mfclock"} | {
        ".".join(["mfclock", *f.parts]) for f in folders if f.parts[0] != "build"
    }
    assert all(callable(getattr(mfclock, name)) for name in mfclock.__all__)
