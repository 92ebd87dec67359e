"""What other systems read from a running monitor, and what it keeps of each event."""

import json
import shutil
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sites import Daemon, free_port
from streams import eventually, logged
from truth import POWERS, RATE, load_noise, ringdown, run, swing, write_csv

import distprony
from distprony.monitor.running import run_monitor
from distprony.tasks.detection.options import MonitorSettings

pytestmark = pytest.mark.slow

CLUSTER = Path(__file__).parents[2] / "cluster"
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def swinging(tmp_path_factory):
    """A replay that has been stopped while 40 MW swing in the north, and the south has no data."""
    folder = tmp_path_factory.mktemp("monitor")
    north = write_csv(folder / "north.csv", load_noise(900, 4, RATE, seed=1) + 40 * swing(900, 250), names=POWERS)
    south = write_csv(folder / "south.csv", load_noise(100, 4, RATE, seed=2), names=POWERS)
    (modes := folder / "modes.toml").write_text("version = 1\nmodes.Slow = { band = [0.1, 0.6] }")
    flags = "--page", "127.0.0.1:0", "--log", folder / "log", "--speed", 64, "--page-host", "Wall.example.org"
    with Daemon("monitor", north, south, "--modes", modes, *flags).wait_until_up() as monitor:
        eventually(lambda: (json.loads(monitor.ask("/api/status")[1])["now_s"] or 0) > 290, 90)
        assert monitor.ask("/page/replay", '[false, "1"]', **JSON)[0] == 200
        yield monitor


def test_the_status_and_the_events_tell_of_the_swing(swinging):
    status, (event,) = json.loads(swinging.ask("/api/status")[1]), json.loads(swinging.ask("/api/events")[1])["events"]
    assert (status["state"], status["level"], swinging.ask("/healthz")[0]) == ("oscillating", "alarm", 200)
    assert status["oscillations"][0]["frequency_hz"] == pytest.approx(0.7, abs=0.01)
    assert (event["onset_s"], event["acknowledged"]) == (pytest.approx(250, abs=2), False)
    assert "data:image" in swinging.ask("/api/events/1/report")[1]
    assert swinging.ask("/api/events/2/report")[0] == 404


def test_the_metrics_give_sizes_by_band_and_nothing_for_a_source_with_no_data(swinging):
    families = text_string_to_metric_families(swinging.ask("/metrics")[1])
    found = {
        family.name[10:]: {tuple(sorted(s.labels.values())): s.value for s in family.samples} for family in families
    }
    assert found["source_up"] == {("north",): 1, ("south",): 0}
    assert found["band_size"] == {("0.15 to 1", "MW", "north"): pytest.approx(40, rel=0.1)}
    assert found["band_size_watts"] == {("0.15 to 1", "north"): pytest.approx(40e6, rel=0.1)}
    assert found["source_missing_channels"] == {("north",): 0, ("south",): 4}
    ratios = found["band_size_ratio"]
    assert (ratios["0.15 to 1", "north"], ratios["1 to 5", "north"]) == (pytest.approx(4, rel=0.1), 0)
    assert {source for _, source in ratios} == {"north"}


def test_only_its_own_names_and_its_own_page_are_served(swinging):
    for name in ("localhost:8080", "wall.example.org", "10.1.2.3:80", "[::1]:80", socket.gethostname()):
        assert swinging.ask("/", Host=name)[0] == 200
    status, text = swinging.ask("/api/events", Host="other.example.org")
    assert (status, "--page-host" in text) == (403, True)
    order = json.dumps(json.loads(swinging.ask("/page/state")[1])["waiting"])
    assert swinging.ask("/page/acknowledge", order, **{"Content-Type": "text/plain"})[0] == 400
    for body in ("[", '[true, "0"]', '[true, "nan"]', "{}"):
        assert swinging.ask("/page/replay", body, **JSON)[0] == 400
    assert swinging.ask("/api/events", order, **JSON)[0] == 405
    assert not json.loads(swinging.ask("/api/events")[1])["events"][0]["acknowledged"]


@pytest.mark.skipif(not shutil.which("prometheus"), reason="Prometheus is not installed")
def test_prometheus_scrapes_it_and_its_rules_fire(swinging, tmp_path):
    for name in ("prometheus.yml", "alerts.yml"):
        text = (CLUSTER / name).read_text().replace("127.0.0.1:5006", urlsplit(swinging.url).netloc)
        (tmp_path / name).write_text(text.replace("_interval: 5s", "_interval: 1s"))
    subprocess.run(["promtool", "check", "metrics"], input=swinging.ask("/metrics")[1], text=True, check=True)
    subprocess.run(["promtool", "test", "rules", Path(__file__).with_name("alert_cases.yml")], check=True)
    address = f"127.0.0.1:{free_port()}"

    def alerts():
        try:
            with build_opener(ProxyHandler({})).open(f"http://{address}/api/v1/alerts") as reply:
                return {alert["labels"]["alertname"]: alert["state"] for alert in json.load(reply)["data"]["alerts"]}
        except OSError:
            return {}

    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"
    with subprocess.Popen(["prometheus", *flags], cwd=tmp_path) as server:
        try:
            eventually(lambda: alerts() == {"GridAlarm": "firing", "SourceDown": "pending"}, 60)
        finally:
            server.terminate()


def test_the_oldest_signals_make_room_and_the_log_still_gives_a_report(tmp_path):
    kicks = sum(ringdown([(0.8, 2.0)], 4, 260, noise=0, onset=onset) for onset in (70, 140, 210))
    source = write_csv(tmp_path / "north.csv", load_noise(260, 4, RATE, seed=1) + 30 * kicks)

    def kept(log, **options):
        run_monitor([str(source)], MonitorSettings(no_page=True, speed=500, log=str(tmp_path / log), **options), print)
        return sorted((tmp_path / f"{log}.kept").glob("event-*"))

    room = sum(path.stat().st_size for path in kept("all")) - 1000
    assert [path.name for path in kept("log", keep=room / 1e6)] == ["event-2.json", "event-3.json"]
    found = distprony.load(tmp_path / "log")
    assert [(round(event.onset_s), len(event.signals)) for event in found] == [(70, 0), (140, 1), (210, 1)]
    assert [event.worst_mode.damping_percent for event in found] == pytest.approx([2] * 3, abs=0.3)
    assert len(logged(tmp_path / "log")) > len(found)
    assert run("report", "log", "log.html", cwd=tmp_path).returncode == 0
    assert "data:image" in (tmp_path / "log.html").read_text(encoding="utf-8")
