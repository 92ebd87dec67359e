"""`detect` on records whose events are known."""

import re
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import systems
from scipy.signal import lfilter
from sites import all_up, pdc, relay
from truth import MODES, RATE, assert_modes, dealt, load_noise, ringdown, run, run_json, shared_file, write_csv

import distprony
from distprony.demo import region_files
from distprony.tasks.detection import api as detection


def grid(seconds, kicks=(), channels=6, seed=1, strength=40):
    kicked = (ringdown(channels=channels, seconds=seconds, noise=0, onset=onset, seed=seed) for onset in kicks)
    return load_noise(seconds, channels, RATE, seed) + strength * sum(kicked)


def detect(samples, pdcs=2, **options):
    return distprony.detect(dealt(samples, pdcs), rate=RATE, **options)


def onsets(found):
    return [event.onset_s for event in found]


@cache
def two_events():
    return detect(grid(200, [70, 150]))


@pytest.mark.slow
def test_each_ringdown_is_dated_and_analysed_against_the_time_before_it():
    found = two_events()
    assert onsets(found) == pytest.approx([70, 150], abs=0.3)
    assert_modes(found[0], hertz=0.006, percent=1.5)
    assert found[0].analysis.noise_reference.source == "pre-event"
    assert (found[0].onset, sorted(found[0].seen_by)) == ("abrupt", ["pdc1", "pdc2"])


@pytest.mark.parametrize(("alert", "alarm", "level"), [(2, 1, "normal"), (4, 2, "alert"), (6, 4, "alarm")])
@pytest.mark.slow
def test_the_levels_can_be_set(alert, alarm, level):
    assert [event.level for event in detect(grid(100, [70]), alert=alert, alarm=alarm)] == [level]


@pytest.mark.slow
@pytest.mark.parametrize("gap", [9, 18])
def test_a_second_disturbance_ends_the_first_ones_window(gap):
    first, second = detect(grid(130, [70]) + 80 * ringdown(channels=6, seconds=130, noise=0, onset=70 + gap))
    assert first.end_s < second.onset_s == pytest.approx(70 + gap, abs=0.3)
    assert not any(mode.growing for mode in first.modes + second.modes)


@pytest.mark.slow
def test_a_slowly_growing_oscillation_is_one_event():
    time = np.arange(420 * RATE) / RATE
    swing = np.exp((time - 250) / 40) * np.sin(2 * np.pi * 1.3 * time)
    (event,) = detect(grid(420) + np.outer(swing, [1, -1, 0.5, 1, -0.7, 0.2]))
    assert (event.onset, event.level, event.worst_mode.growing) == ("gradual", "alarm", True)
    assert event.worst_mode.pole == pytest.approx(1 / 40 + 2j * np.pi * 1.3, abs=0.02)


def sustained(seed, seconds, beside=lambda time: 0):
    """25 MW at 0.8 Hz in white noise of 1 MW: an event that is fitted anew every 10 s."""
    time = np.arange(seconds * 25) / 25
    noise = np.random.default_rng(seed).standard_normal(len(time))
    return pd.DataFrame({"time": time, "P (MW)": 25 * np.sin(2 * np.pi * 0.8 * time) + beside(time) + noise})


def test_noise_that_passes_for_growth_in_one_window_of_a_long_event_is_not_confirmed():
    """With this seed it does so at 2.16 Hz, from 231 s."""
    (event,) = distprony.detect(sustained(seed=0, seconds=280))
    assert [round(mode.frequency_hz, 1) for mode in event.modes if mode.status == "confirmed"] == [0.8]
    assert {round(point.frequency_hz, 1) for point in event.course} == {0.8}


def test_a_mode_that_grows_during_a_long_event_is_confirmed_while_it_is_small():
    def growing(time):
        return 5 * np.exp((time - 150) / 20) * np.sin(2 * np.pi * 1.9 * time)

    (event,) = distprony.detect(sustained(seed=1, seconds=150, beside=growing))
    assert event.worst_mode.growing
    assert event.worst_mode.largest[0].multiple < 1
    assert event.worst_mode.pole == pytest.approx(1 / 20 + 2j * np.pi * 1.9, abs=0.03)


def test_a_record_that_opens_with_ringing_has_that_event():
    (event,) = detect(ringdown(seconds=30, noise=0.002))
    assert event.onset == "under way"
    assert_modes(event)


@pytest.mark.slow
def test_a_ringdown_of_a_well_damped_grid_is_an_event():
    # The IEEE 39-bus system, whose large modes are all damped by over 15 %.
    for record in list(systems.events(17, np.random.default_rng(0)))[12::4]:
        assert onsets(distprony.detect(record.between(80, 999).regions)) == pytest.approx([systems.ONSET_S], abs=1)


@pytest.mark.slow
def test_a_local_oscillation_is_not_lost_among_calm_channels():
    samples = np.random.default_rng(1).normal(size=(90 * RATE, 400))
    samples[:, 200:204] += 10 * ringdown([(1.2, 2)], channels=4, seconds=90, noise=0, onset=60)
    assert onsets(detect(samples, pdcs=1)) == pytest.approx([60], abs=0.5)


def test_a_channel_that_turns_noisy_hides_no_ringdown():
    samples = grid(130, [100])
    samples[60 * RATE :, 0] += np.random.default_rng(1).normal(0, 500, 70 * RATE)
    assert onsets(detect(samples, pdcs=1)) == pytest.approx([100], abs=0.5)


def test_faults_of_the_instruments_are_no_events():
    samples, rng = grid(600) + 1000, np.random.default_rng(1)
    samples[rng.integers(len(samples), size=50), rng.integers(6, size=50)] += 500
    samples[3000:] += 200 * rng.normal(size=6)
    samples[5000:5400], samples[7000:7600], samples[9000:9300] = 0, np.nan, samples[9000]
    samples[11000:11900] += 50 * rng.normal(size=(900, 6))
    samples[14000:14300] += lfilter([1], [1, -0.9], 20 * rng.normal(size=(300, 6)), axis=0)
    found = detect(samples)
    assert not found.events
    assert any("pdc1 had no usable data" in line for line in found.warnings)


def test_a_ramp_is_noted_but_is_no_event():
    samples = grid(130)
    samples += np.outer((np.arange(len(samples)) / RATE - 100).clip(0, 2), [90, -70, 50, 80, -60, 40])
    found = detect(samples)
    assert not found.events
    assert any("stood out but showed no clear mode at 100" in line for line in found.warnings)


def test_an_event_that_cannot_be_analysed_is_still_reported():
    (event,) = detect(grid(100, [70]), order=500)
    assert (event.level, event.modes) == ("unconfirmed", ())
    assert "too short for order 500" in event.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("stride_s", [0.7, 37])
def test_the_events_do_not_depend_on_the_chunks(stride_s, monkeypatch):
    expected = two_events()
    monkeypatch.setattr(detection, "STRIDE_S", stride_s)
    found = detect(grid(200, [70, 150]))

    def fitted(detection):
        return replace(detection, oscillations=(), events=tuple(replace(each, oscillation=None) for each in detection))

    assert fitted(found) == fitted(expected)
    # Oscillations are measured in single precision.
    for one, other in zip(found, expected, strict=True):
        ours, theirs = (
            (each.frequency_hz, each.start_s, each.peak_s, each.end_s, each.largest[0].amplitude)
            for each in (one.oscillation, other.oscillation)
        )
        assert ours == pytest.approx(theirs, rel=1e-4)
        ours, theirs = (
            (each.course, each.level, each.harmonics, [(size.channel, size.pdc) for size in each.largest])
            for each in (one.oscillation, other.oscillation)
        )
        assert ours == theirs
    ours, theirs = (each.to_pandas("oscillations") for each in (found, expected))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)


@pytest.mark.slow
def test_start_and_end_narrow_the_scan():
    assert onsets(detect(grid(200, [70, 150]), start=120)) == pytest.approx([150], abs=0.3)
    assert onsets(detect(grid(200, [70, 150]), end=120)) == pytest.approx([70], abs=0.3)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_record():
    peaks = []
    for hours in (1, 3):
        samples = np.random.default_rng(1).normal(size=(hours * 3600 * 10, 2))
        tracemalloc.start()
        distprony.detect(samples, rate=10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.slow
def test_a_folder_and_a_remote_pdc_give_the_events_of_the_samples(tmp_path):
    north, south = dealt(grid(200, [70, 150]), 2)
    (tmp_path / "north").mkdir()
    for first in range(0, len(north), 1130):  # one boundary lies within a ringdown
        rows = north[first : first + 1130]
        write_csv(tmp_path / "north" / f"{first}.csv", rows, [f"{(first + k) / RATE:.4f}" for k in range(len(rows))])
    with all_up({"south": pdc(write_csv(tmp_path / "south.csv", south))}) as servers:
        events = run_json("detect", tmp_path / "north", servers["south"].url)["events"]
        heard = []
        with relay(servers["south"].url, lambda reply: heard.append(reply) or [reply] * (len(heard) < 3)) as url:
            lamed = distprony.detect([tmp_path / "north", url], deadline=3)
    for event, expected in zip(events, two_events(), strict=True):
        assert event["onset_s"] == pytest.approx(expected.onset_s)
        assert event["modes"][0]["damping_percent"] == pytest.approx(expected.modes[0].damping_percent, abs=1e-3)
    assert onsets(lamed) == pytest.approx([70, 150], abs=0.3)
    assert any("south was not watched" in line for line in lamed.warnings)


@pytest.mark.slow
def test_the_demos_fault_is_found():
    (event,) = distprony.detect(region_files()).to_dict()["events"]
    assert event["onset_s"] == pytest.approx(5.05, abs=0.3)
    assert any(abs(mode["frequency_hz"] - 0.657) < 0.005 for mode in event["modes"])


@pytest.mark.slow
def test_iso_new_englands_oscillation_is_reported_as_growing():
    (event,) = distprony.detect(shared_file("field/isone_case3.csv"), pdcs=4)
    assert event.worst_mode.growing
    assert event.worst_mode.frequency_hz == pytest.approx(1.14, abs=0.01)


def test_a_detection_loads_back_and_shows_itself(tmp_path):
    found = two_events()
    found.to_json(tmp_path / "events.json")
    assert distprony.load(tmp_path / "events.json") == found
    assert found.to_pandas()["frequency_hz"].tolist() == pytest.approx([MODES[2][0]] * 2, abs=0.005)
    assert len(found.to_pandas("modes")) == sum(len(event.modes) for event in found)
    assert "2 events" in repr(found)
    assert max(map(len, repr(found).splitlines())) <= 80


@pytest.mark.slow
def test_the_report_leads_with_the_worst_event_and_keeps_names_as_text(tmp_path):
    samples = grid(190, [70]) + 10 * ringdown([(1.4, -1)], channels=6, seconds=190, noise=0, onset=165)
    source = write_csv(tmp_path / "<b>.csv", samples)
    saved, page, again = (tmp_path / name for name in ("events.json", "events.html", "again.html"))
    assert run("detect", source, "--json", saved, "--report", page).returncode == 0
    distprony.load(saved).to_html(again)
    text = page.read_text()
    assert re.search(r'<h1 class="alarm">ALARM\. GROWING OSCILLATION in the event at 165\.. s at 1\.(40|399)', text)
    assert text.count("The record, with the window marked") == 2
    assert "&lt;b&gt;" in text
    assert "<b>" not in text
    assert again.read_text() == text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alarm": 6}, "`alarm=6` is above `alert=5`"),
        ({"alert": float("nan")}, "`alert` is nan"),
        ({"start": 500}, "lies outside"),
        ({"channels": "none"}, "No channel matches"),
        ({"quorum": 3}, "`quorum=3`"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(distprony.InputError, match=message):
        detect(grid(30), **options)


def test_the_last_samples_are_measured_when_a_stride_ends_a_hair_before_the_record(monkeypatch):
    record = sustained(1, 41)
    whole = distprony.detect(record).oscillations[0]
    monkeypatch.setattr(detection, "STRIDE_S", 41 - 1e-4)
    assert distprony.detect(record).oscillations[0].end_s == whole.end_s


@pytest.mark.slow
@pytest.mark.parametrize("late", range(0, 30, 7))
def test_a_sharp_onset_is_dated_to_a_block_wherever_it_falls_in_a_hop(late):
    onset_s = 40 + late / 30
    (event,) = detect(ringdown([(1.1, 2.0)], 4, onset_s + 14, onset=onset_s, seed=late), method="fusion")
    assert event.onset_s == pytest.approx(onset_s, abs=5 / 30)
