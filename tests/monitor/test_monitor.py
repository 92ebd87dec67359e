"""The monitor and its log, with real processes and sockets."""

import resource
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from frames import encode_data
from sites import Daemon, all_up, free_port, monitor, pdc
from streams import EPOCH, Server, configuration_of, eventually, frames, logged
from truth import POWERS, RATE, dealt, load_noise, ringdown, run, swing, write_csv

import distprony
from distprony.formats.c37118 import Configuration, Phasor, Station
from distprony.monitor.journal import open_journal, open_log
from distprony.monitor.numbering import EntryMakers, EventNumbering
from distprony.monitor.running import run_monitor
from distprony.pdc.streams import Stream
from distprony.pdc.validation import Validator
from distprony.settings.addresses import StreamAddress
from distprony.tasks.detection.feed import EventUpdate, open_feed
from distprony.tasks.detection.options import MonitorSettings

WEAKLY_DAMPED = [(0.8, 2.0)]


def grid(seconds, *onsets):
    kicks = sum(ringdown(WEAKLY_DAMPED, 4, seconds, noise=0, onset=onset) for onset in onsets)
    return load_noise(seconds, 4, RATE, seed=1) + 30 * kicks


def finals(log):
    return [line for line in logged(log) if line["final"]]


def assert_the_mode(line):
    mode = line["modes"][0]
    assert (line["level"], mode["status"]) == ("alarm", "confirmed")
    assert mode["frequency_hz"] == pytest.approx(0.8, abs=0.003)
    assert mode["damping_ci95_percent"][0] < mode["damping_percent"] == pytest.approx(2, abs=0.3)


@pytest.fixture
def listening():
    """A server of two channels, and a stream that reads it."""
    with Server(configuration_of(2)) as server:
        stream = Stream(StreamAddress.parse(server.url))
        yield server, stream
        stream.close()


def held(stream, seconds):
    """The first seconds of the stream, once they are there."""
    eventually(lambda: stream.record().end_s >= seconds)
    return stream.record().between(0, seconds)


@pytest.mark.slow
def test_a_ringdown_over_a_connection_that_drops_is_logged_early_and_then_refined(tmp_path):
    sent, log = frames(grid(130, 70)), tmp_path / "events.jsonl"
    with Server(configuration_of(4)) as server, monitor(server.url, log=log) as running:
        server.send(*sent[: 75 * RATE])
        server.hang_up()
        server.send(*sent[75 * RATE + 6 : 82 * RATE])
        (first,) = eventually(lambda: logged(log))
        server.send(*sent[82 * RATE :])
        (last,) = eventually(lambda: finals(log))
        assert running.stop() == 0
    assert server.connections == 2
    assert_the_mode(last)
    assert first["as_of_s"] < 80
    assert first["modes"][0]["frequency_hz"] == pytest.approx(0.8, abs=0.01)
    assert [line["end_s"] - line["start_s"] for line in (first, last)] == pytest.approx([8, 20], abs=0.2)
    assert last["onset_time"].startswith("2023-11-14T22:14:30.")
    assert [(line["schema"], line["id"], line["revision"]) for line in logged(log)] == [
        (1, 1, revision) for revision in range(1, last["revision"] + 1)
    ]


@pytest.mark.slow
def test_a_monitor_that_is_killed_loses_and_repeats_nothing_that_its_pdcs_hold(tmp_path):
    north, south = map(frames, dealt(grid(260, 70, 140, 200), 2))
    log = tmp_path / "events.jsonl"

    def send(start_s, end_s):
        for server, sent in ((one, north), (other, south)):
            server.send(b"".join(sent[start_s * RATE : end_s * RATE]))

    with (
        Server(configuration_of(2)) as one,
        Server(configuration_of(2)) as other,
        all_up({"north": pdc(one.url, name="north"), "south": pdc(other.url, name="south")}) as sites,
    ):
        urls = [site.url for site in sites.values()]
        send(0, 152)
        with monitor(*urls, log=log) as killed:
            eventually(lambda: any(line["id"] == 2 for line in logged(log)))
            killed.kill()
        before = log.read_text()
        log.write_text(before + before[:40])  # as if the kill had come in mid-line
        send(152, 260)
        with monitor(*urls, log=log):
            eventually(lambda: len(finals(log)) == 3)
    assert log.read_text().startswith(before)
    assert [line["onset_s"] for line in finals(log)] == pytest.approx([70, 140, 200], abs=0.4)
    assert len({(line["id"], line["as_of_s"]) for line in logged(log)}) == len(logged(log))
    for line in finals(log):
        assert_the_mode(line)
        assert sorted(line["seen_by"]) == ["north", "south"]


@pytest.mark.slow
def test_a_replay_logs_the_events_of_detect_and_only_once(tmp_path):
    source, log = write_csv(tmp_path / "north.csv", grid(170, 70, 140)), tmp_path / "events.jsonl"
    command = "monitor", source, "--no-page", "--speed", 150, "--log", log
    assert "ALARM" in run(*command).stdout
    once = log.read_text()
    assert run(*command).returncode == 0
    assert log.read_text() == once
    for line, event in zip(finals(log), distprony.detect(source).to_dict()["events"], strict=True):
        assert [line[key] for key in ("onset_s", "end_s")] == pytest.approx([event["onset_s"], event["end_s"]])
        assert line["modes"][0]["damping_percent"] == pytest.approx(event["modes"][0]["damping_percent"])


def test_late_repeated_split_corrupt_and_stray_frames_leave_the_samples_right(listening):
    server, stream = listening
    samples = np.arange(600.0).reshape(-1, 2)
    sent = frames(samples)
    sent[50], sent[53] = sent[53], sent[50]
    sent[70] += frames(-samples[60:61], first=60)[0]
    sent[90] = sent[90][:20] + b"\xaa\x01\xff" + sent[90][23:]
    sent[110] += frames(samples[:1], first=10**7)[0] + frames(samples[:1], first=-(10**7))[0]
    sent[130] = frames(samples[130:131], first=130, stat=0x8000)[0]
    data = b"".join(sent)
    server.send(*(data[start : start + 7] for start in range(0, len(data), 7)))
    samples[[90, 130]] = np.nan
    np.testing.assert_array_equal(held(stream, 9).samples[:, 2:4], samples[:270])
    assert all(word in str(stream.record().notes) for word in ("3 late", "1 repeated", "2 with a stray", "corrupt"))


@pytest.mark.slow
def test_a_change_of_configuration_is_followed_and_channels_keep_their_past(listening):
    server, stream = listening
    server.send(*frames(np.ones((60, 2))))
    held(stream, 1)
    server.configuration, wider = configuration_of(3), np.full((30, 3), 2.0)
    firsts = count(60, 30)

    def has_changed():
        server.send(*frames(wider, next(firsts)))
        return len(stream.record().channels) == 6

    eventually(has_changed)
    samples = held(stream, next(firsts) / RATE - 0.6).samples
    np.testing.assert_array_equal(samples[[0, -1], 2:5], [[1, 1, np.nan], [2, 2, 2]])


def test_a_stream_is_followed_over_a_long_gap_and_a_clock_that_is_set_back(listening):
    server, stream = listening
    server.send(*frames(np.ones((60, 2))), *frames(np.ones((60, 2)), first=900))
    assert np.isfinite(held(stream, 31).samples[:, 2]).sum() == 90
    server.send(*frames(np.ones((60, 2)), first=-3600 * RATE))
    assert eventually(lambda: EPOCH - stream.record().epoch_s) == pytest.approx(3600, abs=1)


@pytest.mark.slow
def test_a_pmu_that_has_lost_the_time_keeps_its_magnitudes_alone(listening):
    server, stream = listening
    server.send()  # waits for the first connection
    server.configuration = Configuration(7, RATE, (Station("A", phasors=(Phasor("V"),)),))
    server.hang_up()
    server.send(encode_data(server.configuration, EPOCH + np.arange(60) / RATE, [[230, 10, 60, 0, 0x2000]] * 60))
    record = held(stream, 1)
    np.testing.assert_array_equal(Validator(record.channels).validated(record).samples[0, :3], [230, np.nan, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Time,bus1\n0,1", "line 1 is not an event"),
        ("notes without an end of line", "line 1 is not an event"),
        ('{"schema": 2}\n', "Upgrade distprony"),
        ('\n{"schema": 1, "id": "x"}\n', "line 2: event.id"),
    ],
)
def test_a_file_that_is_no_log_is_refused_and_left_alone(tmp_path, content, message):
    (path := tmp_path / "other").write_text(content)
    with pytest.raises(distprony.InputError, match=message), open_log(path) as log:
        list(log.read())
    assert path.read_text() == content


@pytest.mark.slow
def test_ringing_that_a_restart_finds_under_way_continues_its_event(tmp_path):
    wave = np.outer(np.sin(2 * np.pi * 0.8 * np.arange(-60 * RATE, 120 * RATE).clip(0) / RATE), [1, -1] * 100)
    samples = 50 * wave + np.random.default_rng(1).normal(size=wave.shape)
    (before,), (after,) = (distprony.detect(part, rate=RATE) for part in (samples[:2700], samples[3600:]))
    for event, origin, final in ((before, "2026-01-01T00:00:00Z", False), (after, "2026-01-01T00:02:00Z", True)):
        with open_journal(tmp_path / "log", ("c37118://127.0.0.1:4712/7",)) as journal:
            journal.enter(
                EntryMakers(journal).events.enter(EventUpdate(event, event.end_s, final), origin, tmp_path)[0]
            )
    lines = logged(tmp_path / "log")
    assert [(line["id"], line["revision"], line["final"]) for line in lines] == [(1, 1, False), (1, 2, True)]
    assert len(lines[0]["modes"][0]["shape"]) == 10
    assert lines[1]["onset_time"] == lines[0]["onset_time"]


@pytest.mark.parametrize("cut", [0, 40])
def test_a_log_that_a_power_cut_left_with_nul_bytes_keeps_every_whole_line(tmp_path, cut):
    (event,), path = distprony.detect(grid(100, 70), rate=RATE), tmp_path / "log"
    with open_log(path) as log:
        log.append(EventNumbering(()).enter(EventUpdate(event, event.end_s, True), None, tmp_path)[0])
    line = path.read_bytes()
    path.write_bytes(line + line[:cut] + bytes(300) + line.replace(b'"id": 1', b'"id": 2') + bytes(99))
    assert len(distprony.load(path).events) == 2
    with open_log(path) as log:
        assert [entry.id for entry in log.read()] == [1, 2]
        assert "log.damaged" in log.mended
    assert (tmp_path / "log.damaged").read_bytes() == line[:cut] + bytes(399)
    assert b"\0" not in path.read_bytes()


def test_lines_wait_while_the_log_cannot_grow_and_then_arrive_whole(tmp_path):
    (event,), path = distprony.detect(grid(100, 70), rate=RATE), tmp_path / "log"
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with open_log(path) as log:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
        try:
            log.append(EventNumbering(()).enter(EventUpdate(event, event.end_s, True), None, tmp_path)[0])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert "cannot be written" in log.trouble
        log.flush()
        assert not log.trouble
    (line,) = logged(path)
    assert_the_mode(line)


def test_two_monitors_cannot_share_a_log(tmp_path):
    with open_log(tmp_path / "log"), pytest.raises(distprony.InputError, match="Another"), open_log(tmp_path / "log"):
        pass


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"page": "0.0.0.0:5006"}, "--insecure"),
        ({"speed": 0}, "above zero"),
        ({"keep": -1}, "size in MB"),
        ({"page_host": "wall:80"}, "no port"),
        ({"no_page": True, "paused": True}, "Drop"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(distprony.InputError, match=message):
        replace(MonitorSettings(), **options)


@pytest.mark.parametrize(("url", "message"), [("127.0.0.1:4712/7", "distprony monitor"), ("127.0.0.1:4712", "IDCODE")])
def test_a_stream_is_no_source_for_a_scan(url, message):
    with pytest.raises(distprony.InputError, match=message):
        distprony.detect(f"c37118://{url}")


@pytest.mark.slow
def test_an_oscillation_that_was_already_running_is_one_event_across_a_restart(tmp_path):
    wave = 30 * np.sin(2 * np.pi * 6.3 * np.arange(120 * RATE) / RATE)
    sent, log = frames(load_noise(120, 4, RATE, seed=1) + wave[:, None]), tmp_path / "events.jsonl"
    with Server(configuration_of(4)) as server, all_up({"north": pdc(server.url, name="north")}) as sites:
        server.send(*sent[: 14 * RATE])
        with monitor(sites["north"].url, log=log) as running:
            first = eventually(lambda: logged(log))[0]
            running.stop()
        server.send(*sent[14 * RATE :])
        with monitor(sites["north"].url, log=log):
            eventually(lambda: logged(log)[-1]["as_of_s"] > 100)
    assert (first["level"], first["onset"]) == ("alert", "under way")
    assert first["oscillation"]["frequency_hz"] == pytest.approx(6.3, abs=0.02)
    assert {(line["id"], line["final"]) for line in logged(log)} == {(1, False)}


@pytest.mark.slow
def test_a_replay_takes_a_lost_pdc_back_and_misses_nothing(tmp_path):
    source, log = write_csv(tmp_path / "north.csv", grid(130, 90)), tmp_path / "events.jsonl"
    url = f"tcp://127.0.0.1:{free_port()}"
    words = "monitor", url, "--page", "127.0.0.1:0", "--log", log, "--speed", 30, "--deadline", 1
    with pdc(source, listen=url).wait_until_up() as north, Daemon(*words).wait_until_up() as running:
        north.kill()
        assert "LOST" in running.process.stdout.readline()
        with pdc(source, listen=url):
            assert_the_mode(*eventually(lambda: finals(log)))


@pytest.mark.slow
def test_an_event_whose_data_stopped_is_not_over_and_goes_on_with_them(tmp_path):
    samples, log = load_noise(200, 4, RATE, seed=1) + 40 * swing(200, 70, 0.01), tmp_path / "events.jsonl"
    north, south = write_csv(tmp_path / "north.csv", samples[: 120 * RATE]), tmp_path / "south.csv"
    write_csv(south, load_noise(200, 2, RATE, seed=2))
    sources, settings, said = [str(north), str(south)], MonitorSettings(no_page=True, speed=500, log=str(log)), []
    run_monitor(sources, settings, said.append)
    assert [line["data_stopped"] for line in finals(log)] == [True]
    assert "not known to be over" in " ".join(said)
    steps = logged(alarms := tmp_path / "events.jsonl.kept/alarms.jsonl")
    assert "over" not in [step["change"] for step in steps]
    write_csv(north, samples)
    run_monitor(sources, settings, print)
    assert {(e["id"], e["change"]) for e in logged(alarms)[len(steps) :] if e["kind"] == "event"} == {(1, "worsened")}


@pytest.mark.parametrize(("growth", "course"), [(0, "sustained"), (0.01, "growing"), (-0.02, "decaying")])
def test_a_slow_change_of_size_reads_as_what_it_is(growth, course):
    frame = pd.DataFrame(load_noise(180, 4, RATE, seed=2) + 40 * swing(180, 70, growth), columns=POWERS)
    with open_feed([frame], MonitorSettings(rate=RATE, no_page=True)) as feed:
        list(feed.advance(110))
        for _ in range(12):
            list(feed.advance(5))
            assert feed.measured().now[0].course == course
