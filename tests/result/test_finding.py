"""An outcome's finding is the gravest thing in it, and every rendering shows that one value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.signal import chirp, lfilter, lsim
from truth import POWERS, response, ringdown, shared_file

import distprony
from distprony.coordinator.modes import tentative
from distprony.notes import Code, Note, Reason, noted
from distprony.result import Oscillation, Size
from distprony.result.concerns import judged

URGENCY = ["normal", "unconfirmed", "alert", "alarm"]


def table(samples, rate=30, names=POWERS):
    return pd.DataFrame(300 + samples, pd.Index(np.arange(len(samples)) / rate, name="Time"), names[: samples.shape[1]])


def event(weak_percent, weak_mw=15):
    residues = np.array([[120, -30, 60], [0, weak_mw, -weak_mw / 2]])
    clean = response(np.arange(600) / 30, [(0.4, 7), (1.2, weak_percent)], residues)
    return table(clean + np.random.default_rng(0).normal(0, 0.1, clean.shape))


@pytest.fixture(scope="module")
def sound():
    return distprony.analyze(event(9), start=0)


MODES = st.tuples(st.floats(0.2, 2), st.floats(-3, 12), st.floats(0.1, 200), st.sampled_from([None, *Reason]))
SWINGS = st.tuples(st.floats(0.2, 2), st.sampled_from(["normal", "alert", "alarm"]))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(MODES, max_size=4), st.lists(SWINGS, max_size=2), st.booleans())
def test_a_finding_is_never_calmer_than_its_table(sound, rows, swings, has_lost_a_pdc):
    modes = []
    for hertz, percent, mw, veto in rows:
        size = Size("Tie", "north", "active_power", "MW", mw, 10.0)
        figures = {
            "frequency_hz": hertz,
            "damping_percent": percent,
            "damping_ci95_percent": (percent - 0.2, percent + 0.2),
        }
        mode = replace(sound.modes[0], **figures, largest=(size,), energy_share=0.01, checks=())
        modes.append(tentative(mode, veto) if veto else mode)
    size = Size("Tie", "north", "active_power", "MW", 40.0, 10.0)
    measured = [Oscillation(hertz, 0, 20, "sustained", (size,), 5, level) for hertz, level in swings]
    result = replace(sound, modes=judged(modes, sound.levels), oscillations=tuple(measured))
    result = noted(result, after=[Note(Code.PDC_FAILED, "south was lost.")] * has_lost_a_pdc)

    at_least = [level for _, level in swings] + ["unconfirmed"] * has_lost_a_pdc
    at_least += [mode.level for mode in result.modes if mode.is_confirmed]
    for _, percent, mw, veto in rows:
        if mw >= 10 and percent < 4.5:
            at_least.append("unconfirmed" if veto else "alarm" if percent < 2.5 else "alert")
    assert URGENCY.index(result.finding.level) >= max(map(URGENCY.index, at_least), default=1)


def test_a_veto_leaves_the_finding_unconfirmed_and_about_that_mode():
    result = distprony.analyze(event(2), start=0)
    assert (result.finding.level, round(result.finding.frequency_hz, 1)) == ("alarm", 1.2)
    modes = [tentative(mode, Reason.IMPRECISE) if mode.frequency_hz > 1 else mode for mode in result.modes]
    vetoed = replace(result, modes=judged(modes, result.levels)).finding
    assert (vetoed.level, round(vetoed.frequency_hz, 1)) == ("unconfirmed", 1.2)


def test_what_is_too_small_to_matter_does_not_lead():
    result = distprony.analyze(event(1, weak_mw=0.5), start=0)
    assert [round(mode.frequency_hz, 1) for mode in result.modes if mode.is_confirmed] == [0.4, 1.2]
    assert (result.finding.level, round(result.finding.frequency_hz, 1)) == ("normal", 0.4)


def test_an_all_clear_has_its_scope_and_every_view_shows_it(sound, tmp_path):
    finding = sound.finding
    assert finding.level == "normal"
    assert finding.text.endswith("0.1 to 2.5 Hz, in 0.00 to 20.00 s: 3 channels at 1 PDC.")
    sound.to_html(tmp_path / "a.html")
    sound.to_json(tmp_path / "a.json")
    assert finding.text in " ".join(repr(sound).split())
    assert '<h1 class="normal">' in (tmp_path / "a.html").read_text()
    assert distprony.load(tmp_path / "a.json").finding == finding


def test_analyze_takes_the_levels():
    levels = [
        distprony.analyze(event(9), start=0, **options).finding.level
        for options in ({"alert": 8}, {"alert": 9, "alarm": 8})
    ]
    assert levels == ["alert", "alarm"]


def test_a_comparison_names_the_mode_that_fell():
    finding = distprony.compare({"before": event(6), "after": event(2)}, start=0).finding
    assert (finding.level, round(finding.frequency_hz, 1)) == ("alarm", 1.2)
    assert "-4 points of damping at 1.20 Hz, in after" in finding.text


@pytest.mark.slow
def test_the_meters_alarm_names_the_mode_that_dipped():
    rng = np.random.default_rng(0)

    def ambient(hertz, percent, seconds):
        return lfilter(
            [1], [1, -np.exp(2 * np.pi * hertz * (1j - percent / 100) / 10)], rng.normal(size=seconds * 10)
        ).real

    dipping = np.r_[ambient(0.8, 1.2, 900), ambient(0.8, 9, 900)]
    flows = np.outer(dipping, [1, 0.6, -0.8]) + np.outer(ambient(0.3, 7, 1800), [0.3, 0.7, 0.5])
    finding = distprony.meter(table(0.3 * flows + 0.1 * rng.normal(size=flows.shape), 10), step=150).finding
    assert (finding.level, round(finding.frequency_hz, 1)) == ("alarm", 0.8)


def test_a_mode_is_right_beside_a_faster_one_that_folds_onto_it():
    # At the analysis rate of 6 Hz, 4.7 Hz appears at 1.3 Hz.
    samples = ringdown([(0.6, 8), (1.3, 2)]) + ringdown([(4.7, 0)], noise=0, seed=2)
    modes = distprony.analyze(samples, rate=30, start=0, band=(0.1, 2.5)).modes
    assert [round(m.damping_percent, 1) for m in modes if m.is_confirmed and abs(m.frequency_hz - 1.3) < 0.01] == [2.0]


@pytest.mark.slow
@pytest.mark.parametrize("task", [distprony.analyze, distprony.detect])
def test_a_short_run_with_one_fast_swing_is_followed(task):
    time = np.arange(10_000) / 2000
    swing = np.outer(40 * np.sin(2 * np.pi * 41 * time) * (time > 1), [1, -0.5])
    finding = task(table(swing + np.random.default_rng(0).normal(0, 0.05, swing.shape), 2000)).finding
    assert finding.level in ("alert", "alarm")
    assert finding.frequency_hz == pytest.approx(41, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("task", [distprony.analyze, distprony.detect])
def test_a_sweep_is_no_alarm(task):
    time = np.arange(240 * 30) / 30
    probe = chirp(time - 60, 0.2, 120, 1.5) * ((time > 60) & (time < 180))
    flow = 12 * lsim(([20], [1, 0.6, 20]), probe, time)[1]
    found = task(table(np.outer(flow, [1, -0.6]) + np.random.default_rng(0).normal(0, 0.1, (len(time), 2))))
    assert found.finding.level in ("normal", "unconfirmed")


@pytest.mark.slow
@pytest.mark.parametrize(("pdcs", "is_test"), [(3, True), (12, False)])
def test_a_sweep_at_one_pdc_of_many_is_no_test_and_takes_back_no_alarm(pdcs, is_test):
    time, noise = np.arange(240 * 30) / 30, np.random.default_rng(0).normal(0, 0.1, (pdcs, 240 * 30))
    swing = 40 * (time > 100) * np.exp(-0.04 * abs(time - 100)) * np.sin(2 * np.pi * 0.7 * (time - 100))
    noise[0] += 2 * chirp(time - 60, 0.2, 120, 1.5) * ((time > 60) & (time < 180)) - swing
    found = distprony.analyze([table((swing + own)[:, None]) for own in noise], start=101)
    assert ("sweep" in [note.code for note in found.notes]) == is_test
    assert (found.finding.level == "alarm") != is_test


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tools/dsi_brake_buses.mat", "outside/two_events.csv.gz"])
def test_dividing_a_well_damped_event_among_pdcs_raises_nothing(name):
    assert distprony.analyze(shared_file(name), pdcs=4).finding.level in ("normal", "unconfirmed")


@pytest.mark.parametrize("seconds", [10, 40, 90])
def test_detect_gives_no_all_clear_on_a_record_too_short_to_show_a_slow_swing(seconds):
    time = np.arange(seconds * 30) / 30
    noise = np.random.default_rng(0).normal(0, 3, (len(time), 2))
    swinging = distprony.detect(table(noise + np.outer(30 * np.sin(2 * np.pi * 0.25 * time), [1, -0.7])))
    expected = "alarm", "normal" if seconds > 80 else "unconfirmed"
    assert (swinging.finding.level, distprony.detect(table(noise)).finding.level) == expected


@pytest.mark.parametrize(("hertz", "period_s"), [(0.755, 5.3), (0.7, 6.0), (0.62, 4.4)])
def test_a_swing_seen_through_recurring_gaps_is_one_event(hertz, period_s):
    time = np.arange(300 * 30) / 30
    swing = np.outer(40 * (time > 140) * np.sin(2 * np.pi * hertz * time), [1, -0.2])
    samples = swing + np.random.default_rng(0).normal(0, 0.3, swing.shape)
    samples[(time > 120) & (time % period_s < 0.36 * period_s)] = np.nan
    raised = [event for event in distprony.detect(table(samples)) if event.level in ("alert", "alarm")]
    assert [event.oscillation.frequency_hz for event in raised] == pytest.approx([hertz], abs=0.01)
