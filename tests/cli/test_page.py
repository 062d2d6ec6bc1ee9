"""The page of --html, as text and in a browser."""

import json
import os
import re
import sys
from html import escape, unescape
from pathlib import Path

import pandas as pd
import pytest

from skfuzzyvol.cli._report.charts import Chart, Trace
from tests.browser import BROWSER, chromium
from tests.cli.markets import BARS, THREE, long_table

NAME = "<img src=x onerror=document.title='ran'><b>{{7*7}}</b>"
# A frame has a viewport of its own, which may be narrower than the browser's least window.
MEASURE = """<body>{frames}<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(frame => {{
    const page = frame.contentDocument, all = [...page.body.querySelectorAll("*")];
    const isCut = e => e.matches("td, dd, strong") && e.scrollWidth > e.clientWidth + 1;
    return {{
      beyond: all.filter(e => e.getBoundingClientRect().right > frame.clientWidth + 1).length,
      cut: all.filter(isCut).length,
      least_font: Math.min(...all.map(e => parseFloat(getComputedStyle(e).fontSize))),
      images: page.images.length,
    }};
  }}))</script>"""


def test_the_page_needs_no_matplotlib_no_request_and_shows_no_path(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    long_table({NAME: BARS[:360]}).to_csv(path := tmp_path / "prices.csv")
    run("report --html page.html --state", tmp_path / "kept.state", path)
    page = Path("page.html").read_text("utf-8")
    assert "prices.csv" in page and "kept.state" in page and tmp_path.name not in page
    assert "<h1>&lt;img src=x" in page and "{{7*7}}" in page and page.count("<svg") == 2
    assert not re.search(r"<(img|script|link)|url\(|https?:", page)


def test_a_chart_puts_values_where_its_labels_say():
    values = pd.Series([-1.0, 3.0, float("nan"), 0.0], pd.bdate_range("2024-01-01", periods=4))
    drawing = Chart("", [Trace("", values)], "%").drawn(is_small=False)
    assert drawing.paths[0][1] == "M0.0 1000L500.0 0L1000.0 750"
    assert drawing.y_labels[:2] == [(100, "-1%"), (75, "0%")] and drawing.y_labels[-1] == (0, "3%")


@pytest.mark.slow
def test_nothing_is_cut_on_a_phone_or_a_desktop(report, tmp_path):
    if BROWSER is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    table, pages = long_table(THREE | {NAME: BARS[::-1].set_axis(BARS.index)}), []
    for flags in "--instrument AAA", "", "--weights equal --shock AAA=-7 --trade BBB=1e8":
        report(table, *flags.split(), "--value", 1234567890, "--html", "page.html")
        pages.append(escape(Path("page.html").read_text("utf-8")))
    frames = (f'<iframe width={w} srcdoc="{page}"></iframe>' for page in pages for w in (390, 1280))
    (path := tmp_path / "all.html").write_text(MEASURE.format(frames="".join(frames)), "utf-8")
    dom = chromium(path, "--dump-dom")
    found = json.loads(unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))
    assert (
        found
        == [{"beyond": 0, "cut": 0, "least_font": pytest.approx(11.5, abs=0.5), "images": 0}] * 6
    )
