"""Streams over UDP, and several at one PDC, on real sockets."""

import os
import socket
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from frames import encode_configuration
from sites import Daemon
from streams import Server, configuration_of, eventually, frames, third_configuration
from truth import SHARED_DATA, assert_modes, ringdown, run

import distprony
from distprony.formats.c37118 import Command, Decoder
from distprony.pdc import stream_links, streams as stream
from distprony.settings.addresses import Address, StreamAddress
from distprony.settings.reading import ReadOptions

pytestmark = pytest.mark.slow
SAMPLES = ringdown(channels=4, seconds=3).astype(np.float32)
CFG = encode_configuration(configuration_of(2))


def udp_socket(host="127.0.0.1"):
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.bind((host, 0))
    sender.settimeout(30)
    return sender


def free_port():
    with udp_socket() as probe:
        return probe.getsockname()[1]


@contextmanager
def reading(*urls):
    with closing(stream.Streams([StreamAddress.parse(url) for url in urls], ReadOptions())) as reader:
        yield reader


def analogs(reader, send, count=2):
    """The first two seconds, once they are all there. Sending again does no harm."""

    def attempt():
        send()
        record = reader.record()
        columns = [k for k, each in enumerate(record.channels) if ":P" in each.name]
        samples = record.columns(columns).between(0, 2).samples
        return samples.shape == (60, count) and np.isfinite(samples).all() and [samples]

    return eventually(attempt)[0]


def sending(sender, port, *pieces, host="127.0.0.1"):
    return lambda: [sender.sendto(piece, (host, port)) for piece in pieces]


def test_two_unasked_streams_share_a_port_and_another_sender_is_dropped():
    port, other = free_port(), encode_configuration(configuration_of(2, idcode=8))
    urls = [f"c37118+udp://127.0.0.1:{port}/{idcode}?sender=127.0.0.1" for idcode in (7, 8)]
    with udp_socket() as pmu, udp_socket("127.0.0.2") as stranger, reading(*urls) as reader:
        false = sending(stranger, port, CFG, *frames(SAMPLES[:, 2:]))
        true = sending(pmu, port, other, *frames(SAMPLES[:, 2:], idcode=8), CFG, *frames(SAMPLES[:, :2]))
        np.testing.assert_array_equal(analogs(reader, lambda: (false(), true()), 4), SAMPLES[:60])


def test_a_saved_configuration_serves_a_sender_that_gives_none(tmp_path):
    port, saved = free_port(), tmp_path / "pmu.bin"
    saved.write_bytes(CFG)
    with udp_socket() as pmu, reading(f"c37118+udp://127.0.0.1:{port}/7?configuration={saved}") as reader:
        # The first frame that arrives sets the zero of time, so none may be sent before the port is open.
        eventually(lambda: (Address("127.0.0.1", port), None) in stream_links._Port._open)
        np.testing.assert_array_equal(analogs(reader, sending(pmu, port, *frames(SAMPLES[:, :2]))), SAMPLES[:60, :2])
    done = run(
        "pdc", f"c37118+udp://127.0.0.1:{port}/9?configuration={saved}", "--name", "a", "--listen", "tcp://127.0.0.1:*"
    )
    assert (done.returncode, "describes IDCODE 7, not 9" in done.stderr) == (2, True)


def test_commands_by_udp_to_a_device_that_has_only_cfg3(monkeypatch):
    monkeypatch.setattr(stream, "ASK_AGAIN_S", 0.3)
    answers = {
        Command.SEND_CONFIGURATION_3: [third_configuration([], [("P0", 1, 0), ("P1", 2, 0)])],
        Command.START: frames(SAMPLES[:, :2]),
    }
    with udp_socket() as pmu:

        def answer():
            data, asker = pmu.recvfrom(100)
            for piece in answers.get(command := Decoder().feed(data)[0], []):
                pmu.sendto(piece, asker)
            return command

        with reading(f"c37118+udp://127.0.0.1:0/7?commands=udp://127.0.0.1:{pmu.getsockname()[1]}") as reader:
            eventually(lambda: answer() == Command.START)
            np.testing.assert_array_equal(analogs(reader, list), SAMPLES[:60, :2] * [1, 2])
        eventually(lambda: answer() == Command.STOP)


def test_commands_by_tcp_and_data_by_udp():
    port = free_port()
    with Server(configuration_of(2)) as server, udp_socket() as pmu:
        commands = server.url.replace("c37118", "tcp").removesuffix("/7")
        with reading(f"c37118+udp://127.0.0.1:{port}/7?commands={commands}") as reader:
            server.send()
            np.testing.assert_array_equal(
                analogs(reader, sending(pmu, port, *frames(SAMPLES[:, :2]))), SAMPLES[:60, :2]
            )


def hear_a_group():
    with udp_socket() as pmu, reading("c37118+udp://239.1.2.3:4713/7?interface=127.0.0.1") as reader:
        pmu.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        send = sending(pmu, 4713, CFG, *frames(SAMPLES[:, :2]), host="239.1.2.3")
        np.testing.assert_array_equal(analogs(reader, send), SAMPLES[:60, :2])
    with udp_socket() as pmu:
        pmu.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        commands = f"udp://127.0.0.1:{pmu.getsockname()[1]}"
        with reading(f"c37118+udp://239.1.2.3:4713/7?interface=127.0.0.1&commands={commands}") as reader:
            pmu.sendto(CFG, pmu.recvfrom(100)[1])
            # The first frame kept sets the zero of time, and none is kept before the configuration is read.
            eventually(lambda: Command.START in commands_waiting(pmu))
            send = sending(pmu, 4713, *frames(SAMPLES[:, :2]), host="239.1.2.3")
            np.testing.assert_array_equal(analogs(reader, send), SAMPLES[:60, :2])
        assert Command.STOP not in commands_waiting(pmu)


def commands_waiting(pmu):
    pmu.settimeout(0.2)
    with suppress(TimeoutError):
        while True:
            yield from Decoder().feed(pmu.recv(100))


def test_a_stream_that_others_may_hear_is_not_stopped():
    port = free_port()
    with udp_socket() as pmu:
        with reading(f"c37118+udp://127.0.0.1:{port}/7?commands=udp://127.0.0.1:{pmu.getsockname()[1]}") as reader:
            pmu.recv(100)
            analogs(reader, sending(pmu, port, CFG, *frames(SAMPLES[:, :2])))
        assert Command.STOP not in commands_waiting(pmu)


def test_multicast_in_a_namespace_that_has_only_loopback():
    isolated = SHARED_DATA.with_name("isolated")
    if not (isolated.exists() and os.geteuid() == 0):
        pytest.skip("multicast is tried only where it cannot leave the machine")
    paths = [str(Path(__file__).parent), *sys.path]
    code = f"import sys; sys.path[:0] = {paths}; import test_udp; test_udp.hear_a_group()"
    subprocess.run([sys.executable, isolated, sys.executable, "-c", code], check=True, timeout=100)


@pytest.mark.parametrize(
    ("option", "pieces", "hint"),
    [
        ("", [], "nothing arrives"),
        ("", frames(SAMPLES[:1]), "?configuration=FILE"),
        ("", frames(SAMPLES[:1], idcode=8), "its IDCODE is 8, not 7"),
        ("?sender=127.0.0.2", [CFG], "datagrams from 127.0.0.1 are dropped"),
    ],
    ids=["silence", "no configuration", "idcode", "sender"],
)
def test_a_port_that_brings_no_data_gets_the_right_hint(monkeypatch, option, pieces, hint):
    monkeypatch.setattr(stream, "STALLED_S", 0.3)
    port = free_port()
    with udp_socket() as pmu, reading(f"c37118+udp://127.0.0.1:{port}/7{option}") as reader:
        eventually(lambda: (sending(pmu, port, *pieces)(), hint in reader.record().notes[0].text)[1])


def test_the_others_go_on_when_a_stream_stops_and_one_with_another_clock_or_rate_is_named(monkeypatch):
    monkeypatch.setattr(stream, "WAITED_S", 1.0)
    servers = [Server(configuration_of(2, rate)) for rate in (30, 30, 30, 60)]
    with servers[0], servers[1], servers[2], servers[3], reading(*(each.url for each in servers)) as reader:
        for server in servers[:2]:
            server.send(*frames(SAMPLES[:, :2]))
        servers[2].send(*frames(SAMPLES[:, :2], first=-(10**6)))
        servers[3].send(*frames(SAMPLES[:, :2], rate=60))

        def said():
            for k, server in enumerate(servers[:3]):
                server.send(*frames(SAMPLES[-1:, :2], first=89 - 10**6 * (k == 2)))
            return {note.code for note in reader.record().notes} >= {"clock_unsynchronised", "stream_down"}

        eventually(lambda: said() and len(reader.record().channels) == 15 and reader.record().end_s == 2.5)
        eventually(lambda: (servers[0].send(*frames(SAMPLES[:, :2], first=90)), reader.record().end_s == 5.5)[1])
        assert np.isnan(reader.record().between(4, 5).samples[0, 2::5]).tolist() == [False, True, True]


def test_a_pdc_joins_a_tcp_and_a_udp_stream():
    port, samples = free_port(), ringdown(channels=4, seconds=21)
    with Server(configuration_of(2)) as server, udp_socket() as pmu:
        words = "pdc", server.url, f"c37118+udp://127.0.0.1:{port}/7", "--name", "site", "--listen", "tcp://127.0.0.1:*"
        with Daemon(*words) as site:
            site.wait_until_up()
            server.send(*frames(samples[:, :2]))
            datagrams = [b"".join(frames(samples[k : k + 30, 2:], first=k)) for k in range(0, 630, 30)]

            def answer():
                sending(pmu, port, CFG, *datagrams)()
                try:
                    return (result := distprony.analyze(site.url, start=0, end=20)).pdcs[0].channels == 4 and result
                except distprony.InputError:
                    return None

            assert_modes(eventually(answer))


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("c37118+udp://127.0.0.1/7", "is not a stream"),
        ("c37118+udp://127.0.0.1:0/7", "give the port"),
        ("c37118+udp://127.0.0.1:4713/7?from=a", "one of: commands, sender"),
        ("c37118://127.0.0.1:4712/7?sender=a", "has no options"),
        ("c37118+udp://127.0.0.1:4713/7", "is a live stream"),
    ],
)
def test_a_wrong_address_is_explained(url, message):
    with pytest.raises(distprony.InputError, match=message):
        distprony.analyze(url)
