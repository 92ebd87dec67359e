"""Test systems under load noise, imperfect instruments, and oscillations that grow or run on."""

from itertools import islice

import imperfect
import numpy as np
import pytest
import systems
from scipy.signal import lfilter
from thresholds import INTERVALS
from trust import Score
from truth import (
    MODES,
    assert_modes,
    confirmed,
    dealt,
    load_noise,
    nearest,
    poles_of,
    residues_of,
    response,
    ringdown,
    shared_file,
)

from distprony import analyze, detect, read
from distprony.notes import codes


@pytest.mark.slow
def test_confirmed_modes_of_the_test_systems_are_their_eigenvalues():
    events, scores, pooled = systems.events(48, np.random.default_rng(0)), {3: Score(), 120: Score()}, Score()
    for before_s, score in scores.items():
        for record in islice(events, 24):
            modes = analyze(record.between(systems.ONSET_S - before_s, 999).regions, method="fusion").modes
            score.add(record, modes)
            pooled.add(record, modes)
    # We promise that 95 % of the intervals hold. The bound is the 0.1 % quantile of the binomial at that rate, over
    # as many cases as the confirmed modes are worth, given that those of one event share its noise. That is 87 % for
    # both halves together (about 100 modes), and 83 % for either alone.
    for row in (score.row() for score in (*scores.values(), pooled)):
        assert row["frequency holds %"] >= INTERVALS.worst_percent(95, row)
        assert row["damping holds %"] >= INTERVALS.worst_percent(95, row)
        assert row["listed %"] > 87
        assert row["confirmed %"] > 60
        assert row["wrong %"] < 4
        assert row["false growth %"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [8, 13])
def test_a_short_quiet_window_of_a_test_system_confirms_nothing(seconds):
    for record in systems.quiet(20, seconds + 1, np.random.default_rng(0)):
        assert not confirmed(analyze(record.regions, start=0, end=seconds, method="fusion"))


@pytest.mark.slow
def test_dealing_down_to_one_channel_a_pdc_moves_a_mode_only_within_its_interval():
    import pandas as pd

    moved = []
    for record in systems.events(8, np.random.default_rng(1)):
        table = pd.concat(record.regions, axis=1).iloc[:, :12]
        whole, *others = (analyze(table, pdcs=n, start=120.9, method="fusion") for n in (1, 2, table.shape[1]))
        for mode in confirmed(whole)[:1]:
            for found in (nearest(other, mode.frequency_hz) for other in others):
                reach = max(np.ptp(estimate.damping_ci95_percent) / 2 for estimate in (mode, found))
                moved.append(abs(found.damping_percent - mode.damping_percent) / reach)
    assert len(moved) >= 10
    assert max(moved) < 1


@pytest.mark.parametrize("kind", imperfect.KINDS)
@pytest.mark.slow
def test_an_imperfect_signal_misleads_nobody(kind):
    cases = [imperfect.KINDS[kind](np.random.default_rng(seed)) for seed in range(3)]
    found, misled = np.transpose(
        [case.verdict(analyze(case.regions, rate=30, method="fusion").modes) for case in cases]
    )
    assert found.all() or kind == "all compressed"
    assert not misled.any()


@pytest.mark.parametrize(
    ("spoil", "code"),
    [(imperfect.rounded, "rounded"), (lambda values, _: values[::4].repeat(4), "held"), (imperfect.clipped, "clipped")]
    + [(spoil, "interpolated") for spoil in (imperfect.interpolated, imperfect.compressed)],
)
def test_an_imperfect_channel_is_named(spoil, code):
    samples = ringdown(noise=0.005)
    samples[:, 2] = spoil(samples[:, 2], np.random.default_rng(0))
    result = analyze(samples, rate=30, start=0)
    assert [(note.code, note.text.split()[-1]) for note in result.notes] == [(code, "ch3")]
    assert_modes(result)


@pytest.mark.parametrize("level", [0, 60])
def test_an_exactly_steady_stretch_is_data(level):
    result = analyze(level + ringdown(seconds=25, onset=5, noise=0), rate=30, waveforms=True)
    assert codes(result.notes) == ("window_chosen",)
    assert set(result.waveforms[0].record[:100]) == {level}
    assert_modes(result, hertz=1e-4, percent=0.01)


def test_a_drifting_mode_is_one_mode_and_is_said_to_drift():
    result = analyze(imperfect.KINDS["drifting"](np.random.default_rng(0)).regions, rate=30)
    assert len(confirmed(result)) == 1
    assert "drifting" in codes(result.notes)


def strong_and_weak(modes):
    """From 60 s on, in one channel, where no shape can tell them apart."""
    samples = response(np.arange(80 * 30) / 30 - 60, modes, np.array([[1], [0.1]]))
    return samples + np.random.default_rng(0).normal(0, 0.003, samples.shape)


@pytest.mark.parametrize("hertz", [0.82, 1.0])
def test_a_weak_mode_that_grows_is_not_joined_to_a_strong_one_that_decays(hertz):
    modes = [(0.8, 5.0), (hertz, -1.0)]
    result = analyze(strong_and_weak(modes), rate=30, start=60.3)
    assert_modes(result, modes, hertz=0.005, percent=0.3)
    assert nearest(result, hertz).growing


def test_a_weak_lasting_mode_does_not_pull_a_strong_one_towards_it():
    modes = [(0.95, 6.0), (1.25, 0.9)]
    result = analyze(strong_and_weak(modes), rate=30, start=60.3)
    assert_modes(result, modes, hertz=0.005, percent=0.3)


def test_two_decaying_modes_that_beat_upwards_are_not_growing():
    modes, shape = [(0.7, 5.0), (0.75, 3.0)], np.linspace(0.5, 1.5, 6)
    residues = np.array([shape, -0.8 * shape * np.tile([0.85, 1.15], 3)])
    time = np.arange(64 * 30) / 30 - 60
    for seed in range(3):
        rng, roots = np.random.default_rng(seed), np.exp(poles_of(modes) / 30)
        stirred = np.column_stack([lfilter([1], [1, -root], rng.normal(size=len(time))) for root in roots]).real
        samples = response(time, modes, residues) + 0.005 * stirred @ residues + rng.normal(0, 0.003, (len(time), 6))
        assert not any(mode.growing for mode in analyze(samples, rate=30, start=60.4).modes)


def test_growth_that_set_in_shortly_before_the_record_ends_is_claimed():
    case = imperfect.KINDS["growing and slowing under load noise"]
    for seed in range(4):
        samples = case(np.random.default_rng(seed)).regions[0][: 40 * 30]
        result = analyze(samples, rate=30, method="fusion")
        assert result.modes[0].growing
        assert result.window.start_s > imperfect.ONSET_S


@pytest.mark.parametrize("end", [None, 25])
def test_an_events_own_start_moves_the_window(end):
    result = analyze(ringdown(seconds=30, onset=4), rate=30, start=0, end=end)
    assert codes(result.notes) == ("window_moved",)
    assert 4 < result.window.start_s < 5
    assert result.window.end_s <= 25
    assert_modes(result)


def swelling(exponent):
    time = np.arange(150 * 30) / 30
    wave = 300 * np.exp(exponent(time) + 2j * np.pi * 1.3 * time)
    return dealt(load_noise(150, 8, 30, seed=0) + np.outer(wave, residues_of([1], 8, seed=5)).real, 2)


def test_an_oscillation_that_grew_and_decayed_is_told_as_both():
    result = analyze(swelling(lambda time: -0.1 * np.hypot(time - 80, 6)), rate=30)
    assert result.modes[0].growing
    assert result.window.end_s < 80
    assert "grew_then_decayed" in codes(result.notes)


def test_a_limit_cycle_is_sustained_and_its_growth_is_told():
    result = analyze(swelling(lambda time: -np.logaddexp(0, 0.24 * (70 - time)) / 2), rate=30)
    assert {"sustained", "growth_elsewhere"} <= set(codes(result.notes))
    assert not result.modes[0].growing


def test_a_weak_event_in_white_noise_is_confirmed_where_the_record_shows_no_load_noise():
    result = analyze(ringdown(seconds=80, onset=60, noise=1.0), rate=30, start=60)
    assert nearest(result, MODES[2][0]).status == "confirmed"


@pytest.mark.slow
def test_the_new_england_record_tells_of_growth_and_decay():
    result = analyze(shared_file("field/isone_case3.csv"), method="fusion")
    assert [mode.growing for mode in confirmed(result)] == [True]
    assert "grew_then_decayed" in codes(result.notes)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("field/pmu_50hz.xlsx", None), ("tools/powerfactory_german.csv", None), ("field/wide_area_angles.csv", 10)],
)
@pytest.mark.slow
def test_measured_disturbances_stand_out(name, rate):
    result = analyze(shared_file(name), rate=rate, method="fusion")
    assert "window_chosen" in codes(result.notes)
    assert not any(mode.growing for mode in result.modes)


@pytest.mark.parametrize("pdcs", [1, 4])
@pytest.mark.slow
def test_the_receivers_lines_and_glitches_do_not_displace_a_measured_interarea_swing(pdcs):
    result = analyze(shared_file("field/wide_area_angles.csv"), rate=10, pdcs=pdcs, start=19, end=39)
    assert result.modes[0].frequency_hz == pytest.approx(0.22, abs=0.015)  # the peak of the angles' spectrum
    assert (result.finding.level, result.finding.frequency_hz) == ("unconfirmed", result.modes[0].frequency_hz)
    assert not {"clock", "apart"} & {pdc.agreement for pdc in result.pdcs}


@pytest.mark.slow
def test_an_alarm_weighs_the_interval():
    samples = load_noise(100, 8, 30, seed=1) + 25 * ringdown(seconds=100, onset=60, noise=0)
    mode = detect(samples, rate=30, method="fusion")[0].worst_mode
    limits = mode.damping_percent + 0.01, mode.damping_ci95_percent[1]
    assert [detect(samples, rate=30, method="fusion", alarm=limit)[0].level for limit in limits] == ["alert", "alarm"]


def test_a_last_stray_cycle_after_a_slow_ringdown_is_no_growing_mode():
    time, shape = np.arange(600) / 30, np.linspace(0.5, 1.5, 6)
    swing = np.exp(-0.5 * time) * np.sin(1.2 * time) + 0.15 * np.exp(0.25 * (time - 20)) * np.sin(1.2 * time)
    samples = np.outer(swing, shape) + np.random.default_rng(0).normal(0, 0.01, (600, 6))
    assert not any(mode.growing for mode in analyze(samples, rate=30, start=0).modes)


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_turn_a_healthy_nonlinear_run_into_an_alert(seed):
    """Rogers (2000), figure 10.34. Its tail decays at 6.9 %, and poles fit its first swings only by cancelling."""
    volts = read(shared_file("outside/textbook/ch10_fig34.csv"))
    volts *= 1 + 1e-13 * np.random.default_rng(seed).normal(size=2)
    result = analyze(volts)
    assert result.finding.level == "normal"
    assert result.modes[0].damping_percent == pytest.approx(6.9, abs=0.6)
