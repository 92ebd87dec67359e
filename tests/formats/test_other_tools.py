"""The ways of particular simulators, historians and instruments."""

import struct
from datetime import datetime

import h5py
import numpy as np
import pytest
from exports import SAMPLES, TIMES, assert_reads, dates, read, rows_of, text_of, write
from frames import encode_configuration, encode_data
from scipy.io import savemat
from truth import assert_modes, dealt, residues_of, response, ringdown, shared_file

from distprony import InputError, analyze, inspect
from distprony.formats.c37118 import Configuration, Decoder, Station
from distprony.formats.c37118.frames import with_check
from distprony.notes import codes

ROWS = rows_of(TIMES)


def names(record):
    return [channel.name for channel in record.channels]


@pytest.mark.parametrize(
    "header",
    [
        [["Time", *"ABCD"], ["s", *"----"]],
        [["Time", *"ABCD"], ["[s]", *["[-]"] * 4]],
        [["Time", *"ABCD"], ["initial", "1.5", "0.25", "7", "-3.5"]],
        [["Average", "1.5", "0.25", "7.1", "3.5"], ["Count", *["600"] * 4], ["Time", *"ABCD"]],
    ],
)
def test_neither_a_dash_nor_a_value_is_part_of_a_name(tmp_path, header):
    assert names(assert_reads(write(tmp_path, text_of(ROWS, header)))) == list("ABCD")


@pytest.mark.parametrize("summary", ["Average,49,99546\nMaximum,50,18739", "Mittelwert,49,99546"])
def test_summary_rows_do_not_hide_decimal_commas(tmp_path, summary):
    rows = "".join(f"{stamp},50,{k:05}\n" for k, stamp in enumerate(dates()))
    with pytest.raises(InputError, match="decimal commas"):
        read(write(tmp_path, f"{summary}\n\nTime,F\n{rows}"))


@pytest.mark.parametrize("separator", [" ", ","])
def test_names_in_single_quotes(tmp_path, separator):
    own = ["11|NORTH END  230.", "12|NORTH, END  500.", "27|LAKE 20.0|1", "3|X"]
    header = [[f"'{name} '" for name in ["Time", *own]]]
    assert names(assert_reads(write(tmp_path, text_of(ROWS, header, separator)))) == own


def test_a_line_break_in_a_heading(tmp_path):
    record = assert_reads(write(tmp_path, text_of(ROWS, [["Time", *(f'"Bus {k}\r\n(Hz)"' for k in "ABCD")]])))
    assert record.channels[3][:3] == ("Bus D (Hz)", "frequency", "Hz")


def test_a_checksum_does_not_cost_the_last_column(tmp_path):
    assert_reads(
        write(tmp_path, "".join(f"$PMU,{','.join(map(str, row))}*{k % 256:02X}\r" for k, row in enumerate(ROWS)))
    )


def test_a_study_cases_name_does_not_hide_the_time(tmp_path):
    header = [[r"Power Flow\Voltage.ElmRes", *"ABCD"], ["b:tnow in s", *["s:fe in Hz"] * 4]]
    assert_reads(write(tmp_path, text_of(ROWS, header)))


def test_a_channel_that_is_mostly_words_is_said_to_be_missing(tmp_path):
    rows = [[stamp, f"50.0{k}" if k < 12 else "Not a real number"] for k, stamp in enumerate(dates())]
    with pytest.raises(InputError, match="missing"):
        analyze(write(tmp_path, text_of(rows, [["Time", "F"]])))


@pytest.mark.parametrize(
    "steps",
    [
        np.r_[0.5, 0.5, np.geomspace(0.01, 0.2, 110), 0.4, 0.8, 1.8, 3.5, 6.5, 9],
        np.r_[0.5, 0.5, np.random.default_rng(0).uniform(0.02, 0.12, 110), 0.5, 2, 8, 8],
        np.r_[[0.01] * 300, [0.04] * 600],
    ],
)
def test_a_solvers_variable_steps(tmp_path, steps):
    times, modes = np.r_[0, np.cumsum(steps)].round(8), [(0.9, 12.0)]
    samples = 1 + response(times - 1, modes, np.array([[-0.001j, 0.0006j]]))
    path = write(tmp_path, text_of(rows_of(times, samples), [["time", "G1_omegaPu", "G2_omegaPu"]], ";"))
    assert_modes(analyze(path), modes, hertz=0.01, percent=1)


def test_a_gap_in_a_solvers_swing_stays_a_gap(tmp_path):
    times = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.1, 300))
    times = times[(times < 3) | (times > 4)]
    record = read(write(tmp_path, text_of(rows_of(times, response(times, [(0.9, 2)], residues_of([1], 4))))))
    assert np.isnan(record.between(3.2, 3.8).samples).all()


def test_a_leap_second_in_text(tmp_path):
    before = dates(start=datetime(2016, 12, 31, 23, 59, 50), times=TIMES[:300])
    during = [stamp.replace(":59.", ":60.") for stamp in before[-30:]]
    stamps = [*before, *during, *dates(start=datetime(2017, 1, 1), times=TIMES[:270])]
    assert codes(assert_reads(write(tmp_path, text_of(rows_of(stamps)))).notes) == ("clock_step",)


def capture(times, quality=0):
    configuration = Configuration(7, 30, (Station("PMU", analogs=tuple("ABCD")),))
    rows = np.column_stack([np.full(600, 60), np.zeros(600), SAMPLES, np.zeros(600)])
    frames = (encode_data(configuration, [time], [row]) for time, row in zip(times, rows, strict=True))
    return encode_configuration(configuration) + b"".join(
        with_check(f[:10] + bytes([quality]) + f[11:-2]) for f in frames
    )


def test_a_leap_second_in_a_capture(tmp_path):
    record = read(write(tmp_path, capture(1483228790 + TIMES - (TIMES >= 10)), "a.bin"))
    np.testing.assert_allclose(record.samples[:, 2:6], SAMPLES, rtol=1e-6)


@pytest.mark.parametrize(("quality", "said"), [(0x0F, ["unsynchronised"]), (0x07, ["unsynchronised"]), (0x05, [])])
def test_a_clock_failure_is_said(tmp_path, quality, said):
    frequency, _, analog, *_ = inspect(write(tmp_path, capture(1.7e9 + TIMES, quality), "a.bin")).channels
    assert ([row.cause for row in frequency.lacking], analog.valid_share) == (said, 1)


def test_comtrade_with_two_rates(tmp_path):
    times = np.r_[np.arange(600) / 100, 5.99 + np.arange(1, 400) / 25]
    counts = np.round(1e4 * response(times, [(0.4, 5.0)], residues_of([1], 1))[:, 0])
    start = "08/08/2020,12:00:00.000000"
    write(
        tmp_path, "".join(f"{k + 1},{t * 1e6:.0f},{x:.0f}\n" for k, (t, x) in enumerate(np.c_[times, counts])), "a.dat"
    )
    lines = [
        "S,1,1999",
        "1,1A,0D",
        "1,F,,,Hz,1e-5,50,0,-32767,32767,1,1,P",
        "50",
        "2",
        "100,600",
        "25,999",
        start,
        start,
    ]
    assert_modes(analyze(write(tmp_path, "\n".join([*lines, "ASCII", "1"]), "a.cfg"), start=0), [(0.4, 5.0)])


@pytest.mark.parametrize(("count", "size"), [("9999999999", "000000000000000 ---"), ("599       ", "8400 ---     ")])
def test_openhistorians_combined_file(tmp_path, count, size):
    magnitudes = np.round(40_000 + 3000 * SAMPLES[:, 0]).astype(int) | 1  # 0x8000 stands for a missing one
    analogs = [
        f"{k + 1},CO_ALPHA:{name},{name},ALPHA,{unit},0.5,0,0,-99999,99998,1,1,P"
        for k, (name, unit) in enumerate([("Pm", "V"), ("Pa", "Rads")])
    ]
    digitals = [f"{k + 1},ALPHA:BIT{k},S{k:X},,0" for k in range(16)]
    start = "14/03/2026,18:00:00.000000"
    lines = [
        "--- file type: CFG ---",
        "Historian,Export,2013",
        "18,2A,16D",
        *analogs,
        *digitals,
        "50",
        "0",
        f"0,{count}",
    ]
    lines += [
        start,
        start,
        "BINARY",
        "1",
        "0h00,x",
        "0,0",
        "",
        "--- file type: INF ---",
        f"--- file type: DAT BINARY: {size}",
        "",
    ]
    rows = (
        struct.pack("<IIHhH", k, round(k * 1e6 / 30), magnitudes[k], 0, 0x8000 * (100 <= k < 110)) for k in range(600)
    )
    record = read(write(tmp_path, "\r\n".join(lines).encode() + b"".join(rows), "a.cff"))
    expected = np.where((np.arange(600) >= 100) & (np.arange(600) < 110), np.nan, magnitudes / 2)
    np.testing.assert_array_equal(record.samples[:, 0], expected)


def test_a_matrix_called_vars_has_no_kind(tmp_path):
    savemat(tmp_path / "a.mat", {"Varout": {"t": TIMES, "vars": SAMPLES}})
    assert {channel.kind for channel in assert_reads(tmp_path / "a.mat").channels} == {"unknown"}


def test_matrices_beside_a_matlab_string():
    found = inspect(shared_file("oddities/with_string.mat"))
    assert (len(found.channels), codes(found.notes)) == (3, ("columns_left_out",))


@pytest.mark.parametrize("layout", ["binTrans", "binNormal"])
def test_a_modelica_result_has_its_names_signs_and_units(tmp_path, layout):
    def letters(*lines):
        return np.array([list(line.ljust(24)) for line in lines])

    stored = {
        "name": letters("time", "G1.w", "H", "G2.w", "minus.w"),
        "description": letters("Time [s]", "Speed [rad/s|rpm]", "Inertia", "Speed [rad/s]", "Alias"),
        "dataInfo": np.array(
            [[0, 1, 0, -1], [2, 2, 0, -1], [1, 2, 0, 0], [2, 3, 0, -1], [2, -2, 0, -1]], dtype=np.int32
        ),
        "data_1": np.array([[0.0, 4], [20, 4]]),
        "data_2": np.column_stack([TIMES, SAMPLES[:, :2]]),
    }
    stored = {name: value.T.copy() if layout == "binTrans" else value for name, value in stored.items()}
    savemat(tmp_path / "a.mat", {"Aclass": letters("Atrajectory", "1.1", "", layout)} | stored, format="4")
    record = assert_reads(tmp_path / "a.mat", np.column_stack([SAMPLES[:, :2], -SAMPLES[:, 0]]))
    assert (names(record), record.channels[0].kind) == (["G1.w", "G2.w", "minus.w"], "speed")


def test_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:

        def put(name, array, kind):
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        (
            put("run/t", TIMES[:, None], "double"),
            put("run/x", SAMPLES, "double"),
            put("when", np.ones((1, 6), "u4"), "datetime"),
        )
        cells = [put(f"#refs#/{name}", np.array([[ord(name), 49]], "u2"), "char") for name in "ABCD"]
        put("names", np.array([cells], dtype=h5py.ref_dtype), "cell")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    record = assert_reads(tmp_path / "a.mat")
    assert (names(record), codes(record.notes)) == (["A1", "B1", "C1", "D1"], ("columns_left_out",))


def test_a_folder_with_a_file_for_each_quantity(tmp_path):
    for k, stem in enumerate(["BusVolMag", "BusVolAng", "LinCurMag", "LinCurAng"]):
        write(
            tmp_path,
            text_of(rows_of(TIMES, SAMPLES[:, [k]]), [["'Time'", "'7|HILL 230.'" if k > 1 else "'5|LAKE 20.'"]], " "),
            f"{stem}.txt",
        )
    kinds = {channel.name: channel.kind for channel in inspect(tmp_path).channels}
    assert kinds == {
        "5|LAKE 20. VPM": "voltage",
        "5|LAKE 20. VPA": "voltage_angle",
        "7|HILL 230. IPM": "current",
        "7|HILL 230. IPA": "current_angle",
    }
    assert_modes(analyze(tmp_path, start=0))


def test_a_files_name_gives_no_kind_if_it_says_more(tmp_path):
    assert read(write(tmp_path, text_of(ROWS, [["Time", *"ABCD"]]), "voltage_event.csv")).channels[0].kind == "unknown"


@pytest.mark.parametrize(
    "content",
    [
        "0,75;0,25\n0,25;0,75",
        "0.75\t0.25\r\n0.25\t0.75\r\n".encode("utf-16"),
        ",a,b\na,3/4,1/4\nb,1/4,3/4",
        "# ring\n.75 .25\n.25 .75\n",
    ],
)
def test_weights_take_the_spellings_of_data_files(tmp_path, content):
    result = analyze(dealt(ringdown(), 2), rate=30, method="consensus", weights=write(tmp_path, content))
    assert result.settings["weights"] == [[0.75, 0.25], [0.25, 0.75]]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"rate": 60}, "--rate 60"), ({"time_zone": "b=UTC"}, "b=UTC"), ({"time_zone": "+02:00"}, "elapsed")],
)
def test_an_option_without_effect_is_said(tmp_path, options, words):
    (note,) = analyze(write(tmp_path, text_of(ROWS)), start=0, **options).notes
    assert (note.code, words in note.text) == ("option_unused", True)


def test_a_time_vector_or_a_transposed_array_gets_a_hint():
    with pytest.raises(InputError, match=r"as a time vector does.*`rate=30`"):
        analyze([TIMES, SAMPLES], rate=30)
    with pytest.raises(InputError, match="transpose"):
        analyze(SAMPLES.T, rate=30)
    assert codes(inspect(ringdown(channels=40, noise=0.001).T, rate=30).notes) == ("layout_in_doubt",)


def test_two_pmus_with_one_idcode_are_kept_apart():
    names = [channel.name for channel in read(shared_file("outside/two_streams.pcap")).channels]
    assert {name.partition(":")[0] for name in names} == {"PMU1", "PMU1 #2"}


def test_series_whose_stamps_interleave(tmp_path):
    first, second = rows_of(dates()), rows_of(dates(times=TIMES + 0.004))
    rows = [row for a, b in zip(first, second, strict=True) for row in ([*a[:3], "", ""], [b[0], "", "", *b[3:]])]
    assert_reads(write(tmp_path, text_of(rows)))


def test_times_with_five_significant_digits(tmp_path):
    times = [f"{time:.5g}" for time in 990 + TIMES]
    assert assert_reads(write(tmp_path, text_of(rows_of(times)))).start_s == 990
    with pytest.raises(InputError, match="too few digits"):
        read(write(tmp_path, text_of(rows_of(times)[:400] + rows_of(times)[420:])))


def test_point_numbers_and_full_width_brackets(tmp_path):
    header = [
        "Time",
        "[12] GPA_OAK-PM1:ABBV",
        "[13] GPA_OAK-PA1:ABBVH",
        "\u6709\u529f\uff08MW\uff09",
        "x\u3010Hz\u3011",
    ]
    channels = read(write(tmp_path, text_of(header=[header]))).channels
    assert [channel.kind for channel in channels] == ["voltage", "voltage_angle", "active_power", "frequency"]
    assert channels[0].name == "GPA_OAK-PM1:ABBV"


def test_a_third_configuration_in_fragments_with_one_check_word():
    def named(text):
        return bytes([len(text)]) + text.encode()

    stations = b"".join(named(f"PMU {k:0200}") + struct.pack(">H16x4H21xH2x", k, 15, 0, 0, 0, 0) for k in range(600))
    head = struct.pack(">BBHHII", 0xAA, 0x52, 0xFFFF, 7, 0, 0)
    image = with_check(head + struct.pack(">HIH", 1, 10**6, 600) + stations + struct.pack(">h", 30))
    rest = [image[start : start + 0xFFFF - 16] for start in range(0xFFFF, len(image), 0xFFFF - 16)]
    later = (
        head[:2] + struct.pack(">H", len(part) + 16) + head[4:] + struct.pack(">H", k) + part
        for k, part in zip((2, 0xFFFF), rest, strict=True)
    )
    sent = image[:0xFFFF] + b"".join(later)
    (configuration,) = Decoder().feed(sent)
    assert len(configuration.stations) == 600
    assert Decoder().feed(sent[:70_000] + b"!" + sent[70_001:]) == []
