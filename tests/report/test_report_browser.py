import os
import shutil

import pytest
from click.testing import CliRunner

import stochtb
from stochtb.cli import main

NAMES = ["<b>x</b>", "$x^$", "=1+1", "_hidden", "जिला", "long_" * 20]
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
SMALLEST_CHART_TEXT = """Math.min(...[...document.querySelectorAll('svg text')].map(text => {
    const scale = text.getScreenCTM();
    return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(scale.a, scale.b);
}))"""


def test_page_is_self_contained_fits_a_phone_and_shows_names_as_text(epidemic, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        missing = pytest.fail if os.environ.get("STOCHTB_REQUIRE_BROWSER") else pytest.skip
        missing("There is no chromium on PATH.")
    from playwright.sync_api import sync_playwright

    epidemic.title = "<i>A title</i>"
    band = epidemic.stratum("band", [f"band {i}" for i in range(16)])
    epidemic.contact_matrix("contacts", [[1.25] * 16] * 16, band, rows="person")
    scenarios = {name: {"beta": 2 - 0.1 * i} for i, name in enumerate(NAMES)}
    result = stochtb.simulate(epidemic, scenarios=scenarios, replicates=20, seed=1, record="cases")
    stochtb.save(result, tmp_path / "r.nc")
    outcome = CliRunner().invoke(main, ["report", str(tmp_path / "r.nc")])
    assert outcome.exit_code == 0, outcome.output
    address, requests, complaints = (tmp_path / "r.html").as_uri(), [], []

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))  # blocked requests
        page.goto(address)
        for summary in page.locator("summary").all():
            summary.click()

        assert (requests, complaints) == ([address], [])
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        first, last = (page.locator(".matrix td").nth(i).bounding_box() for i in (0, 15))
        assert first["y"] == last["y"] and last["x"] > 360  # It keeps its rows, and scrolls.
        assert page.locator("script, i, b:text-is('x')").count() == 0
        assert page.inner_text("h1") == "<i>A title</i>"
        assert page.locator("#answer tbody th bdi").all_inner_texts() == NAMES
        assert set(NAMES[1:5]) <= set(page.locator("svg text").all_text_contents())
        assert page.evaluate(SMALLEST_CHART_TEXT) >= 11
