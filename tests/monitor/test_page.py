"""The monitor's page, in headless Chromium."""

import os
import re
import shutil

import pytest
from sites import Daemon, all_up, pdc
from streams import Server, configuration_of, frames
from truth import RATE, load_noise

pytestmark = pytest.mark.slow

# Playwright adds --no-sandbox itself.
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    assert chromium, "CI must have Chromium"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=FLAGS) as browser:
        yield browser


def opened(browser, monitor):
    """The page, with the addresses that it asks for and the errors of its scripts."""
    url, page = re.search(r"http://\S+", monitor.greeting)[0], browser.new_page()
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url.removeprefix(url)))
    page.on("pageerror", errors.append)
    page.goto(url)
    return page, requests, errors


def wait_for(page, panel, text):
    page.locator(f".{panel} .bk-clearfix", has_text=text).wait_for()


def plotted(page, source, column):
    return page.evaluate(f"Bokeh.documents[0].get_model_by_name('{source}').data.{column}")


def test_pressing_play_shows_the_demos_event_and_its_mode(browser):
    with Daemon("demo", "--live", "--page", "127.0.0.1:0") as monitor:
        page, requests, errors = opened(browser, monitor.wait_until_up().wait_until_up())
        wait_for(page, "events", "None so far")
        page.locator("select").first.select_option(label="16x")
        page.get_by_role("button", name="Play").click()
        wait_for(page, "clocks", "finished")
        wait_for(page, "events", "2026-03-14 17:59:55")
        wait_for(page, "modes", re.compile(r"0\.657\d* ± \S+\s*4\.[34]"))  # the model's mode: 0.657 Hz, 4.38 %
        wait_for(page, "banner", "ALERT")
        assert any(abs(hertz - 0.657) < 0.002 for hertz in plotted(page, "modes", "hertz"))
        assert len(plotted(page, "signals", "label")) == len(plotted(page, "energy", "colour")) == 6
        page.get_by_role("button", name="Acknowledge").click()
        wait_for(page, "banner", "The replay has finished")
        assert not errors
        assert not [address for address in requests if "://" in address]
        assert monitor.stop() == 0
        page.evaluate("setInterval(() => window.heardAt -= 60000, 100)")  # as if a minute had passed
        page.get_by_text("NO CONTACT WITH THE MONITOR").wait_for()


def test_a_silent_source_is_not_shown_as_calm_and_keeps_its_waveforms(browser):
    with Server(configuration_of(3)) as server, all_up({"north": pdc(server.url, name="north")}) as sites:
        server.send(*frames(load_noise(30, 3, RATE, seed=1)))
        with Daemon("monitor", sites["north"].url, "--page", "127.0.0.1:0", "--log", "") as monitor:
            page, _, errors = opened(browser, monitor.wait_until_up())
            wait_for(page, "banner", "NO DATA from north")
            wait_for(page, "sources", "SILENT")
            assert "No ringdown" not in page.locator(".banner .bk-clearfix").inner_text()
            page.wait_for_function("Bokeh.documents[0].get_model_by_name('signals').data.label.length")
            assert plotted(page, "signals", "label") == ["north: its owner does not share waveforms"]
            assert not errors
