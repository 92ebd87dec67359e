"""Reports on paper, in headless Chromium."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from network import record, sine
from reports import vetted
from truth import ringdown

import distprony
from distprony.demo import region_files

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "stored"
PAPERS_MM, MARGIN_MM = {"A4": 210, "Letter": 215.9}, 15
LONG = "SUBSTATION_NORTHFIELD_345KV_LINE_TO_SOUTHFIELD_CIRCUIT_"
# The cells and pictures that are hidden, or reach beyond the paper or a box that holds them.
CUT = """() => [...document.querySelectorAll("th, td, img, pre")].filter((cell) => {
  const own = cell.getBoundingClientRect();
  for (let box = cell.parentElement; box; box = box.parentElement) {
    const { right, bottom } = box.getBoundingClientRect();
    if (own.right > right + 1 || own.bottom > bottom + 1) return true;
  }
  return !cell.checkVisibility();
}).map((cell) => cell.textContent || cell.alt)"""


def analysis():
    names = [f"{LONG}{k} (MW)" for k in range(8)]
    result = distprony.analyze({LONG: pd.DataFrame(ringdown() * ([1] * 7 + [0]), columns=names)}, rate=30, start=0)
    return replace(result, modes=tuple(map(vetted, result.modes)))


def dated(kind):
    return replace(distprony.load(STORED / f"{kind}-1.json"), origin="2026-03-14T17:59:50Z")


OUTCOMES = {
    "analysis": analysis,
    "detection": lambda: distprony.detect(region_files()),
    "metering": lambda: dated("metering"),
    "location": lambda: dated("location"),
    "comparison": lambda: replace(distprony.load(STORED / "comparison-1.json"), events=(f"{LONG}1", f"{LONG}2")),
    "benchmark": lambda: distprony.load(STORED / "benchmark-1.json"),
    "inspection": lambda: distprony.inspect(record(sine(0, 0.7))["west"].add_prefix(LONG)),
}


@pytest.mark.parametrize("kind", OUTCOMES)
def test_nothing_is_cut_or_folded_away_on_paper(browser, kind, tmp_path):
    OUTCOMES[kind]().to_html(tmp_path / "a.html")
    with browser.new_page() as page:
        page.goto((tmp_path / "a.html").as_uri())
        page.emulate_media(media="print")
        assert page.locator("table").count()
        for paper, width_mm in PAPERS_MM.items():
            page.set_viewport_size({"width": int((width_mm - 2 * MARGIN_MM) / 25.4 * 96), "height": 1000})
            assert page.evaluate(CUT) == [], paper
