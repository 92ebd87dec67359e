"""The PDCs check one another's clocks and modes."""

import numpy as np
import pandas as pd
import pytest
from truth import MODES, assert_modes, load_noise, ringdown

import distprony
from distprony.demo import FOLDER
from distprony.tasks.ringdown.crosscheck import _without_clearings
from distprony.tasks.ringdown.pdc.disturbance import _leaps


def region(seed, modes=MODES, onset=60.0, more=0):
    return (
        30 * (ringdown(modes, 4, 90, noise=0.003, onset=onset, seed=seed) + more) + load_noise(90, 4, 30, seed=seed) / 3
    )


def analyzed(odd, others="abc", **options):
    regions = {name: region(seed) for seed, name in enumerate(others)} | {"odd": odd}
    return distprony.analyze(regions, rate=30, **options)


@pytest.mark.parametrize("options", [{}, {"start": 61}], ids=["chosen", "given"])
@pytest.mark.parametrize("lag", [-2, 0.4, 3])
def test_a_wrong_clock_helps_with_the_poles_and_gives_no_phases(lag, options):
    result = analyzed(region(9, onset=60 + lag), **options)
    assert [pdc.agreement for pdc in result.pdcs] == ["agrees"] * 3 + ["clock"]
    assert result.pdcs[3].onset_s - result.pdcs[0].onset_s == pytest.approx(lag, abs=0.07)
    assert (result.pdcs[3].status, {*result.modes[0].shape.pdc}) == ("ok", {*"abc"})
    assert_modes(result, hertz=0.01, percent=1.5)


def test_another_grid_stays_out_of_the_joint_modes_and_its_danger_leads_as_its_own():
    odd = region(9, [(1.6, -0.5)])
    result = analyzed(odd)
    assert [pdc.agreement for pdc in result.pdcs] == ["agrees"] * 3 + ["apart"]
    assert result.pdcs[3].misfit > 3 * max(pdc.misfit for pdc in result.pdcs[:3])
    assert_modes(result, hertz=0.01, percent=1.5)
    assert (result.finding.level, round(result.finding.frequency_hz, 1)) == ("alarm", 1.6)
    assert "odd" in result.finding.text
    assert distprony.Result.from_dict(result.to_dict()) == result
    assert distprony.detect([*map(region, range(3)), odd], rate=30).finding.level == "alarm"


def test_a_local_mode_is_no_disagreement():
    result = analyzed(region(9, more=3 * ringdown([(1.6, 6)], 4, 90, noise=0, onset=60)))
    assert {pdc.agreement for pdc in result.pdcs} == {"agrees"}
    assert [any(abs(mode.frequency_hz - 1.6) < 0.02 for mode in pdc.modes) for pdc in result.pdcs] == [False] * 3 + [
        True
    ]


@pytest.mark.parametrize("odd", [region(9, onset=62), region(9, [(1.6, 4)])], ids=["clock", "modes"])
def test_two_that_differ_are_both_named_and_neither_is_blamed(odd):
    result = analyzed(odd, ["north"])
    assert [pdc.agreement for pdc in result.pdcs] == ["unknown"] * 2
    assert any("north" in line and "odd" in line for line in result.warnings)


def test_a_tap_change_dates_no_disturbance():
    regions = [
        load_noise(90, 4, 30, seed=seed) + 80 * (np.arange(2700) > 30 * at_s)[:, None]
        for seed, at_s in enumerate([50, 56])
    ]
    assert [pdc.onset_s for pdc in distprony.analyze(regions, rate=30, start=60).pdcs] == [None, None]


@pytest.mark.parametrize(("lag", "agreement"), [(0.5, "agrees"), (-2, "clock"), (4, "clock")])
def test_a_smooth_onset_may_be_late_as_a_travelling_swing_is_but_not_early(lag, agreement):
    elapsed = (np.arange(2700) / 30 - 60 - lag).clip(0)[:, None]
    swing = ringdown(MODES, 4, 90, noise=0, onset=60 + lag) * -np.expm1(-((elapsed / 1.2) ** 3))
    odd = 30 * swing + np.random.default_rng(0).normal(0, 1, swing.shape)
    found = analyzed(odd).pdcs[3]
    assert (found.onset_s, found.agreement) == (None, agreement)


def test_a_region_that_the_event_leaves_calm_is_not_apart():
    result = analyzed(load_noise(90, 4, 30, seed=9))
    assert [pdc.agreement for pdc in result.pdcs] == ["agrees"] * 3 + ["unknown"]


def test_a_faint_leap_before_the_fault_does_not_make_the_fault_its_clearing():
    leaps = np.array([[59.7, 1.02], [60.0, 200.0], [60.1, 1.1], [60.5, 4.0], [64.0, 3.0]])
    assert _without_clearings(leaps, 1.0)[:, 0].tolist() == [59.7, 60.0, 64.0]


def test_given_weights_serve_the_pdcs_that_are_left_when_one_stands_apart():
    ring = (np.eye(4) + np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)) / 3
    result = analyzed(region(9, [(1.6, 4)]), method="consensus", weights=ring)
    assert [pdc.agreement for pdc in result.pdcs] == ["agrees"] * 3 + ["apart"]
    assert_modes(result, hertz=0.01, percent=1.5)


@pytest.mark.parametrize(("rise_s", "leaps_s"), [(0.01, [30, 50]), (8, [])], ids=["struck", "smooth"])
def test_a_glitch_amid_a_swing_is_never_its_onset(rise_s, leaps_s):
    elapsed = (np.arange(1800) / 30 - 30 + 1e-6).clip(0)
    swing = 8 * np.cos(2 * np.pi * 0.7 * elapsed) * -np.expm1(-((elapsed / rise_s) ** 3))
    samples = np.outer(swing, [0, -1, 1, 1]) + np.random.default_rng(0).normal(0, 1, (1800, 4))
    samples[50 * 30, 0] += 8
    rows, _ = _leaps(samples, np.isnan(samples), 30)
    assert rows / 30 == pytest.approx(leaps_s, abs=0.1)


@pytest.mark.parametrize(("lag", "agreement"), [(0, "agrees"), (1, "clock")])
def test_five_seconds_before_the_fault_are_enough_to_check_a_clock(lag, agreement):
    tables = [pd.read_csv(FOLDER / f"area{k}.csv", index_col=0) for k in (1, 2, 3)]
    tables = [table.set_axis(np.arange(len(table)) / 30 + lag * (k == 2)) for k, table in enumerate(tables)]
    result = distprony.analyze(tables)
    assert [pdc.agreement for pdc in result.pdcs] == ["agrees", "agrees", agreement]
    assert [pdc.onset_s for pdc in result.pdcs] == pytest.approx([5, 5, 5 + lag], abs=0.1)
