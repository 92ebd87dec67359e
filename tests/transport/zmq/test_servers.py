"""Analyses over PDC servers, healthy and not."""

import json
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import msgpack
import numpy as np
import psutil
import pytest
from sites import (
    REGIONS,
    WINDOW,
    all_up,
    assert_does_without,
    assert_same_answer,
    at_round,
    dealer,
    free_port,
    pdc,
    region_files,
    relay,
    statuses,
)
from truth import MODES, assert_modes, dealt, ringdown, run, write_csv

from distprony import ConvergenceError, InputError, NoAnswerError, analyze
from distprony.pdc.region import Region
from distprony.protocol import Describe, Description, Failure, Hello
from distprony.protocol.wire import VERSION, RoundMessage, decode, encode
from distprony.tasks.ringdown import messages as m

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return region_files(tmp_path_factory.mktemp("regions"))


@pytest.fixture(scope="module")
def servers(files):
    with all_up({name: pdc(path) for name, path in files.items()}) as running:
        yield running


@pytest.fixture(scope="module")
def urls(servers):
    urls = [server.url for server in servers.values()]
    analyze(urls, **WINDOW)  # a server's first analysis imports libraries, which a short deadline must not count
    return urls


@pytest.fixture(scope="module")
def whole(files):
    return analyze(files, **WINDOW)


@pytest.fixture(scope="module")
def without_west(files):
    return analyze([files["north"], files["south"]], **WINDOW)


@pytest.mark.parametrize("method", ["admm", "consensus", "fusion"])
def test_servers_give_the_local_answer(files, urls, method):
    remote = analyze(urls, method=method, **WINDOW)
    assert_modes(remote)
    assert_same_answer(remote, analyze(files, method=method, **WINDOW))
    assert tuple(pdc.name for pdc in remote.pdcs) == REGIONS


def test_own_servers_join_remote_ones_and_end_with_the_analysis(files, urls, whole):
    before, during = set(psutil.Process().children()), set()
    look = at_round(2, lambda: during.update(psutil.Process().children()))
    assert_same_answer(analyze([urls[0], files["south"], files["west"]], progress=look, **WINDOW), whole)
    assert len(during - before) == 2
    assert set(psutil.Process().children()) == before


def test_an_own_server_that_dies_is_lost_at_once(files, urls, without_west):
    before = set(psutil.Process().children())
    kill = at_round(5, lambda: (set(psutil.Process().children()) - before).pop().kill())
    result = analyze([*urls[:2], files["west"]], progress=kill, **WINDOW)
    assert_does_without(result, "west", "lost", "process ended", without_west)


def test_a_server_holds_several_analyses_at_a_time(files, urls):
    in_step = threading.Barrier(3, timeout=60)

    def one(start):
        return analyze(urls, start=start, end=20, progress=at_round(6, in_step.wait))

    with ThreadPoolExecutor(3) as pool:
        for start, result in enumerate(pool.map(one, range(3))):
            assert_same_answer(result, analyze(files, start=start, end=20))
            assert not any("again" in line for line in result.warnings)


def test_requests_leave_before_any_reply_is_awaited(urls, whole):
    both_asked = threading.Barrier(2, timeout=20)

    def hold(request):
        if isinstance(decode(request).message, Describe):
            both_asked.wait()
        return [request]

    with relay(urls[0], requests=hold) as north, relay(urls[1], requests=hold) as south:
        assert_same_answer(analyze([north, south, urls[2]], **WINDOW), whole)


def test_one_server_behind_two_addresses_is_not_counted_twice(urls):
    with relay(urls[0]) as alias, pytest.raises(InputError, match="are the same PDC"):
        analyze([*urls, alias])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"method": "centralized"}, '`method="fusion"` gives the same'),
        ({"backend": "ray"}, 'Drop `backend="ray"`'),
        ({"rate": 30}, "`rate` is for the owner"),
        ({"pdcs": 2}, "Drop `pdcs`"),
        ({"quorum": 4}, "more than the 3 PDCs"),
        ({"key": "k", "pdc_key": ["p"]}, "1 of `pdc_key` for 3"),
    ],
)
def test_options_that_cannot_apply_to_servers_are_refused(urls, options, complaint):
    with pytest.raises(InputError, match=complaint):
        analyze(urls, **options)


class TestSilence:
    def test_an_absent_pdc(self, urls, without_west):
        absent = f"tcp://127.0.0.1:{free_port()}"
        result = analyze([*urls[:2], absent], deadline=1, **WINDOW)
        assert_does_without(result, absent, "lost", "within 1 s", without_west)

    def test_below_the_quorum_the_command_exits_with_3(self, urls):
        done = run("analyze", *urls[:2], f"tcp://127.0.0.1:{free_port()}", "--deadline", 1, "--quorum", 3)
        assert done.returncode == 3
        assert "Only 2 of 3 PDCs" in done.stderr
        assert "Traceback" not in done.stderr

    def test_the_quorum_is_half_by_default(self, urls):
        with pytest.raises(NoAnswerError, match="Only 1 of 3 PDCs can take part, and the quorum is 2"):
            analyze([urls[0], "tcp://127.0.0.1:1", "tcp://127.0.0.2:1"], deadline=1)

    def test_a_stalled_pdc_and_its_late_reply(self, servers, urls, whole, without_west):
        west = servers["west"].process
        try:
            result = analyze(urls, deadline=1, progress=at_round(5, lambda: west.send_signal(signal.SIGSTOP)), **WINDOW)
        finally:
            west.send_signal(signal.SIGCONT)
        assert_does_without(result, "west", "lost", "within 1 s", without_west)
        assert_same_answer(analyze(urls, **WINDOW), whole)

    def test_a_pdc_killed_mid_round(self, files, urls, without_west):
        with pdc(files["west"]).wait_until_up() as west:
            assert_modes(analyze(west.url, **WINDOW))

            def kill_with_the_request_in_hand():
                west.process.send_signal(signal.SIGSTOP)
                threading.Timer(0.2, west.process.kill).start()

            kill = at_round(5, kill_with_the_request_in_hand)
            result = analyze([*urls[:2], west.url], deadline=1, progress=kill, **WINDOW)
        assert_does_without(result, "west", "lost", "within 1 s", without_west)

    def test_a_pdc_restarted_mid_round_takes_part(self, files, urls, whole):
        lives = [pdc(files["west"]).wait_until_up()]

        def restart():
            lives[0].kill()
            lives.append(pdc(files["west"], listen=lives[0].url))

        def restart_with_the_request_in_hand():
            lives[0].process.send_signal(signal.SIGSTOP)
            threading.Timer(0.2, restart).start()

        try:
            progress = at_round(5, restart_with_the_request_in_hand)
            result = analyze([*urls[:2], lives[0].url], progress=progress, **WINDOW)
        finally:
            for life in lives:
                life.stop()
        assert statuses(result) == ["ok"] * 3
        assert "west restarted" in result.warnings[0]
        assert_same_answer(result, whole)

    def test_an_unconverged_result_also_shows_who_is_lost(self, urls):
        with pytest.raises(ConvergenceError) as raised:
            analyze([*urls[:2], "tcp://127.0.0.1:1"], deadline=1, max_rounds=2, **WINDOW)
        assert statuses(raised.value.result) == ["ok", "ok", "lost"]


def altering(kind, alter):
    def replies(data):
        envelope = decode(data)
        if not isinstance(envelope.message, kind):
            return [data]
        altered = alter(envelope.message)
        return [altered if isinstance(altered, bytes) else encode(envelope._replace(message=altered))]

    return replies


@pytest.mark.parametrize(
    ("kind", "alter", "reason"),
    [
        (m.Vectors, lambda reply: b"\xc1 noise", "not msgpack"),
        (m.Vectors, lambda reply: m.Vectors(reply.values * np.nan), "not finite"),
        (m.Vectors, lambda reply: m.Vectors(reply.values * 1e200), "too large"),
        (m.Vectors, lambda reply: m.Vectors(reply.values[:, 1:]), "has shape"),
        (m.Vectors, lambda reply: m.Factor(reply.values), "it is a Factor"),
        (m.Vectors, lambda reply: Failure("internal", "out of\x1b memory"), "out of memory"),
        (Description, lambda reply: replace(reply, rate_hz=0.0), "at 0 Hz"),
        (Description, lambda reply: replace(reply, epoch_s=1e18), "no date"),
        (m.WindowSummary, lambda reply: replace(reply, curvature=-reply.curvature), "curvatures"),
        (m.FitSums, lambda reply: replace(reply, residual_energy=-1.0), "negative"),
        (m.ResidualSums, lambda reply: replace(reply, around=-reply.around), "around is negative"),
        (m.Shapes, lambda reply: replace(reply, residues=reply.residues._replace(units=())), "differ in length"),
    ],
)
def test_a_pdc_with_bad_replies_is_excluded(urls, without_west, kind, alter, reason):
    with relay(urls[2], altering(kind, alter)) as west:
        assert_does_without(analyze([*urls[:2], west], **WINDOW), "west", "excluded", reason, without_west)


@pytest.mark.parametrize(("version", "older"), [(VERSION + 1, "coordinator"), (VERSION - 1, "PDC")])
def test_a_pdc_of_another_version_ends_the_analysis_and_the_older_side_is_named(urls, version, older):
    with (
        relay(urls[2], altering(Description, lambda reply: msgpack.packb([version, {}]))) as west,
        pytest.raises(NoAnswerError, match=f"^west: .*upgrade distprony on the {older}.$"),
    ):
        analyze([*urls[:2], west], **WINDOW)


def test_a_pdc_that_always_forgets_is_given_up(urls, without_west):
    with relay(urls[2], altering(m.Vectors, lambda reply: Failure("forgotten", ""))) as west:
        assert_does_without(analyze([*urls[:2], west], **WINDOW), "west", "lost", "keeps restarting", without_west)


def test_late_and_duplicate_messages_count_in_no_other_round(urls, whole):
    def repeating(stale):
        earlier = []

        def among_stale_ones(data):
            earlier.append(data)
            return [*earlier[stale], data, data]

        return among_stale_ones

    last_replies, opening_requests = repeating(slice(-3, -1)), repeating(slice(1, 3))
    with relay(urls[0], replies=last_replies) as north, relay(urls[1], requests=opening_requests) as south:
        result = analyze([north, south, urls[2]], **WINDOW)
    assert result.warnings == whole.warnings
    assert_same_answer(result, whole)


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([b""], "not msgpack"),
        ([b"cos\nsystem\n(S'true'\ntR."], "not msgpack"),
        ([bytes(5 * 2**20)], "the limit is"),
        ([b"two", b"frames"], "one frame"),
        ([msgpack.packb([VERSION + 1])], "upgrade distprony on the PDC"),
        ([msgpack.packb([VERSION - 1])], "upgrade distprony on the coordinator"),
        ([encode(RoundMessage("a", 1, m.Vectors(np.ones(2))))], "not a request"),
    ],
    ids=["empty", "pickle", "oversized", "two frames", "newer", "older", "a reply"],
)
def test_a_bad_request_is_refused_and_the_server_goes_on(urls, frames, reason):
    with dealer(urls[0]) as client:
        client.send_multipart(frames)
        refusal = decode(client.recv()).message
        assert refusal.cause == "bad_request"
        assert reason in refusal.detail
        client.send(encode(RoundMessage("a", 2, Hello())))
        assert decode(client.recv()).message.name == "north"


def test_a_coordinator_cannot_name_a_path(files, urls):
    with pytest.raises(InputError, match="No channel matches"):
        analyze(urls[0], channels=str(files["south"]))


def runs_of(samples, traffic, length=4):
    """How many runs of floats, at any offset in `traffic`, follow a channel or a row up to gain and offset."""

    def shapes(series):
        runs = np.lib.stride_tricks.sliding_window_view(series, length + 2, axis=0).reshape(-1, length + 2)
        with np.errstate(all="ignore"):
            ratios = (runs[:, 2:] - runs[:, :1]) / (runs[:, 1:2] - runs[:, :1])
            return set(map(tuple, np.round(ratios[(abs(ratios) < 1e3).all(axis=1)], 2).tolist()))

    wanted = shapes(samples) | shapes(samples.ravel())
    with np.errstate(all="ignore"):
        readings = [
            np.frombuffer(traffic, dtype, (len(traffic) - 8) // int(dtype[2]), offset).astype(float)
            for dtype in ("<f8", ">f8", "<f4", ">f4")
            for offset in range(int(dtype[2]))
        ]
    return sum(len(wanted & shapes(reading)) for reading in readings)


def test_no_run_of_samples_appears_in_the_traffic(files, urls):
    samples = np.loadtxt(files["north"], delimiter=",", skiprows=1)[:, 1:]
    captured = []

    def tap(data):
        captured.append(data)
        return [data]

    with relay(urls[0], tap, tap) as north:
        for method in ("admm", "fusion"):
            # At the recorded rate, so that the window's own samples would show.
            analyze([north, *urls[1:]], method=method, analysis_rate=30, start=0, end=4, order=12, estimator="fb")
        analyze([north, *urls[1:]], method="fusion", **WINDOW)
    traffic = b"".join(captured)
    assert len(traffic) > 10_000
    block_means = samples.reshape(-1, 5, 3).mean(axis=1)
    assert runs_of(samples, traffic) == runs_of(block_means, traffic) == 0
    assert runs_of(samples, traffic[:999] + (3 * samples[50:60, 1] + 1).tobytes() + traffic[:99]) > 0
    assert files["north"].read_text().splitlines()[9].split(",")[1].encode() not in traffic


def test_bytes_do_not_grow_with_channels():
    narrow = dealt(ringdown(channels=20), 2)
    options = {"rate": 30, "backend": "zmq", "method": "fusion", "estimator": "fb", **WINDOW}
    few, many = (analyze([np.tile(part, copies) for part in narrow], **options) for copies in (1, 100))
    assert [pdc.channels for pdc in (*few.pdcs, *many.pdcs)] == [10, 10, 1000, 1000]
    assert many.traffic.shape_bytes > 50 * few.traffic.shape_bytes
    growth = many.traffic.bytes - many.traffic.shape_bytes - (few.traffic.bytes - few.traffic.shape_bytes)
    # Each PDC states its channel count twice, and 1,000 takes two bytes more to write than 10.
    assert growth == 2 * 2 * 2


def test_an_owner_keeps_back_shapes_and_factors(files, urls, whole):
    with pdc(files["west"], "--refuse", "shapes", "--refuse", "factors").wait_until_up() as west:
        sources = [*urls[:2], west.url]
        done = run("analyze", *sources, "--start", 0, "--end", 20, "--json", "-")
        with pytest.raises(InputError, match=r'owner of west does not share factors.*`method="admm"`'):
            analyze(sources, method="fusion")
        assert west.stop() == 0
    result = json.loads(done.stdout)
    assert result["modes"][0]["damping_percent"] == pytest.approx(whole.modes[0].damping_percent, abs=1e-5)
    assert {entry["pdc"] for entry in result["modes"][0]["shape"]} == {"north", "south"}
    assert any("west does not share" in line for line in result["warnings"])


def test_losing_a_pdc_with_clock_stamps_warns_that_seconds_may_have_moved(tmp_path, urls):
    samples = ringdown()
    stamps = [f"{1_700_000_000 + k / 30:.4f}" for k in range(len(samples))]
    with relay(urls[1], lambda reply: [b""]) as south:
        result = analyze([write_csv(tmp_path / "north.csv", samples, stamps), south], start=1)
    assert "Seconds count from 2023-11-14T22:13:20Z" in result.warnings[1]


def test_a_server_whose_data_alone_move_a_mode_is_named(tmp_path, urls):
    odd = ringdown([MODES[0], (0.55, 3.5), MODES[2]], channels=3)
    with pdc(write_csv(tmp_path / "odd.csv", odd)).wait_until_up() as server:
        result = analyze([*urls, server.url], **WINDOW)
    assert any(line.startswith("odd alone moves the mode at 0.55") for line in result.warnings), result.warnings


def test_a_server_notices_that_its_file_was_replaced(tmp_path):
    other_modes = [(0.4, 6.0)]
    with pdc(write_csv(tmp_path / "north.csv", ringdown())).wait_until_up() as server:
        assert_modes(analyze(server.url, **WINDOW))
        write_csv(tmp_path / "north.csv", ringdown(other_modes))
        assert_modes(analyze(server.url, **WINDOW), other_modes)


def test_a_local_pdc_is_checked_like_a_server(files, without_west, monkeypatch):
    answer = Region.answer

    def spoilt_in_the_west(region, request):
        reply = answer(region, request)
        spoil = region.source.name == "west" and isinstance(reply, m.Vectors)
        return m.Vectors(reply.values * np.nan) if spoil else reply

    monkeypatch.setattr(Region, "answer", spoilt_in_the_west)
    assert_does_without(analyze(files, **WINDOW), "west", "excluded", "not finite", without_west)


def test_a_server_follows_a_growing_archive_and_reads_only_what_a_window_needs(tmp_path):
    samples = ringdown(seconds=600, onset=545, channels=3)
    (archive := tmp_path / "north").mkdir()

    def record(minute):
        rows = range(1800 * minute, 1800 * (minute + 1))
        write_csv(archive / f"{minute}.csv", samples[rows], [f"{1_700_000_000 + k / 30:.4f}" for k in rows])

    with pdc(archive).wait_until_up() as server:
        for minute in range(9):
            record(minute)
        with pytest.raises(InputError, match="lies outside north"):
            analyze(server.url, start=545)
        record(9)
        # The same size and time, so only a server that read this file again could notice.
        old, status = archive / "1.csv", (archive / "1.csv").stat()
        old.write_bytes(bytes(status.st_size))
        os.utime(old, ns=(status.st_atime_ns, status.st_mtime_ns))
        result = analyze(server.url, start=545)
        assert_modes(result)
        assert not result.warnings
        with pytest.raises(InputError, match=r"1\.csv"):
            analyze(server.url, start=70)
