import shutil
from pathlib import Path

import pandas as pd
import pytest
from marks import ROOT
from playwright.sync_api import sync_playwright

import mfclock

STORED = ROOT / "tests/stored/format-1"
NASTY = ["=1+1<script>alert(1)</script>", r"_$\nonsense{$"]
CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


def test_users_text_stays_text():
    result = mfclock.simulate(N=10, runs=2, bins=1, populations=[{"name": name} for name in NASTY])
    assert "<script>" not in mfclock.report(result, "report").read_text("utf-8")
    assert set(pd.read_csv("report/populations.csv").population) == {"'" + NASTY[0], NASTY[1]}
    mfclock.plot(result, "plots", format="svg")
    assert "nonsense" in Path("plots/populations.svg").read_text("utf-8")


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_reports_open_offline_and_lead_with_the_conclusion_at_any_width():
    pages = [mfclock.report(STORED / f"{kind}.nc", kind) for kind in ("compare", "sweep", "hopf")]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        for width in (1280, 360):
            tab, requests = (
                browser.new_page(viewport={"width": width, "height": 700}, offline=True),
                [],
            )
            tab.on("request", lambda request, seen=requests: seen.append(request.url))
            for page in pages:
                tab.goto(page.absolute().as_uri())
                assert tab.evaluate("document.documentElement.scrollWidth") <= width
                assert (
                    tab.evaluate(
                        "document.querySelector('.conclusion').getBoundingClientRect().bottom"
                    )
                    < 700
                )
                assert tab.evaluate(
                    "document.images.length > 0 && [...document.images].every(i => "
                    "i.naturalWidth > 0)"
                )
            assert [url for url in requests if not url.startswith("data:")] == [
                p.absolute().as_uri() for p in pages
            ]
