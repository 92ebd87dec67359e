"""Simulators' own files, written here from their layouts."""

import io
import zipfile

import h5py
import numpy as np
import pytest
from exports import SAMPLES, TIMES, assert_reads, read, rows_of, text_of, write
from hypothesis import given, strategies as st
from truth import nearest, residues_of, response

from distprony import InputError, analyze
from distprony.notes import codes

WIDE = np.tile(SAMPLES, 3)


def psse(names=("ANGL   101[POWER 21.6]1", "POWR   101[OAK 21.6]1", "SPD   206[ELM 18.0]1", "VOLT 3 [DELTA]")):
    """The switching instant comes twice."""
    rows = np.insert(np.c_[np.full(600, 4), TIMES, SAMPLES], 30, [4, 1, 9, 9, 9, 9], axis=0)
    text = "".join(name.ljust(32) for name in names) + "A TRIP".ljust(120)
    return (
        b"FuP_pHySPCD%" + np.float32([4, 2]).tobytes() + text.encode() + np.float32([*rows.ravel(), 0, -9999]).tobytes()
    )


def pscad(folder, title=" "):
    lines = (
        f'PGB({k + 1})  Output  Desc="P{k % 11}"  Group="Bay{k}"  Max=2.0  Min=-2.0  Units="MW"\n' for k in range(12)
    )
    for number, columns in ((1, WIDE[:, :10]), (2, WIDE[:, 10:])):
        rows = ("".join(f"{value:23.13E}" for value in row) + "\n" for row in np.c_[TIMES, columns])
        write(folder, title + "\n" + "".join(rows), f"emt_{number:02}.out")
    return write(folder, "".join(lines), "emt.inf")


def andes(folder, numbers=None):
    names = ["Time [s]", "omega GENROU 1", "delta GENCLS 2", "v Bus 7", "v PQ 7"]
    write(folder, "".join(f"{k:>6}, {name:>25}, {'$x_{a,b}$':>35}\n" for k, name in enumerate(names)), "run_out.lst")
    np.savez_compressed(folder / "run_out.npz", data=np.c_[TIMES, SAMPLES] if numbers is None else numbers)
    return folder / "run_out.npz"


def test_psse(tmp_path):
    recording = assert_reads(write(tmp_path, psse(), "a.out"), tolerance=1e-6)
    assert recording.channels[0].name == "ANGL 101[POWER 21.6]1"
    assert [channel[1:3] for channel in recording.channels] == [
        ("angle", "deg"),
        ("active_power", "pu"),
        ("speed", "pu"),
        ("voltage", "pu"),
    ]


def test_a_psse_branch_is_in_megawatts_and_a_machine_in_per_unit(tmp_path):
    names = ["POWR 101[POWER 21.6]1", "POWR 151 TO 152 CKT 1", "VARS 101[POWER 21.6]1", "VARS 151 TO 152 CKT 1"]
    recording = assert_reads(write(tmp_path, psse(names), "a.out"), tolerance=1e-6)
    assert [channel.unit for channel in recording.channels] == ["pu", "MW", "pu", "Mvar"]


def test_a_psse_run_that_was_cut_short_says_so(tmp_path):
    recording = read(write(tmp_path, psse()[:-40], "a.out"))
    assert (len(recording.samples), codes(recording.notes)[0]) == (598, "damaged")


@pytest.mark.parametrize("given", ["emt.inf", "emt_01.out", "emt_02.out", "."])
def test_pscad_by_any_of_its_files(tmp_path, given):
    pscad(tmp_path, title="Case 12 of 2025")
    names = [channel.name for channel in assert_reads(tmp_path / given, WIDE).channels]
    assert (names[:2], names[-1]) == (["Bay0 P0", "P1"], "Bay11 P0")


def test_fortrans_exponent_of_three_digits(tmp_path):
    listing = pscad(tmp_path)
    part = tmp_path / "emt_02.out"
    part.write_text(part.read_text().replace(f"{WIDE[0, 10]:.13E}", "0.25000000-101", 1))
    assert read(listing).samples[0, 10] == pytest.approx(0.25e-101, abs=0)


@pytest.mark.parametrize("given", ["run_out.npz", "run_out.lst", "."])
def test_andes_by_any_of_its_files(tmp_path, given):
    andes(tmp_path)
    assert [channel.kind for channel in assert_reads(tmp_path / given).channels] == [
        "speed",
        "angle",
        "voltage",
        "unknown",
    ]


@pytest.mark.parametrize(
    ("make", "lost", "message"), [(pscad, "emt_02.out", "emt_02.out is missing"), (andes, "run_out.lst", "run_out.lst")]
)
def test_a_missing_companion_is_named(tmp_path, make, lost, message):
    path = make(tmp_path)
    (tmp_path / lost).unlink()
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(("name", "message"), [("a.outx", r"PSS/E's \.outx.*\.out"), ("a.CHF", r"PSLF's \.chf.*CSV")])
def test_closed_formats_are_refused_by_name(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, psse(), name))


def test_what_a_header_claims_is_checked_before_memory_is_taken(tmp_path):
    with pytest.raises(InputError, match="more channels than it holds"):
        read(write(tmp_path, psse()[:12] + np.float32(1e9).tobytes() + psse()[16:], "a.out"))
    path, header = andes(tmp_path), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**10, 5)})
    with zipfile.ZipFile(path, "w") as packed:
        packed.writestr("data.npy", header.getvalue())
    with pytest.raises(InputError, match="the limit is"):
        read(path)
    with pytest.raises(InputError, match="does not hold the 5 columns"):
        read(andes(tmp_path, np.array([[{}] * 5], dtype=object)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@given(
    st.sampled_from(["a.out", "run_out.npz", "run_out.lst", "emt.inf", "emt_02.out"]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), st.binary(max_size=8)), min_size=1, max_size=3),
)
def test_damaged_files_are_read_or_refused_with_a_reason(folder, name, edits):
    {"a": lambda at: write(at, psse(), "a.out"), "r": andes, "e": pscad}[name[0]](folder)
    content = bytearray((folder / name).read_bytes())
    for share, removed, scrap in edits:
        content[int(share**4 * len(content)) : int(share**4 * len(content)) + removed] = scrap
    try:
        recording = read(write(folder, bytes(content), name))
        assert recording.samples.shape[1] == len(recording.channels) > 0
    except InputError as error:
        assert "it cannot be read (" not in str(error)  # noqa: PT017


def test_a_solver_whose_steps_grow_to_seconds_as_the_swing_ends(tmp_path):
    times = np.r_[0:7:0.05, 7.1, 7.3, 7.7, 8.6, 11, 16, 30]
    values = response(times - 1, [(0.6, 20)], residues_of([0], 2)) + 0.5 * (1 - np.exp(-times / 10))[:, None]
    path = write(tmp_path, text_of(rows_of(times, values), [["time", "a", "b"]]))
    assert np.isfinite(read(path).samples).all()
    assert nearest(analyze(path), 0.6).damping_percent == pytest.approx(20, abs=1.5)


def test_a_sampled_controller_has_most_rows_written_twice(tmp_path):
    rows = np.repeat(np.arange(600), np.where(np.arange(600) % 9, 2, 1))
    values = SAMPLES[rows]
    values[:-1][np.diff(rows) == 0, 3] = 7  # its output before each event
    assert_reads(write(tmp_path, text_of(rows_of(TIMES[rows].round(6), values))))


def test_simulinks_structure_array_in_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:

        def put(name, array):
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
            return file[name].ref

        put("out/time", TIMES[:, None])
        parts = [put(f"#refs#/{k}", part) for k, part in enumerate(np.hsplit(SAMPLES, [1]))]
        file.create_dataset("out/signals/values", data=np.array([parts], dtype=h5py.ref_dtype).T)
        for group in ("out", "out/signals"):
            file[group].attrs["MATLAB_class"] = np.bytes_("struct")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert assert_reads(tmp_path / "a.mat").channels[0].name == "out.signals.1.values"
