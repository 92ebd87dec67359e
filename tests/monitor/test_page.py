"""The monitor's page, in headless Chromium."""

import re

import pytest
from sites import Daemon, all_up, pdc
from streams import Server, configuration_of, frames
from truth import RATE, load_noise, ringdown

from distprony import analyze

pytestmark = pytest.mark.slow


def opened(browser, monitor):
    """The page, with the addresses that it asks for and the errors of its scripts."""
    url, page = re.search(r"http://\S+", monitor.greeting)[0], browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(90_000)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url.removeprefix(url)))
    page.on("pageerror", errors.append)
    page.goto(url)
    return page, requests, errors


def wait_for(page, panel, text):
    page.locator(f".{panel} .bk-clearfix", has_text=text).wait_for()


def plotted(page, source, column):
    return page.evaluate(f"Bokeh.documents[0].get_model_by_name('{source}').data.{column}")


def fits(page):
    boxes = [page.locator(f".{name} .bk-clearfix").bounding_box() for name in ("banner", "modes", "events", "sources")]
    return all(box["y"] + box["height"] <= 768 and box["x"] + box["width"] <= 1366 for box in boxes)


def test_the_demo_shows_the_quiet_the_alarm_and_the_recovery(browser):
    with Daemon("demo", "--live", "--page", "127.0.0.1:0") as monitor:
        page, requests, errors = opened(browser, monitor.wait_until_up().wait_until_up())
        page.get_by_role("button", name="Sound is off").click()
        page.evaluate(
            "window.tones = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => window.tones++; 0"
        )
        page.get_by_role("button", name="Play").click()
        wait_for(page, "modes", re.compile(r"from the last [4-7] minutes"))
        wait_for(page, "banner", "Quiet now")
        assert plotted(page, "history", "label")
        assert (page.title(), page.evaluate("window.tones"), fits(page)) == ("distprony monitor", 0, True)

        wait_for(page, "banner", re.compile(r"OSCILLATING NOW.*0\.6[12]\d? Hz.* MW at BUS"))
        page.wait_for_function("document.title.startsWith('ALARM') && window.tones")
        assert fits(page)
        assert len(plotted(page, "signals", "label")) == 4

        wait_for(page, "banner", re.compile(r"(Quiet|No ringdown) now.*is over. Worst in it: ALARM", re.DOTALL))
        assert "GROWING" not in page.locator(".banner .bk-clearfix").inner_text()
        page.get_by_role("button", name="Acknowledge").click()
        page.wait_for_function("document.title == 'distprony monitor'")
        page.get_by_text("Detector", exact=True).click()
        page.wait_for_function("Bokeh.documents[0].get_model_by_name('energy').data.colour.length == 4")
        assert not errors
        assert not [address for address in requests if "://" in address]
        assert monitor.stop() == 0
        page.evaluate("setInterval(() => window.heardAt -= 60000, 100)")  # as if a minute had passed
        page.get_by_text("NO CONTACT WITH THE MONITOR").wait_for()


def test_a_reports_channels_can_be_sorted(browser, tmp_path):
    analyze(ringdown(), rate=30).to_html(tmp_path / "a.html")
    page = browser.new_page()
    page.goto((tmp_path / "a.html").as_uri())
    table = page.locator(".sortable").first
    for heading, column, key in (("Channel", 2, str), ("Amplitude", 4, float)):
        table.get_by_text(heading).click()
        cells = list(map(key, table.locator(f"td:nth-child({column})").all_inner_texts()))
        assert len(cells) > 5
        assert cells == sorted(cells)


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
