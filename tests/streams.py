"""A C37.118 server on loopback that sends what a test tells it to, and a monitor to listen to it."""

import json
import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np
from frames import encode_configuration, encode_data
from truth import RATE

from distprony.formats.c37118 import Command, Configuration, Decoder, Station
from distprony.formats.c37118.frames import FrameType, encode_frame

EPOCH = 1_700_000_000  # 2023-11-14 22:13:20 UTC


def configuration_of(channels, rate=RATE, idcode=7):
    return Configuration(idcode, rate, (Station("PMU", analogs=tuple(f"P{k}" for k in range(channels))),))


def frames(samples, first=0, stat=0, rate=RATE, idcode=7):
    """A data frame for each row, whose columns are analogs."""
    configuration, count = configuration_of(samples.shape[1], rate, idcode), len(samples)
    rows = np.column_stack([np.full(count, 60), np.zeros(count), samples, np.full(count, stat)])
    data = encode_data(configuration, EPOCH + (first + np.arange(count)) / rate, rows)
    size = configuration.dtype.itemsize
    return [data[start : start + size] for start in range(0, len(data), size)]


def third_configuration(phasors, analogs=(), form=15, idcode=7, parts=1):
    """CFG-3, from its list of fields. A phasor is (name, type, scale, shift), and an analog (name, scale, offset)."""

    def text(name):
        return bytes([len(name.encode())]) + name.encode()

    body = struct.pack(">IH", 1_000_000, 1) + text("Östra station, bay 12")
    body += struct.pack(">H16x4H", 1, form, len(phasors), len(analogs), 0)
    body += b"".join(text(each[0]) for each in (*phasors, *analogs))
    body += b"".join(struct.pack(">HBBff", 0, type_, 0, scale, shift) for _, type_, scale, shift in phasors)
    body += b"".join(struct.pack(">ff", *each[1:]) for each in analogs)
    body += struct.pack(">fffciiHHh", 59, 18, 10, b"M", 80_000, 40_000, 0, 1, RATE)
    numbers, size = [0] if parts == 1 else [*range(1, parts), 0xFFFF], len(body) // parts + 1
    pieces = (number.to_bytes(2) + body[k * size : (k + 1) * size] for k, number in enumerate(numbers))
    return b"".join(encode_frame(FrameType.CONFIGURATION_3, idcode, 0, piece) for piece in pieces)


def eventually(probe, seconds=30):
    """The first true value of `probe`. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.05)
    return found


def logged(path):
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("\n")]


class Server:
    """Answers commands as a PDC does, one client at a time. `send` waits until a client has said START."""

    def __init__(self, configuration):
        self.configuration, self.connections = configuration, 0
        self._listener, self._started = socket.create_server(("127.0.0.1", 0)), threading.Event()
        self.url = f"c37118://127.0.0.1:{self._listener.getsockname()[1]}/7"
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        if self.connections:
            self.hang_up()

    def send(self, *pieces):
        assert self._started.wait(30), "no client started the stream"
        for piece in pieces:
            self._link.sendall(piece)

    def hang_up(self):
        self._started.clear()
        with suppress(OSError):
            self._link.shutdown(socket.SHUT_RDWR)

    def _serve(self):
        with suppress(OSError):
            while True:
                self._link, decoder = self._listener.accept()[0], Decoder()
                self.connections += 1
                with self._link, suppress(OSError):
                    while data := self._link.recv(4096):
                        for command in decoder.feed(data):
                            if command == Command.SEND_CONFIGURATION:
                                self._link.sendall(encode_configuration(self.configuration))
                            elif command == Command.START:
                                self._started.set()
                self._started.clear()
