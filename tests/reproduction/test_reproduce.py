import math
import shutil
from pathlib import Path

import pytest
from marks import ROOT, slow_among

import mfclock
from mfclock.reproduction.cache import ResultCache
from mfclock.reproduction.claims import Claim, RangeCheck, measured, rising
from mfclock.reproduction.figures import FIGURES

TINY = {
    "solve": {"cells": 6, "t_final": 24, "bins": 8},
    "sweep": {"engine": "particles", "N": 1, "runs": 1, "t_max": 30, "dt": 0.5},
    "mc": {"N": 10, "runs": 4, "t_final": 24, "dt": 0.1, "bins": 8},
    "chaos": {"N": "2,4", "runs": 20, "bins": 4, "tol": 1, "dt": 0.5},
    "convergence": {"cells": "4,8,16", "reference": 32},
}


@pytest.mark.parametrize(
    ("value", "error", "verdict"),
    [
        (2.0, 0.1, "agrees"),
        (2.0, 0.4, "undecided"),
        (1.4, 0.1, "undecided"),
        (1.0, 0.1, "disagrees"),
        (1.0, 5.0, "undecided"),
        (2.0, math.nan, "undecided"),
        (math.nan, 0.1, "undecided"),
    ],
)
def test_noise_never_helps_a_claim(value, error, verdict):
    assert Claim("", "", "", [RangeCheck(value, error, 1.5)]).verdict == verdict
    assert (
        Claim("", "", "", [RangeCheck(value, error, 1.5)], calibrated=True).verdict == "calibrated"
    )


def test_a_trend_needs_points_that_differ_by_more_than_their_errors():
    trends = [([1, 2, 3], 0.1), ([1, 2, 3], 1), ([1, 4, 3], 0.1), ([1], 0.1)]
    verdicts = [Claim("", "", "", rising(values, [e] * 3)).verdict for values, e in trends]
    assert verdicts == ["agrees", "undecided", "disagrees", "undecided"]


def test_only_estimated_errors_are_printed():
    assert measured(23.5441, 2e-6) == "23.544100 ± 0.000002"
    assert "±" not in measured(23.5441, math.nan) + measured(23.5441, 0)


@pytest.mark.parametrize("figure", slow_among(FIGURES, *{*FIGURES} - {"cell", "coupling", "sizes"}))
def test_every_figure_is_drawn_at_a_tiny_size_and_claims_no_more_than_that_shows(
    figure, monkeypatch
):
    run = ResultCache.run

    def tiny(cache, name, kind, **settings):
        if kind == "hopf":
            return (
                mfclock.load(ROOT / "tests/stored/format-1/hopf.nc")
                .assign_attrs(parameter=settings["vary"].split("=")[0])
                .assign(value_error=10.0)
            )
        return run(cache, name, kind, **settings | TINY[kind])

    monkeypatch.setattr(ResultCache, "run", tiny)
    claims = mfclock.reproduce(figure)
    assert list(Path("paper").glob("*.png"))
    verdicts = set(claims.verdict)
    if figure.startswith("cell"):
        assert verdicts == {"agrees"}
    elif figure in ("coupling", "alpha", "alpha_noise", "noise", "marginals", "sizes"):
        assert verdicts - {"calibrated"} == {"undecided"}
    assert ("calibrated" in verdicts) == (figure in ("coupling", "noise"))


def test_a_kept_result_of_other_settings_is_computed_again():
    Path("paper/quick").mkdir(parents=True)
    shutil.copy(ROOT / "tests/stored/format-1/convergence.nc", "paper/quick/mesh.nc")
    cache = ResultCache(
        Path("paper/quick"), False, False, lambda _, given: mfclock.convergence(**given), None
    )
    assert cache.run("mesh", "convergence", cells="4,8").cells.values.tolist() == [4, 8]


def test_reproduce_checks_claims_and_does_not_compute_twice(cli, monkeypatch):
    small = ("12,24,48", 96)
    monkeypatch.setattr(ResultCache, "either", lambda *_: small)
    first = cli("reproduce --figure cell,mesh --json")
    # The order is 2 within its error, which cannot show that it is "2 or more".
    assert [claim["verdict"] for claim in first["claims"]] == ["agrees"] * 2 + ["undecided"] * 2
    assert {"index.html", "cell.csv", "mesh.png"} <= {path.name for path in Path("paper").iterdir()}
    monkeypatch.setattr("mfclock.compare.convergence.compute", pytest.fail)
    assert cli("reproduce --figure mesh --json")["claims"] == first["claims"][2:]
