"""What every task makes of a measured oscillation."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sites import all_up, pdc
from streams import logged
from truth import RATE, load_noise, ringdown, run

import distprony
from distprony import InputError, analyze, compare, detect, locate, meter
from distprony.notes import codes
from distprony.tasks.ringdown.oscillations import vetted
from distprony.units import Limit, limit_of

NAMES = ["North (MW)", "East (MW)", "South (MW)", "South (Mvar)"]
SHAPE = np.array([1, 0.4, -0.3, 0.1])


def grid(wave, seconds=300, shape=SHAPE):
    time = np.arange(seconds * RATE) / RATE
    samples = 400 + 0.5 * load_noise(seconds, 4, RATE, seed=3) + np.outer(wave(time), shape)
    return pd.DataFrame(samples, pd.Index(time, name="Time"), NAMES)


def sine(hertz, size, start=-1, end=np.inf):
    return lambda time: size * np.sin(2 * np.pi * hertz * (time - start)) * ((start < time) & (time < end))


def the_event(table, **options):
    (event,) = (each for each in detect(table, **options).events if each.level in ("alert", "alarm"))
    return event


def assert_is(oscillation, hertz, size, channel="North (MW)"):
    assert oscillation.frequency_hz == pytest.approx(hertz, rel=0.02)
    assert (oscillation.largest[0].channel, oscillation.largest[0].amplitude) == (channel, pytest.approx(size, rel=0.1))


@pytest.mark.slow
@pytest.mark.parametrize(("hertz", "seconds"), [(0.05, 1200), (0.7, 300), (4, 200), (8, 200), (14, 200)])
@pytest.mark.parametrize("start", [-1, 100])
def test_a_sustained_oscillation_is_one_alarm_at_its_own_frequency(hertz, seconds, start):
    event = the_event(grid(sine(hertz, 40, start), seconds))
    assert_is(event.oscillation, hertz, 40)
    assert (event.level, event.oscillation.course) == ("alarm", "sustained")
    assert event.onset_s == pytest.approx(max(start, 0), abs=2 + 5 / hertz)


@pytest.mark.parametrize(("limit", "levels"), [("MW=50", []), ("MW=15", ["alert"]), ("MW=5", ["alarm"])])
def test_the_level_goes_by_the_limit(limit, levels):
    table = grid(sine(4, 25, 100))
    assert [event.level for event in detect(table, limit=[limit]).events if event.level != "unconfirmed"] == levels
    assert [each.level for each in meter(table, limit=[limit]).oscillations if each.is_raised] == levels


def test_a_limit_per_unit_of_power_leaves_that_of_speed_alone():
    given = [Limit("pu-power", 0.5)]
    assert [limit_of(kind, "pu", given) for kind in ("active_power", "speed", "voltage")] == [0.5, 4e-4, 0.01]


@pytest.mark.parametrize("hertz", [4.4, 8, 11.3])
def test_the_meter_takes_no_image_for_a_mode(hertz):
    (reading,) = meter(grid(sine(hertz, 40, 100))).windows
    assert reading.level == "normal"
    assert [line.frequency_hz for line in reading.lines] == [pytest.approx(hertz, rel=0.01)]


def test_a_limit_that_cannot_be_read_is_refused():
    with pytest.raises(InputError, match="limit"):
        detect(grid(sine(4, 25)), limit=["MW=large"])


def test_plain_growth_is_an_alarm_below_the_size_of_one():
    event = the_event(grid(lambda time: sine(3.3, 15)(time) * np.exp(0.1 * (time - 300))))
    assert (event.level, event.oscillation.course) == ("alarm", "growing")


@pytest.mark.parametrize(
    ("envelope", "level", "course"),
    [(lambda time: np.exp((time - 300) / 30), "alarm", "growing"), (lambda time: time / 300, "alert", "sustained")],
)
def test_growth_over_hundreds_of_cycles_is_told_from_a_ramp(envelope, level, course):
    event = the_event(grid(lambda time: sine(5.3, 20)(time) * envelope(time)))
    assert (event.level, event.oscillation.course) == (level, course)


def test_a_cycling_load_is_one_event_with_its_harmonics():
    event = the_event(grid(lambda time: 90 * (sine(0.1, 1, 120)(time) > 0), 420))
    assert_is(event.oscillation, 0.1, 45 * 4 / np.pi)
    assert (event.level, 3 in event.oscillation.harmonics) == ("alarm", True)


def test_a_dropout_does_not_part_an_event():
    table = grid(sine(1.7, 40, 100), 400)
    table.loc[200:240] = np.nan
    assert the_event(table).oscillation.end_s > 395


def test_a_small_standing_line_is_listed_and_sets_no_level():
    table = grid(sine(2.0, 1.5), 160) + 15 * ringdown([(0.55, 9.0)], 4, 160, noise=0, onset=120)
    found = detect(table)
    assert [event.level for event in found.events] == ["normal"]
    assert [each.level for each in found.oscillations if abs(each.frequency_hz - 2) < 0.02] == ["normal"]


def test_a_band_limits_what_is_watched_and_is_stated():
    found = detect(grid(sine(8, 40)), band=(0.1, 2.5))
    assert (found.events, found.examined.band_hz) == ((), (0.1, 2.5))
    assert "0.1 to 2.5 Hz" in " ".join(str(found).split())


def test_a_fast_oscillation_comes_with_what_else_it_could_be():
    event = the_event(grid(sine(12, 40)))
    assert (event.oscillation.alias_hz, "understated" in codes(event.notes)) == (pytest.approx(18, abs=0.1), True)


def test_the_kind_that_swings_most_for_its_limit_leads():
    found = analyze(grid(sine(5, 40), shape=[0.2, 0.1, 0, 1]))
    assert_is(found.oscillations[0], 5, 40, "South (Mvar)")
    assert "40 Mvar" in " ".join(str(found).split())[:200]


@pytest.mark.slow
def test_every_task_gives_the_same_size():
    table = grid(sine(0.8, 40, 100), 660)
    found = [
        the_event(table).oscillation,
        *(task(table).oscillations[0] for task in (analyze, locate, meter)),
        meter(table).windows[-1].lines[0],
    ]
    for each in (*found, compare([analyze(table, start=k, end=k + 20) for k in (200, 300)]).oscillations[0][0]):
        assert_is(each, 0.8, 40)


def test_one_channel_at_another_rate_with_no_unit():
    time = np.arange(20_000) / 100
    found = detect((sine(17, 5, 80)(time) + np.random.default_rng(0).normal(0, 0.2, len(time)))[:, None], rate=100)
    (event,) = found.events
    assert (event.level, event.oscillation.frequency_hz) == ("alarm", pytest.approx(17, rel=0.01))


@pytest.mark.slow
def test_an_owner_who_refuses_shapes_gives_the_size_and_no_name(tmp_path):
    grid(sine(4, 40)).to_csv(path := tmp_path / "a.csv")
    with all_up({"a": pdc(path, "--refuse", "shapes", name="a")}) as sites:
        found = detect([sites["a"].url])
    assert_is(found.events[0].oscillation, 4, 40, channel="")
    assert "North" not in json.dumps(found.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize("hertz", [0.07, 6])
def test_the_monitor_raises_it_in_time_and_pages(hertz, tmp_path):
    grid(sine(hertz, 90, 400), 900).to_csv(path := tmp_path / "a.csv")
    pager = f"{sys.executable} -c \"import sys; open('paged', 'a').write(sys.stdin.read())\""
    done = run("monitor", path, "--no-page", "--speed", 2000, "--log", "log", "--on-alarm", pager, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    lines = logged(tmp_path / "log")
    assert next(each["as_of_s"] for each in lines if each["level"] in ("alert", "alarm")) < 400 + max(20 / hertz, 15)
    assert [each["level"] for each in lines if each["final"] and each["level"] != "unconfirmed"] == ["alarm"]
    assert "not known to be over; last seen sustained" in done.stdout
    assert '"oscillation"' in (tmp_path / "paged").read_text()


def test_a_result_keeps_its_oscillations_through_json(tmp_path):
    (found := detect(grid(sine(4, 40, 100)))).to_json(tmp_path / "a.json")
    loaded = distprony.load(tmp_path / "a.json")
    assert (loaded.oscillations, loaded.examined) == (found.oscillations, found.examined)
    assert_is(loaded.events[0].oscillation, 4, 40)


def test_a_meter_with_no_answer_still_tells_of_a_large_oscillation():
    with pytest.raises(distprony.NoAnswerError, match="large oscillation at 2 Hz"):
        meter(grid(sine(2, 40, 150), 200))


@pytest.mark.parametrize(("size", "onset_s", "is_line"), [(5, np.inf, True), (5, 0, False), (40, np.inf, False)])
def test_a_small_swing_with_no_onset_that_may_be_undamped_sets_no_level(size, onset_s, is_line):
    result = analyze(grid(sine(0.64, size), 20), start=0)
    mode = replace(result.modes[0], damping_percent=1.1, damping_ci95_percent=(-2.0, 4.2), is_line=False)
    assert vetted([mode], result.window, [], onset_s)[0].is_line == is_line
