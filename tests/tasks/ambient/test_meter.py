"""The mode meter, against modes whose damping is known."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sites import all_up, pdc
from truth import ambient, dealt, nearest, residues_of, response, run, write_csv

import distprony

RATE = 10


def meter(samples, pdcs=2, **options):
    return distprony.meter(dealt(samples, pdcs), rate=RATE, **options)


def times(samples):
    return np.arange(len(samples)) / RATE


def assert_reads(reading, percent, hertz=0.6):
    mode = nearest(reading, hertz)
    assert mode.status == "confirmed"
    assert mode.frequency_hz == pytest.approx(hertz, abs=0.02)
    assert mode.damping_ci95_percent[0] < percent < mode.damping_ci95_percent[1]


@pytest.mark.slow
def test_intervals_hold_the_true_damping_and_are_not_idly_wide():
    modes = [nearest(each, 0.6) for each in meter(ambient([5] * 400), step=600).windows]
    low, high = np.transpose([mode.damping_ci95_percent for mode in modes])
    assert len(modes) == 40
    assert np.mean((low < 5) & (high > 5)) >= 0.9
    assert np.median(high - low) < 4
    assert np.mean([mode.damping_percent for mode in modes]) == pytest.approx(5, abs=0.4)


def with_a_gap(swing):
    return np.where(abs(times(swing) - 120) < 20, np.nan, swing)


def sharply_filtered(swing):
    return np.diff(swing, 4)


@pytest.mark.parametrize("form", [np.asarray, with_a_gap, np.diff, np.cumsum, sharply_filtered])
@pytest.mark.slow
def test_one_channel_never_splits_a_mode_nor_alerts_on_it(form):
    readings = [distprony.meter(form(ambient([6] * 10, seed=seed)[:, 0]), rate=RATE).windows[0] for seed in range(8)]
    for reading in readings:
        assert sum(mode.status == "confirmed" for mode in reading.modes) <= 1
        assert reading.level in ("normal", "unconfirmed")
    assert form is sharply_filtered or sum(reading.level == "normal" for reading in readings) >= 7


@pytest.mark.parametrize("pdcs", [1, 3, 6])
def test_a_shape_keeps_its_phases_across_pdcs(pdcs):
    found, true = nearest(meter(ambient([5] * 10), pdcs).windows[0], 0.6).shape.residue, residues_of([0], 6)[0]
    assert abs(np.vdot(found, true)) > 0.99 * np.linalg.norm(found) * np.linalg.norm(true)


@pytest.mark.slow
def test_a_step_from_eight_to_three_percent_is_followed_within_a_window():
    metered = meter(ambient([8] * 15 + [3] * 12))
    by_end = {round(each.end_s / 60): each for each in metered.windows}
    low, high = nearest(by_end[15], 0.6).damping_ci95_percent
    assert 3 < low < 8 < high
    assert_reads(by_end[25], 3)
    assert [by_end[minute].level == "alert" for minute in (15, 25)] == [False, True]
    assert max(metered.tracks, key=lambda track: len(track.points)).points[-1].end_s == 27 * 60


@pytest.mark.parametrize(("apart_hz", "size"), [(0.02, 0.5), (-0.02, 1.0), (0.02, 5.0), (0.4, 0.2)])
def test_a_sustained_line_is_listed_with_its_size_and_leaves_the_mode_alone(apart_hz, size):
    samples, shape = ambient([6] * 10), residues_of([0], 6, seed=5)[0]
    line = np.outer(np.exp(2j * np.pi * (0.6 + apart_hz) * times(samples)), size * shape).real
    (reading,) = meter(samples + line).windows
    assert [each.frequency_hz for each in reading.lines] == pytest.approx([0.6 + apart_hz], abs=0.001)
    fourier = np.fft.rfft(samples + line, axis=0)[round((0.6 + apart_hz) * 600)] * 2 / len(line)
    assert reading.lines[0].shape.amplitude == pytest.approx(abs(fourier), rel=0.03, abs=0.2)
    assert_reads(reading, 6)
    assert reading.level == "normal"


def rung(samples):
    return samples + response(times(samples) - 200, [(1.1, 6)], 40 * residues_of([0], 6, seed=3))


def with_gaps(samples):
    samples[1000:1400], samples[3000:3003, 2], samples[4000:4200, :3] = np.nan, np.nan, np.nan
    return samples


def with_spikes(samples):
    samples[np.arange(200, 6000, 500), np.arange(12) % 6] += 300
    return samples


def switched(samples):
    return samples + np.outer(times(samples) > 333, [100, -80, 5, 0, 30, 200])


@pytest.mark.parametrize("spoil", [rung, with_gaps, with_spikes, switched])
def test_what_is_not_load_noise_does_not_spoil_a_window(spoil):
    (reading,) = meter(spoil(ambient([6] * 10))).windows
    assert_reads(reading, 6)
    assert (reading.level, reading.lines) == ("normal", ())


@pytest.mark.slow
def test_a_quiet_day_raises_no_alarm():
    windows = meter(ambient([7] * 1440), pdcs=1, step=300).windows
    assert len(windows) == 287
    assert {each.level for each in windows} <= {"normal", "unconfirmed"}
    assert np.mean([each.level == "normal" for each in windows]) > 0.9


def test_too_little_data_is_told_how_much_is_needed():
    with pytest.raises(distprony.InputError, match=r"120 s of data, and the meter needs 180 s"):
        meter(ambient([5] * 2))
    with pytest.raises(distprony.InputError, match="Give 180 to 3600 s"):
        meter(ambient([5] * 10), window=20)
    assert [note.code for note in meter(ambient([5] * 5)).notes] == ["record_short"]


@pytest.mark.slow
def test_a_longer_archive_takes_no_more_memory_for_its_samples(tmp_path):
    peaks = []
    for files in (1, 18, 30):  # the first warms up imports
        (folder := tmp_path / str(len(peaks))).mkdir()
        for k, part in enumerate(np.split(ambient([5] * 10 * files, channels=20), files)):
            write_csv(folder / f"{k:02}.csv", part, 600 * k + times(part))
        tracemalloc.start()
        assert len(distprony.meter(folder, step=600).windows) == files
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 12 * part.nbytes / 3


@pytest.fixture
def files(tmp_path):
    parts = dict(zip(("north", "south"), dealt(ambient([5] * 12), 2), strict=True))
    return [write_csv(tmp_path / f"{name}.csv", part, times(part)) for name, part in parts.items()]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["zmq", "ray"])
def test_every_backend_gives_the_same(files, backend):
    ours, theirs = (distprony.meter(files, backend=each).to_pandas() for each in (backend, "local"))
    assert ours.damping_percent.tolist() == pytest.approx(theirs.damping_percent.tolist())


@pytest.mark.slow
def test_it_goes_on_without_shapes_that_are_refused_and_a_pdc_that_is_lost(files):
    with all_up({"north": pdc(files[0], "--refuse", "shapes"), "south": pdc(files[1])}) as sites:
        urls = {name: site.url for name, site in sites.items()}
        metered = distprony.meter(urls, deadline=2, progress=lambda share: share > 0.5 and sites["south"].kill())
    assert {note.code for note in metered.notes} == {"shapes_refused", "pdc_failed"}
    assert set(metered.windows[0].modes[0].shape.pdc) == {"south"}
    assert_reads(metered.windows[-1], 5)


@pytest.mark.slow
def test_the_command_prints_and_writes_what_loads_again(files, tmp_path):
    saved = {name: tmp_path / f"out.{name}" for name in ("json", "csv", "report")}
    done = run("meter", *files, *(word for name, path in saved.items() for word in (f"--{name}", path)))
    assert "3 windows of 600 s at 2 PDCs" in done.stdout
    assert distprony.load(saved["json"]).windows == distprony.meter(files).windows
    assert [each["end_s"] for each in json.loads(saved["json"].read_text())["windows"]] == [600, 660, 720]
    assert saved["csv"].read_text().startswith('"track","start_s","end_s","frequency_hz"')
    assert "The tracks over the spectrogram" in saved["report"].read_text()


@pytest.mark.parametrize("rate", [1, 5, 30])
@pytest.mark.parametrize("form", [np.asarray, np.cumsum])
def test_noise_with_no_mode_confirms_none(rate, form):
    noise = np.apply_along_axis(form, 0, np.random.default_rng(rate).normal(size=(1800 * rate, 3)))
    assert {each.level for each in distprony.meter(noise, rate=rate, step=400).windows} == {"unconfirmed"}


@pytest.mark.parametrize(("pdcs", "band"), [(2, None), (6, None), (2, (0.1, 5))])
def test_a_mode_with_one_percent_is_one_alarm_and_no_line(pdcs, band):
    samples = ambient([1] * 10, seed=1)
    (reading,) = meter(samples + np.random.default_rng(0).normal(0, 3, samples.shape), pdcs, band=band).windows
    assert_reads(reading, 1)
    assert (reading.level, sum(mode.status == "confirmed" for mode in reading.modes), reading.lines) == ("alarm", 1, ())


@pytest.mark.parametrize("seconds", [30, 300])
def test_a_load_that_cycles_for_a_while_is_no_mode_without_damping(seconds):
    samples = ambient([6] * 10)
    since = times(samples) - 200
    wave = np.exp(2j * np.pi * 1.1 * since) * (since > 0) * (since < seconds)
    (reading,) = meter(samples + np.outer(wave, residues_of([0], 6, seed=3)[0]).real).windows
    assert reading.level == "normal"
    assert [line.frequency_hz for line in reading.lines] == [pytest.approx(1.1, abs=0.01)]


@pytest.mark.parametrize(("percent", "is_sure", "words"), [(10, True, "surely damped"), (4.5, False, "not surely")])
def test_normal_tells_surely_above_from_not_surely_below(percent, is_sure, words):
    metered = meter(ambient([percent] * 10))
    assert (metered.windows[0].level, metered.windows[0].is_surely_above) == ("normal", is_sure)
    assert words in " ".join(str(metered).split())
    assert "swings against" in " ".join(str(metered).split())


@pytest.mark.parametrize("stop", [lambda own: own[:7000], lambda own: own[np.arange(len(own)).clip(max=7000)]])
def test_a_region_that_ends_or_freezes_is_named(stop):
    north, south = dealt(ambient([6] * 20), 2)
    metered = distprony.meter({"north": north, "south": stop(south)}, rate=RATE, step=300)
    assert [each.silent for each in metered.windows] == [(), ("south",), ("south",)]
    assert "Nothing is known of south" in " ".join(str(metered).split())
    assert_reads(metered.windows[-1], 6)


def test_a_fast_band_needs_only_seconds():
    (reading,) = distprony.meter(ambient([5] * 10), rate=20 * RATE, band=(2, 50), window=30).windows
    assert nearest(reading, 12).status == "confirmed"
    assert nearest(reading, 12).damping_percent == pytest.approx(5, abs=1.5)


def test_a_faint_mode_with_hardly_any_damping_is_no_all_clear():
    rng, root = np.random.default_rng(0), np.exp(2 * np.pi * 2.1 * (1j - 0.007) / RATE)
    faint = lfilter([1], [1, -root], rng.normal(size=600 * RATE)).real
    (reading,) = meter(
        30 * np.cumsum(ambient([8] * 10)[:, :1], axis=0) / RATE + 0.5 * faint[:, None] / faint.std(), 1
    ).windows
    assert (reading.is_surely_above, nearest(reading, 2.1).reason_code) == (False, "very_weak")
    assert nearest(reading, 2.1).damping_percent == pytest.approx(0.7, abs=0.3)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_large_swing_that_recurs_around_a_gap_leaves_no_low_damping(seed):
    """The first swing is learnt as the background, so the second never rises above it."""
    time = np.arange(30 * 800) / 30
    flows = 600 + 0.2 * np.random.default_rng(seed).normal(size=(len(time), 4))
    for hertz, start_s, end_s in (0.497, 0, 100), (0.561, 300, 563):
        flows[:, 0] += 200 * np.sin(2 * np.pi * hertz * time) * (start_s < time) * (time < end_s)
    flows[(time > 400) & (time < 470), :2] = np.nan
    found = distprony.meter(pd.DataFrame(flows, time, [f"{name} (MW)" for name in "ABCD"]), step=20)
    assert {window.level for window in found.windows} == {"unconfirmed"}
