import numpy as np
import pytest
from truth import assert_modes, ringdown, write_csv

from distprony import InputError, analyze


def write_jsis(path, samples, times):
    header = ["Time,A,A,B,B", "T,F,VPA,F,VPM", "second,Hz,DEG,HZ,kV", "Time,a,a,b,b"]
    rows = [",".join([str(time), *map(str, row)]) for time, row in zip(times, samples, strict=True)]
    path.write_text("\n".join(header + rows))
    return path


@pytest.mark.parametrize(
    "times", [np.arange(600) / 30 - 2, [f"03/04/25 10:00:{k / 30:06.3f}" for k in range(600)]], ids=["seconds", "dates"]
)
def test_jsis(tmp_path, times):
    samples = ringdown(channels=4).astype(object)
    samples[[50, 90, 130, 170, 210], 1] = ["", "NaN", ".", "#VALUE!", "Bad"]
    result = analyze(write_jsis(tmp_path / "a.csv", samples, times))
    assert_modes(result)
    assert result.modes[0].shape.channel == ("A F", "A VPA", "B F", "B VPM")
    assert result.modes[0].shape.kind == ("frequency", "voltage_angle", "frequency", "voltage")


def test_jsis_files_are_aligned_by_the_time_in_their_names(tmp_path):
    samples = ringdown(channels=4, seconds=30, onset=8)
    early = write_jsis(tmp_path / "A_20250304_100000.csv", samples, np.arange(900) / 30)
    late = write_jsis(tmp_path / "B_20250304_100005.csv", samples[150:], np.arange(750) / 30)
    residue = analyze([early, late], start=8).modes[0].shape.residue
    np.testing.assert_allclose(residue[:4], residue[4:], rtol=1e-6)


@pytest.mark.parametrize(("globs", "count"), [(["f"], 2), ([" a "], 2), (["vp*", "b"], 3)])
def test_channel_globs_match_any_header_line(tmp_path, globs, count):
    path = write_jsis(tmp_path / "a.csv", ringdown(channels=4), np.arange(600) / 30)
    assert analyze(path, channels=globs).pdcs[0].channels == count


def test_missing_rows_stay_a_gap(tmp_path):
    kept = np.r_[0:100, 112:600]
    assert_modes(analyze(write_csv(tmp_path / "a.csv", ringdown()[kept], np.round(kept / 30, 3)), start=0))


def test_a_file_without_times_needs_a_rate(tmp_path):
    np.savetxt(tmp_path / "a.csv", ringdown(), delimiter=",", header="a,b,c,d,e,f,g,h", comments="")
    assert_modes(analyze(tmp_path / "a.csv", rate=30))
    with pytest.raises(InputError, match=r"a\.csv has no time column.*`rate`"):
        analyze(tmp_path / "a.csv")


def test_text_among_numbers_is_located(tmp_path):
    samples = ringdown()
    samples[40, 2] = 777
    path = write_csv(tmp_path / "a.csv", samples)
    path.write_text(path.read_text().replace(",777,", ",12x4,"))
    with pytest.raises(InputError, match=r"a\.csv, line 42, channel 'bus2': '12x4' is not a number"):
        analyze(path)


@pytest.mark.parametrize("content", [b"", b"Time,a,b\n", b"\x00\xff\xfe\x80" * 50, b"Time,a\n0,1\n"])
def test_files_without_a_record_are_refused(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.csv"):
        analyze(tmp_path / "a.csv")
