"""The monitor's page, in headless Chromium."""

import re
from itertools import islice

import numpy as np
import pytest
from sites import Daemon, all_up, free_port, paging_to, pdc
from soak import Site
from streams import Server, configuration_of, eventually, frames, logged
from truth import POWERS, RATE, load_noise, ringdown, swing, write_csv

from distprony import analyze

pytestmark = pytest.mark.slow

CALM = "distprony monitor"


@pytest.fixture
def page(browser):
    """It counts its tones, and must neither fail in a script nor ask another host for anything."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(90_000)
    page.add_init_script(
        "window.tones = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => tones++"
    )
    page.on(
        "request",
        lambda request: request.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(request),
    )
    page.on("pageerror", lambda error: faults.append(error))
    yield page
    page.close()
    assert not faults


def wait_for(page, panel, pattern):
    page.locator(f"#{panel}", has_text=re.compile(pattern, re.DOTALL)).wait_for()


def wait_for_title(page, start):
    page.wait_for_function(f"document.title.startsWith('{start}')")


def press(page, name):
    page.get_by_role("button", name=name).click()


def acknowledge(page):
    page.wait_for_function("performance.now() - waitingSince > READ_MS")
    page.get_by_role("button", name="Acknowledge").dblclick(delay=100)


def plotted(page, source, column):
    values = f"Bokeh.documents[0].get_model_by_name('{source}').data.{column}"
    page.wait_for_function(f"{values}.length")
    return page.evaluate(values)


def fits(page):
    return page.evaluate(
        "[document.body, ...document.querySelectorAll('section')].every(e => e.scrollHeight <= e.clientHeight + 1)"
    )


def test_the_demo_shows_the_quiet_the_alarm_and_the_recovery(page):
    with Daemon("demo", "--live", "--page", "127.0.0.1:0") as monitor:
        page.goto(monitor.wait_until_up().wait_until_up().url)
        press(page, "Sound is off")
        page.get_by_label("Speed").select_option("64")
        page.wait_for_function("shown.replay.speed == 64")
        press(page, "Play")
        wait_for(page, "modes", r"from the last [4-7] minutes")
        page.get_by_label("Speed").select_option("16")
        wait_for(page, "banner", "Quiet now")
        assert any("(Local)" in label for label in plotted(page, "history", "label"))
        assert (page.title(), page.evaluate("tones"), fits(page)) == (CALM, 0, True)
        assert re.search(r'distprony_mode_damping_ratio\{mode="[^"]+"\} 0\.\d', monitor.ask("/metrics")[1])

        wait_for(page, "banner", r"OSCILLATING NOW.*0\.6[12]\d? Hz \(Inter-area\).* MW at BUS")
        wait_for(page, "sources", r"north[^■]*9\d of 10 MW")
        page.wait_for_function("document.title.startsWith('ALARM') && tones")
        assert (len(plotted(page, "signals", "label")), fits(page)) == (4, True)

        wait_for(page, "banner", r"(Quiet|No ringdown) now.*: over. Worst in it: ALARM")
        assert "GROWING" not in page.inner_text("#banner")
        acknowledge(page)
        wait_for_title(page, CALM)
        press(page, "Detector")
        assert len(plotted(page, "energy", "colour")) == 4
        assert monitor.stop() == 0


def test_an_acknowledged_alarm_returns_with_title_sound_and_page_when_it_has_grown(page, tmp_path):
    samples, paged = load_noise(250, 4, RATE, seed=1) / 10 + 2 * swing(250, 40, growth=0.04), tmp_path / "paged"
    flags = "--page", "127.0.0.1:0", "--log", "", "--speed", 16, "--paused", *paging_to(paged)
    with Daemon("monitor", write_csv(tmp_path / "north.csv", samples, names=POWERS), *flags) as monitor:
        page.goto(monitor.wait_until_up().url)
        press(page, "Sound is off")
        press(page, "Play")
        wait_for_title(page, "ALARM")
        press(page, "Stop")
        wait_for(page, "clocks", "stopped")
        eventually(lambda: logged(paged))
        eventually(lambda: page.title() == CALM or acknowledge(page) or page.wait_for_timeout(1200))
        seen = logged(paged)[-1]
        page.evaluate("tones = 0")
        press(page, "Play")
        wait_for(page, "banner", "GROWING.*It has worsened since it was acknowledged")
        page.wait_for_function("document.title.startsWith('ALARM') && tones")
        again = eventually(lambda: [line for line in logged(paged) if line["stage"] > seen["stage"]])[0]
    assert again["key"] == seen["key"]


def test_the_page_outlives_a_restart_keeps_what_was_acknowledged_and_looks_back(page, tmp_path):
    kicks = ringdown([(0.8, 2.0)], 4, 200, noise=0, onset=70) + ringdown([(1.1, 1.5)], 4, 200, noise=0, onset=150)
    source = write_csv(tmp_path / "north.csv", load_noise(200, 4, RATE, seed=1) + 30 * kicks)
    words = "monitor", source, "--page", f"127.0.0.1:{free_port()}", "--log", tmp_path / "log"
    with Daemon(*words, "--speed", 200) as first:
        page.goto(first.wait_until_up().url)
        wait_for(page, "banner", "finished.*Event 2.*1 more to acknowledge")
        acknowledge(page)
        wait_for(page, "banner", "Event 1")
        first.kill()
    page.evaluate("heardAt -= STALE_MS")  # as if that time had passed
    page.get_by_text("NO CONTACT WITH THE MONITOR").wait_for()
    with Daemon(*words, "--paused"):
        wait_for(page, "clocks", "stopped")
        page.get_by_text("NO CONTACT WITH THE MONITOR").wait_for(state="hidden")
        wait_for_title(page, "ALARM")
        assert ["unacknowledged" in row for row in page.locator("#events tr").all_inner_texts()[1:]] == [False, True]

        page.locator("#events tr").last.locator("td").last.click()
        wait_for(page, "modes", r"Modes of event 1.*0\.(80|79)")
        (times,), (heights,) = (plotted(page, "signals", column) for column in "xy")
        assert 0 < times[heights.index(max(heights))] < 3
        with page.expect_popup() as report:
            page.get_by_text("Its report").click()
        report.value.locator("img").first.wait_for()
        report.value.close()
        page.get_by_text("Back to now").click()
        wait_for(page, "looking", "last 100 s")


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


def test_an_outage_of_the_stream_is_an_alarm_and_never_looks_calm(page, tmp_path):
    sent, paged = frames(load_noise(400, 3, RATE, seed=1)), tmp_path / "paged"
    with Server(configuration_of(3)) as server, all_up({"north": pdc(server.url, name="north")}) as sites:
        server.send(*sent[: 30 * RATE])
        server.hang_up()
        flags = "--page", "127.0.0.1:0", "--log", tmp_path / "log", *paging_to(paged)
        with Daemon("monitor", sites["north"].url, *flags) as monitor:
            page.goto(monitor.wait_until_up().url)
            wait_for(page, "banner", "Outage 1.*ALARM.*NO DATA from north")
            wait_for(page, "sources", "SILENT")
            assert (page.title()[:5], " now" in page.inner_text("#banner")) == ("ALARM", False)
            assert plotted(page, "signals", "label") == ["north: its owner does not share waveforms"]
            assert monitor.ask("/healthz")[0] == 503
            assert '"state": "blind", "level": "alarm"' in monitor.ask("/api/status")[1]
            assert [line["kind"] for line in eventually(lambda: logged(paged))] == ["outage"]

            later = iter(sent[50 * RATE :])
            eventually(lambda: server.send(*islice(later, 10)) or "NO DATA" not in page.inner_text("#banner"))
            assert "Outage 1" in page.inner_text("#banner")


def test_a_swing_whose_pmu_is_flagged_stays_on_the_page_as_unseen(page, tmp_path):
    site = Site(tmp_path, np.random.default_rng(0))
    try:
        page.goto(f"http://127.0.0.1:{site.page}/")
        site.send(120)

        def shows(pattern, **fault):
            status = site.send(10, 0.8, **fault)
            page.wait_for_timeout(300)
            return re.search(pattern, page.inner_text("#banner"), re.DOTALL) and status

        eventually(lambda: shows("OSCILLATING NOW.*MW.*Source"), 90)
        status = eventually(lambda: shows("UNSEEN.*no valid data", stat=0x8000), 90)
        assert (status["level"], status["sources"][0]["missing"] > 0) == ("alarm", True)
        assert "Quiet" not in page.inner_text("#banner")
        assert fits(page)
    finally:
        site.close()
