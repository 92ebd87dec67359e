import struct
from binascii import crc_hqx
from dataclasses import replace

import numpy as np
import pytest
from exports import SAMPLES, START_S, TIMES, read, write
from frames import encode_configuration, encode_data
from hypothesis import given, strategies as st
from truth import assert_modes

from distprony import InputError, analyze
from distprony.formats.c37118 import Batch, Command, Configuration, Decoder, Phasor, Station, encode_command
from distprony.signals.validity import FRACSEC_UNTIMED

STATION = Station("OAK", phasors=(Phasor("V1"), Phasor("I1", True)))
IN_COUNTS = (Phasor("V1", scale=5.0), Phasor("I1", True, 0.05))
CONFIGURATION = Configuration(7, 30, (STATION,))
VALUES = np.column_stack([SAMPLES * [900, 3, 20, 3] + [2e5, 175, 500, -20], np.full(600, 60), np.zeros((600, 2))])
CFG, DATA = encode_configuration(CONFIGURATION), encode_data(CONFIGURATION, START_S + TIMES, VALUES)
SIZE = len(DATA) // 600


def frame(kind, body, fracsec=0):
    """Built from the standard's field list, without the product's encoder."""
    start = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, len(body) + 16, 7, START_S, fracsec) + body
    return start + struct.pack(">H", crc_hqx(start, 0xFFFF))


def samples_of(events):
    return np.vstack([event.samples for event in events if isinstance(event, Batch)])


@pytest.mark.parametrize(
    ("form", "layout", "stored", "expected"),
    [
        (0, "hhhh", (300, -400, -25, 150), [1000, -53.1301, 49.975, 1.5]),
        (1, "Hhhh", (0x8000, 15708, 0, 0), [65536, 90.0002, 50, 0]),
        (1, "Hhhh", (0x8000, -0x8000, -0x8000, 0), [np.nan, np.nan, np.nan, 0]),
        (11, "ffff", (230e3, -np.pi / 4, 50.02, -0.1), [230e3, -45, 50.02, -0.1]),
    ],
    ids=["integer rectangular", "integer polar", "absent", "float polar"],
)
def test_frames_built_by_hand(form, layout, stored, expected):
    station = struct.pack(">16s5H16sIHH", b"OAK", 1, form, 1, 0, 0, b"V1", 200_000, 1, 0)
    cfg = frame(3, struct.pack(">IH", 0xFFFFFF, 1) + station + struct.pack(">h", -5))
    data = frame(0, struct.pack(">H" + layout, 0x0800, *stored), fracsec=0x0F << 24 | 0x7FFFFF)
    configuration, batch = Decoder().feed(cfg + data)
    assert configuration.rate_hz == 0.2
    assert batch.times[0] == pytest.approx(START_S + 0.5, abs=1e-6)
    np.testing.assert_allclose(batch.samples[0], [*expected, 0x0800 | FRACSEC_UNTIMED], atol=1e-4)


def test_commands():
    assert encode_command(Command.START, 7, START_S) == frame(4, b"\0\2")
    assert Decoder().feed(frame(4, b"\0\1") + frame(4, b"\0\5")) == [Command.STOP, Command.SEND_CONFIGURATION]


@given(st.lists(st.booleans(), min_size=4, max_size=4), st.integers(0, 2), st.integers(1, 3))
def test_what_is_encoded_is_decoded(flags, digitals, count):
    form = dict(zip(("polar", "float_phasors", "float_analogs", "float_frequency"), flags, strict=True))
    form["phasors"] = STATION.phasors if form["float_phasors"] else IN_COUNTS
    configuration = Configuration(7, 30, (replace(STATION, analogs=("P",), digitals=digitals, **form),) * count)
    values = np.tile([[1e5, -120, 500, 30, 59.95, -0.25, 17, *[0xF00F] * digitals, 0x0800]], count)
    decoded, batch = Decoder().feed(encode_configuration(configuration) + encode_data(configuration, [5.5], values))
    assert (decoded, batch.times.tolist()) == (configuration, [5.5])
    np.testing.assert_allclose(batch.samples, values, rtol=2e-4)


@given(st.lists(st.integers(0, len(CFG) + 40 * SIZE), max_size=30))
def test_any_split_gives_the_same_frames(cuts):
    stream, decoder = CFG + DATA[: 20 * SIZE] + CFG + DATA[20 * SIZE : 40 * SIZE], Decoder()
    edges = [0, *sorted(cuts), len(stream)]
    events = [event for k in range(len(cuts) + 1) for event in decoder.feed(stream[edges[k] : edges[k + 1]])]
    assert [event for event in events if not isinstance(event, Batch)] == [CONFIGURATION]
    np.testing.assert_array_equal(samples_of(events), samples_of(Decoder().feed(CFG + DATA[: 40 * SIZE])))
    assert decoder.skipped_bytes == 0


@given(st.integers(0, SIZE - 1), st.integers(0, 5), st.binary(max_size=60) | st.just(b"\xaa\x31\xff\xff"))
def test_damage_costs_only_the_frames_that_it_touches(place, removed, noise):
    cut, decoder = 10 * SIZE + place, Decoder()
    stream = CFG + DATA[:cut] + noise + DATA[cut + removed : 20 * SIZE]
    events = [event for k in range(0, len(stream), 7) for event in decoder.feed(stream[k : k + 7])]
    numbers = {round((time - START_S) * 30) for event in events[1:] for time in event.times}
    assert set(range(20)) - {10, 11} <= numbers <= set(range(20))


@pytest.mark.parametrize(("column", "value"), [(-1, 0x8000), (-1, 0x4000), (4, 65.536)])
def test_what_a_pmu_marks_as_bad_is_missing(column, value):
    values = VALUES[:3].copy()
    values[1, column] = value
    samples = samples_of(Decoder(CONFIGURATION).feed(encode_data(CONFIGURATION, TIMES[:3], values)))
    assert np.isnan(samples[:, :-1]).tolist() == [[False] * 6, [True] * 6, [False] * 6]


def test_a_capture_that_starts_in_mid_frame_and_has_damage(tmp_path):
    stream = DATA[-9:] + DATA[: 50 * SIZE] + CFG + DATA[50 * SIZE : 200 * SIZE + 3] + DATA[205 * SIZE :]
    path = write(tmp_path, stream, "capture")
    assert np.flatnonzero(np.isnan(read(path).samples[:, 0])).tolist() == [200, 201, 202, 203, 204]
    assert_modes(analyze(path, start=0))


def test_a_configuration_that_changes(tmp_path):
    wider = replace(CONFIGURATION, stations=(STATION, replace(STATION, name="ELM")))
    later = encode_configuration(wider) + encode_data(wider, START_S + TIMES[300:], np.tile(VALUES[300:], 2))
    samples = read(write(tmp_path, CFG + DATA[: 300 * SIZE] + later)).samples
    np.testing.assert_allclose(samples[:, 0], VALUES[:, 0], rtol=1e-6)
    assert np.isnan(samples[:, 7]).tolist() == [True] * 300 + [False] * 300


@pytest.mark.parametrize(("content", "message"), [(DATA, "no CFG-2"), (CFG, "no data frames")], ids=["data", "cfg"])
def test_half_a_capture_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, content))
