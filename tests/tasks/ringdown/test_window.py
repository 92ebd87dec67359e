import tracemalloc

import numpy as np
import pytest
from truth import assert_modes, dealt, load_noise, ringdown, shared_file, write_csv

from distprony import InputError, analyze, demo, inspect


def test_the_window_follows_the_largest_disturbance():
    samples = ringdown(seconds=120, onset=70) + 0.2 * ringdown(seconds=120, onset=20, noise=0)
    samples[1400:, 2] += 30
    samples[300, 1] = 900
    result = analyze(dealt(samples, 2), rate=30)
    assert 70 <= result.window.start_s < 71
    assert f"Chose the window {result.window.start_s:.2f} to" in result.warnings[0]
    assert "after the largest disturbance" in result.warnings[0]
    assert_modes(result)


@pytest.mark.slow
def test_the_window_starts_after_the_fault_has_cleared():
    assert 5.1 < analyze(demo.region_files()).window.start_s < 6


def test_a_record_that_is_all_ringdown_is_used_from_its_start():
    assert analyze(ringdown(), rate=30).window.start_s == 0


def test_an_oscillation_that_grows_to_the_end_is_the_disturbance():
    result = analyze(ringdown([(0.8, -1.0)], seconds=90, noise=0.3), rate=30)
    assert result.window.end_s == pytest.approx(90, abs=0.2)
    assert_modes(result, [(0.8, -1.0)])


def test_a_quiet_record_says_so():
    result = analyze(np.random.default_rng(0).normal(size=(3000, 4)), rate=30)
    assert "no disturbance stands out" in result.warnings[0]


@pytest.mark.slow
def test_the_measured_new_england_mode():
    mode = analyze(shared_file("field/isone_case3.csv"), pdcs=4, start=102, end=120).modes[0]
    assert mode.status == "confirmed"
    assert 1.14 < mode.frequency_hz < 1.18
    assert 0.8 < mode.damping_percent < 2.4


def stamped(path, first, samples):
    times = np.datetime64(first, "ms") + np.round(np.arange(len(samples)) * 1000 / 30).astype("m8[ms]")
    return write_csv(path, samples, times)


@pytest.mark.parametrize("start", [10, "10", "2025-01-01T00:00:05", "2025-01-01T01:00:05+01:00"])
def test_clock_times_count_from_the_earliest_sample(tmp_path, start):
    samples = ringdown(seconds=32, onset=10)
    north = stamped(tmp_path / "north.csv", "2024-12-31T23:59:55", samples[:, :4])
    south = stamped(tmp_path / "south.csv", "2024-12-31T23:59:58", samples[90:, 4:])
    result = analyze([north, south], start=start)
    assert (result.window.start_s, result.window.origin) == (10, "2024-12-31T23:59:55Z")
    assert_modes(result)


def test_regions_must_overlap(tmp_path):
    north = stamped(tmp_path / "north.csv", "2025-01-01T00:00:00", ringdown())
    south = stamped(tmp_path / "south.csv", "2025-01-01T01:00:00", ringdown())
    with pytest.raises(InputError, match="north ends 3580 s before south starts"):
        analyze([north, south])
    with pytest.raises(InputError, match="north has clock stamps and pdc2 counts elapsed"):
        analyze([north, ringdown()], rate=30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 30}, "`start=30` s lies outside pdc1, which runs from 0 to 20 s"),
        ({"start": 5, "end": 25}, "`end=25` s lies outside"),
        ({"start": 9, "end": 4}, "`end` after `start`"),
        ({"start": 1, "end": 1.2}, "too few"),
        ({"start": 0, "order": 70}, "Use `order=60` or less"),
        ({"start": "noon"}, "Give seconds"),
        ({"start": float("nan")}, "Give seconds"),
        ({"start": "2025-01-01T00:00"}, "count elapsed seconds"),
        ({"rate": None}, "`rate`"),
        ({"rate": -30}, "above zero"),
        ({"order": 2.5}, "whole number"),
        ({"pdcs": 9}, "8 channels to deal to 9 PDCs"),
        ({"band": (2, 1)}, "`band`"),
        ({"band": (20, 30)}, "Lower `band`"),
        ({"analysis_rate": 60}, "Use 30 or less"),
        ({"channels": "volt*"}, "No channel matches"),
        ({"method": "magic"}, "Use one of: admm"),
        ({"step": 0.1}, '`method="consensus"` `plain`'),
        ({"strat": 1}, "no option 'strat'"),
    ],
)
def test_bad_options_name_their_remedy(options, message):
    with pytest.raises(InputError, match=message):
        analyze(ringdown(), **{"rate": 30} | options)


def test_a_region_that_ends_before_the_event_is_named_and_left_out():
    whole = ringdown(seconds=40, onset=10)
    result = analyze({"long": whole[:, :4], "short": whole[:240, 4:]}, rate=30)
    assert [note.text[:5] for note in result.notes if note.code == "record_short"] == ["short"]
    assert_modes(result)


def test_a_region_that_cuts_the_window_short_is_named():
    whole = ringdown(seconds=40)
    (note,) = analyze({"long": whole[:, :4], "short": whole[:400, 4:]}, rate=30, start=0).notes
    assert (note.code, note.text[:5]) == ("record_short", "short")


@pytest.mark.parametrize("lag", [18, -18])
def test_a_region_whose_clock_is_off_is_named(lag):
    regions = {
        name: ringdown(seconds=70, onset=25 + lag * (name == "gps"), seed=k) for k, name in enumerate(["a", "gps", "c"])
    }
    result = analyze(regions, rate=30)
    assert [note.text[:3] for note in result.notes if note.code == "onsets_differ"] == ["gps"]
    assert 25 < result.window.start_s < 26
    assert_modes(result)


@pytest.mark.slow
def test_no_window_of_any_record_makes_a_sound_pdc_look_faulty():
    rng = np.random.default_rng(0)
    for rate, noise, scale in [(30, 0.01, 1), (25, 0, 1e-6), (50, 1e-5, 1e9), (30, 0.3, 1)]:
        samples = scale * ringdown(channels=6, seconds=90, rate=rate, onset=50, noise=noise)
        samples[:, 0] = np.round(samples[:, 0] / scale, 1)
        samples[rng.integers(len(samples), size=40), rng.integers(6, size=40)] = np.nan
        for start in rng.uniform(40, 72, 10):
            result = analyze(
                dealt(samples, 3), rate=rate, start=start, end=start + rng.uniform(11, 18), method="fusion"
            )
            assert {pdc.status for pdc in result.pdcs} == {"ok"}


@pytest.mark.slow
def test_the_new_england_window_whose_sums_round_below_zero():
    assert analyze(shared_file("field/isone_case3.csv"), start=108.75, end=123.75, method="fusion").modes


@pytest.mark.parametrize("modes", [[(0.7, 5.0)], [(0.3, 8.0), (1.1, 3.0)]])
def test_admm_converges_on_one_clean_channel(modes):
    assert_modes(analyze(ringdown(modes, channels=1, noise=0), rate=30), modes, hertz=1e-5, percent=1e-3)


@pytest.mark.slow
def test_memory_follows_the_size_of_the_job():
    long = load_noise(3000, 6, 6, seed=0) + 3 * ringdown([(1.4, 0.0)], 6, seconds=3000, rate=6, noise=0)
    fast = ringdown(channels=2, seconds=10, rate=10_000, noise=1e-4)
    fast[30_000:45_000] = np.nan
    tracemalloc.start()
    analyze(long, rate=6, start=0, end=3000, method="fusion"), inspect(fast, rate=10_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6


def test_a_local_event_in_two_channels_of_a_wide_record_is_found():
    samples = np.random.default_rng(0).normal(0, 0.01, (2700, 500))
    samples[:, 7:9] += ringdown([(1.3, 3.0)], 2, seconds=90, onset=55, noise=0)
    samples[600, 100:140] = 50
    result = analyze(samples, rate=30, method="fusion")
    assert 55 < result.window.start_s < 56
    assert_modes(result, [(1.3, 3.0)])
