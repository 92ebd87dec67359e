"""Long runs in parts, on real Ray workers and from where they were stopped."""

import os
import pickle
import signal
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from truth import ambient, ringdown, write_csv

import distprony
from distprony.api.jobs import divide_span, map_parts
from distprony.notes import Note, noted
from distprony.pdc.source import Origin, Source
from distprony.settings.reading import ReadOptions
from distprony.tasks.screening.api import ScreenSettings
from distprony.transport.members import portable
from distprony.transport.ray.runtime import running_ray

RATE, SECONDS = 10, 3600
BOUNDARY_S = SECONDS / 2


def write(folder, samples, files=4):
    folder.mkdir()
    stamps = pd.Timestamp("2026-01-05") + pd.to_timedelta(np.arange(len(samples)) * 1000 // RATE, "ms")
    names = [f"Line {k} (MW)" for k in range(samples.shape[1])]
    table = pd.DataFrame(samples + 300, pd.Index(stamps, name="Timestamp"), names).round(4)
    for number, rows in enumerate(np.array_split(np.arange(len(table)), files)):
        table.iloc[rows].to_csv(folder / f"{number}.csv")
    return folder


def record(onset_s=None, forced=None):
    time = np.arange(SECONDS * RATE) / RATE
    samples = ambient([6] * (SECONDS // 60), channels=4, rate=RATE)
    samples = 0.5 * samples / samples.std()
    if onset_s:
        samples += 20 * ringdown([(0.7, 2)], 4, SECONDS, RATE, noise=0, onset=onset_s)
    if forced:
        samples += np.outer(
            30 * np.sin(2 * np.pi * 3.3 * time) * (time >= forced[0]) * (time < forced[1]), [1, -1, 0.5, 0]
        )
    return samples


def told(detection):
    return [(round(event.onset_s), event.level, round(event.oscillation.frequency_hz, 2)) for event in detection]


@pytest.mark.parametrize("seed", range(20))
def test_spans_cover_the_time_once(seed):
    rng = np.random.default_rng(seed)
    start_s, length_s, jobs = rng.uniform(-9, 9), 10 ** rng.uniform(1, 6), int(rng.integers(1, 9))
    spans = divide_span(start_s, start_s + length_s, jobs)
    assert (spans[0][0], spans[-1][1]) == (start_s, start_s + length_s)
    assert all(one[1] == other[0] for one, other in pairwise(spans))
    assert all(0 < end - start < 7 * 3600 for start, end in spans)


def test_pdcs_that_share_files_read_them_once_in_another_process_too(tmp_path):
    origin = Origin((tmp_path,), "north", ReadOptions())
    one, other = pickle.loads(pickle.dumps(portable([Source("a", origin, 0, 2), Source("b", origin, 1, 2)])))
    assert one.origin is other.origin


@pytest.mark.slow
class TestOnRay:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def _ray():
        with running_ray():
            yield

    @pytest.mark.parametrize("what", [{"onset_s": BOUNDARY_S - 0.1}, {"forced": (BOUNDARY_S - 100, 2400)}])
    def test_an_event_on_a_boundary_is_found_once_and_as_by_one_job(self, what, tmp_path):
        folder = write(tmp_path / "north", record(**what))
        one, two = (distprony.detect(folder, jobs=jobs) for jobs in (1, 2))
        assert len(one) == 1
        assert told(two) == told(one)
        assert two[0].oscillation.end_s == pytest.approx(one[0].oscillation.end_s, abs=2)
        assert sum(each.is_raised for each in two.oscillations) == sum(each.is_raised for each in one.oscillations)
        assert (two.start_s, two.end_s, two.examined.end_s) == (one.start_s, one.end_s, one.examined.end_s)

    def test_the_meter_reads_as_one_job_does(self, tmp_path):
        folder, shares = write(tmp_path / "north", record()), []
        one = distprony.meter(folder, step=300, against="Line 0*")
        two = distprony.meter(folder, step=300, against="Line 0*", jobs=2, progress=shares.append)
        pd.testing.assert_frame_equal(two.to_pandas(), one.to_pandas(), rtol=1e-6)
        assert [(w.end_s, w.level, w.operating_value) for w in two.windows] == [
            (w.end_s, w.level, w.operating_value) for w in one.windows
        ]
        assert shares == [0.5, 1]

    def test_jobs_open_only_the_files_of_their_spans(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        folder = write(Path("north"), np.tile(record(), (3, 1)), files=6)
        with distprony.connect(folder, pdcs=2) as pdcs:
            whole = distprony.detect(pdcs, end=3600)
            # Spoilt behind their sizes and dates, these could no longer say when the archive ends.
            for path in (folder / "4.csv", folder / "5.csv"):
                before = path.stat()
                path.write_bytes(b"x" * before.st_size)
                os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
            assert distprony.detect(pdcs, end=3600, jobs=2).notes == whole.notes

    def test_cases_are_judged_as_by_one_job(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        for percent in (1, 4, 6):
            write_csv(tmp_path / f"{percent}.csv", ringdown([(0.7, percent)], noise=0))
        cases = ["1.csv", "none.csv", "4.csv", "6.csv"]
        assert distprony.screen(cases, jobs=2).to_pandas().equals(distprony.screen(cases).to_pandas())
        assert distprony.compare(cases, jobs=2).modes == distprony.compare(cases).modes

    def test_a_worker_that_dies_costs_a_retry_and_one_that_always_does_its_part(self, tmp_path):
        def work(part):
            mark = tmp_path / part
            if part == "always" or (part == "once" and not mark.exists()):
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return part

        found = list(map_parts(work, ["a", "once", "always", "b"], [None] * 4, ScreenSettings(jobs=2)))
        assert found[:2] + found[3:] == ["a", "once", "b"]
        assert "died 3 times" in str(found[2])
        assert "worker" in str(found[2]).partition("Ray says: ")[2].lower()


def test_a_stopped_run_goes_on_from_where_it_was(tmp_path):
    cases = [write_csv(tmp_path / f"{percent}.csv", ringdown([(0.7, percent)], noise=0)) for percent in (1, 4, 6)]

    def stop(text):
        if text.startswith("Case 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        distprony.screen(cases, resume=tmp_path / "parts", progress=stop)
    assert len(list((tmp_path / "parts").iterdir())) == 2
    # The first is spoilt behind its size and date, so only a part that was kept can still judge it.
    before = cases[0].stat()
    cases[0].write_bytes(b"x" * before.st_size)
    os.utime(cases[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    write_csv(cases[1], ringdown([(0.7, 2)], noise=0))
    assert [case.verdict for case in distprony.screen(cases, resume=tmp_path / "parts").cases] == [
        "fail",
        "fail",
        "pass",
    ]


def test_a_folder_that_others_can_write_is_not_resumed_from(tmp_path):
    tmp_path.chmod(0o777)
    with pytest.raises(distprony.InputError, match="written to by others"):
        distprony.screen([ringdown()], rate=30, resume=tmp_path)


@pytest.mark.slow
def test_an_unreadable_file_costs_only_its_own_span(tmp_path):
    folder = write(tmp_path / "north", record(onset_s=3000))
    with (folder / "1.csv").open("a") as file:
        file.write("2026-01-05 00:29:59.95,1,2,3,4,5,6\n")
    found = distprony.detect(folder, resume=tmp_path / "parts")
    assert [round(event.onset_s) for event in found] == [3000]
    assert any(note.code == "file_left_out" and "1.csv" in note.text for note in found.notes)
    assert "Some of the data were not examined" in " ".join(str(found).split())
    assert not list((tmp_path / "parts").iterdir())
    metered = distprony.meter(folder, step=600)
    assert [bool(each.modes) for each in metered.windows] == [True, True, False, True, True, True]
    assert "Some of the data were not examined" in " ".join(str(metered).split())


@pytest.mark.slow
def test_a_span_that_fails_is_no_all_clear(tmp_path, monkeypatch):
    monkeypatch.setattr("distprony.api.jobs.LONGEST_S", 1800.0)
    north, south = (write(tmp_path / name, record()[:, :2]) for name in ("north", "south"))
    whole = distprony.detect(north, end=3600)
    assert "not examined" not in " ".join(str(whole).split())

    def lose_files(share):
        for path in south.iterdir() if share < 1 else ():
            path.unlink()

    found = distprony.detect([north, south], resume=tmp_path / "parts", progress=lose_files)
    assert any(note.code == "not_analysed" and "from 1,800 to 3,600 s" in note.text for note in found.notes)
    assert "Some of the data were not examined" in " ".join(str(found).split())
    assert len(list((tmp_path / "parts").iterdir())) == 1


@pytest.mark.slow
@pytest.mark.parametrize("has_changed", [False, True])
def test_a_quiet_span_is_kept_until_its_files_change(tmp_path, monkeypatch, has_changed):
    monkeypatch.setattr("distprony.api.jobs.LONGEST_S", 1800.0)
    folder, parts = write(tmp_path / "north", record()), tmp_path / "parts"

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        distprony.detect(folder, resume=parts, progress=stop)
    (kept,) = parts.iterdir()
    kept.write_bytes(pickle.dumps(noted(pickle.loads(kept.read_bytes()), after=[Note("kept", "It was kept.")])))
    if has_changed:
        write(tmp_path / "new", record(onset_s=600)).joinpath("0.csv").replace(folder / "0.csv")
    found = distprony.detect(folder, resume=parts)
    assert (len(found), "It was kept." in found.warnings) == (has_changed, not has_changed)
