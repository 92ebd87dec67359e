"""A real monitor on a real socket, through a simulated day of oscillations with a mishap in the middle of each.

python benchmarks/soak.py [SEED...]
"""

import json
import socket
import subprocess
import sys
import time
import urllib.request
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from frames import encode_configuration, encode_data

from distprony.formats.c37118 import Configuration, Phasor, Station

RATE, EPOCH, SWING_S = 30, 1_700_000_000, 240
PHASORS = Phasor("V1"), Phasor("I1", is_current=True)
CONFIGURATION = Configuration(9, RATE, tuple(Station(name, k, PHASORS) for k, name in enumerate("AB")))
# Each is its seconds, and what it does to them.
MISHAPS = {
    "a few frames an hour ahead": (0.2, {"late_s": 3600}),
    "a clock that steps and returns": (20, {"late_s": 3600}),
    "an error flag": (70, {"stat": 0x8000}),
    "lost synchronisation": (70, {"stat": 0x2000}),
    "a dropout": (40, {"is_sent": False}),
    "terminate": (10, {"is_sent": False}),
    "kill": (10, {"is_sent": False}),
}
PAGER = "import sys; open('pages.jsonl', 'a').write(sys.stdin.read())"
URGENCY = ["normal", "unconfirmed", "alert", "alarm"]


def _free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Site:
    """Two PMUs that send to a monitor over UDP, as fast as it follows."""

    def __init__(self, folder, rng):
        self.folder, self.rng, self.frame = folder, rng, 0
        self.port, self.page = _free_port(socket.SOCK_DGRAM), _free_port(socket.SOCK_STREAM)
        self.sender = socket.socket(type=socket.SOCK_DGRAM)
        self.start()

    def start(self):
        source, page = f"c37118+udp://127.0.0.1:{self.port}/9", f"127.0.0.1:{self.page}"
        words = [
            "monitor",
            source,
            "--page",
            page,
            "--log",
            "log.jsonl",
            "--on-alarm",
            f'"{sys.executable}" -c "{PAGER}"',
        ]
        self.monitor = subprocess.Popen(
            [sys.executable, "-m", "distprony", *words], cwd=self.folder, stdout=subprocess.DEVNULL
        )
        self.status(lambda _: True)

    def close(self):
        self.monitor.terminate()
        self.monitor.wait()
        self.sender.close()

    def status(self, is_ready):
        """Return the monitor's status once it `is_ready`."""
        opener, until = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + 60
        while time.monotonic() < until:
            with suppress(OSError), opener.open(f"http://127.0.0.1:{self.page}/api/status", timeout=30) as reply:
                if is_ready(status := json.load(reply)):
                    return status
            time.sleep(0.05)
        raise TimeoutError(f"The monitor does not follow the stream at {self.frame / RATE:.0f} s.")

    def send(self, seconds, hertz=0.0, late_s=0, stat=0, is_sent=True):
        """Send this much, with a swing of 200 MW at A if `hertz` is given. Return the status then, if it can follow."""
        times = (self.frame + np.arange(round(seconds * RATE))) / RATE
        self.frame += len(times)
        rows = np.tile([230e3, 0, 600, -10, 60, 0, 0], 2) + self.rng.normal(size=(len(times), 14)) * np.tile(
            [9, 0.01, 0.2, 0.01, 2e-4, 0, 0], 2
        )
        rows[:, 2] += 300 * np.sin(2 * np.pi * hertz * times)
        rows[:, 6] = stat
        if not is_sent:
            return None
        self.sender.sendto(encode_configuration(CONFIGURATION), ("127.0.0.1", self.port))
        for first in range(0, len(times), 300):
            part = slice(first, first + 300)
            self.sender.sendto(
                encode_data(CONFIGURATION, EPOCH + late_s + times[part], rows[part]), ("127.0.0.1", self.port)
            )
            time.sleep(0.002)
        end_s = EPOCH + late_s + times[-1]
        return (
            self.status(lambda status: status["time"] and abs(_unix(status["time"]) - end_s) < 4)
            if seconds > 5
            else None
        )


def _unix(instant):
    return datetime.fromisoformat(instant).timestamp()


def _lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def soak(seed, mishaps, quiet_s=3300):
    """Run an oscillation for each of the mishaps, and return the counts of what went wrong, and the memory in MB."""
    rng, swings, counts = np.random.default_rng(seed), [], Counter({"false all-clears": 0})
    with TemporaryDirectory() as scratch:
        site = Site(Path(scratch), rng)
        try:
            site.send(240)
            first_mb = psutil.Process(site.monitor.pid).memory_info().rss / 1e6
            for mishap in mishaps:
                hertz, (seconds, fault) = rng.uniform(0.4, 2), MISHAPS[mishap]
                began_s = EPOCH + site.frame / RATE
                seen = [site.send(rng.integers(60, 90), hertz), site.send(30, hertz)]
                if mishap in ("terminate", "kill"):
                    getattr(site.monitor, mishap)()
                    site.monitor.wait()
                    site.start()
                seen += [site.send(seconds, hertz, **fault), *(site.send(30, hertz) for _ in range(3))]
                swings.append((began_s, EPOCH + site.frame / RATE, hertz))
                counts["false all-clears"] += sum(status["level"] == "normal" for status in filter(None, seen))
                for _ in range(max(quiet_s // 300, 1)):
                    status = site.send(min(quiet_s, 300))
                counts["alarms left standing"] += status["level"] in ("alert", "alarm")
            last_mb = psutil.Process(site.monitor.pid).memory_info().rss / 1e6
        finally:
            site.close()
        counts.update(_faults(swings, _lines(site.folder / "log.jsonl"), _lines(site.folder / "pages.jsonl")))
    return dict(counts), (round(first_mb), round(last_mb))


def _faults(swings, lines, pages):
    """Count what the log and the pages got wrong about the swings, each of which is its start, end and frequency."""

    def swing_of(line):
        found, now_s = line.get("oscillation"), _unix(line["origin"]) + line["as_of_s"]
        own = (swing for swing in swings if found and abs(found["frequency_hz"] / swing[2] - 1) < 0.05)
        return next(
            (swing for swing in own if any(0 < now_s - late_s - swing[0] < SWING_S + 400 for late_s in (0, 3600))), None
        )

    def facts(line):
        size = max((size["amplitude"] for size in line["oscillation"]["largest"] if size["unit"] == "MW"), default=0)
        return -round(_unix(line["onset_time"])), URGENCY.index(line["level"]), round(size / 20), bool(line["modes"])

    by_event = defaultdict(list)
    for line in lines:
        by_event[line["id"]] += (
            [facts(line)] if line["level"] != "normal" and line["as_of_s"] - line["onset_s"] > 25 else []
        )
    ended = [(line, swing_of(line)) for line in lines if line["final"] and not line["data_stopped"]]
    return {
        "alarms lost": len({*swings} - {*map(swing_of, pages)}),
        "false all-clears": sum(
            bool(swing) and _unix(line["origin"]) + line["as_of_s"] < swing[1] for line, swing in ended
        ),
        "false pages": sum(swing_of(page) is None for page in pages),
        "stored facts changed": sum(any(np.less(new, old)) for own in by_event.values() for old, new in pairwise(own)),
    }


if __name__ == "__main__":
    for seed in map(int, sys.argv[1:] or [0]):
        print(
            f"seed {seed}:", *soak(seed, np.random.default_rng(seed).permutation([*MISHAPS] * 4)[:24]), "MB", flush=True
        )
