"""A second disturbance inside the window: noticed under load noise, told from a glitch, and kept out of a chosen
window.
"""

import numpy as np
import pandas as pd
import pytest
import systems
from trust import Score
from truth import assert_modes, confirmed, response

from distprony import Result, analyze
from distprony.estimation.autoregression import predicted_poles
from distprony.estimation.checks import CRITERIA
from distprony.tasks.ringdown.estimator.leaps import innovation_leap, innovations

ONSET_S, FIRST = 40, [(0.7, 4.0)]
SHAPE = (np.linspace(0.5, 1.5, 8) * np.exp(1j * np.arange(8)))[None]


def leaps(groups):
    return innovation_leap(groups, CRITERIA.innovation_leap).is_disturbance


def struck(*events, seconds=90):
    """Each event is (seconds after the onset, modes, size)."""
    time = np.arange(seconds * 30) / 30 - ONSET_S
    samples = sum(size * response(time - delay_s, modes, SHAPE) for delay_s, modes, size in events)
    return samples + np.random.default_rng(0).normal(0, 0.01, samples.shape)


@pytest.mark.slow
@pytest.mark.parametrize("pdcs", [1, 4])
def test_an_impulse_under_load_noise_is_noticed_and_timed(pdcs):
    times = []
    for record in systems.events(12, np.random.default_rng(0), again_s=(6, 6)):
        table = pd.concat(record.regions, axis=1)
        result = analyze(table, pdcs=pdcs, start=systems.ONSET_S + 0.9, method="fusion")
        if result.second_disturbance_s is not None:
            assert not confirmed(result)
            times.append(result.second_disturbance_s - systems.ONSET_S)
    assert len(times) >= 10
    assert times == pytest.approx([6] * len(times), abs=1.3)


@pytest.mark.slow
def test_a_weak_impulse_shows_in_the_errors_along_the_modes_and_load_noise_does_not():
    def noticed(again_s):
        records = systems.events(4, np.random.default_rng(2), again_s)
        results = (analyze(record.regions, start=120.9, end=140.9, method="fusion") for record in records)
        return [result.second_disturbance_s is not None for result in results]

    assert all(noticed((5, 15)))
    assert not any(noticed(None))


@pytest.mark.slow
def test_modes_confirmed_beside_an_impulse_are_the_eigenvalues():
    score = Score()
    for record in systems.events(24, np.random.default_rng(0), again_s=(4, 8)):
        score.add(record, analyze(record.regions, method="fusion").modes)
    assert score.row()["confirmed %"] > 50
    assert score.row()["wrong %"] < 6


@pytest.mark.slow
@pytest.mark.parametrize("pdcs", [1, 4])
def test_a_step_in_one_channel_is_no_impulse(pdcs):
    for record in systems.events(8, np.random.default_rng(1)):
        table = pd.concat(record.regions, axis=1)
        table.iloc[128 * 30 :, 0] += 10 * np.median(abs(np.diff(table.iloc[121 * 30 : 130 * 30, 0])))
        assert analyze(table, pdcs=pdcs, start=120.9, method="fusion").second_disturbance_s is None


@pytest.mark.parametrize("count", [20, 32, 60, 120])
@pytest.mark.parametrize("sizes", [(1, 1), (1, 1, 1, 1), (2, 2), (6, 6)])
def test_white_noise_is_no_impulse_however_few_the_channels_and_samples(sizes, count):
    rng, time = np.random.default_rng(0), np.arange(count)[:, None] / 6

    def group(size):
        samples = np.exp(-0.2 * time) * np.cos(4 * time + rng.uniform(0, 6, size)) + rng.normal(0, 0.1, (count, size))
        return innovations(samples, np.zeros(size))

    assert sum(leaps(np.array([group(size) for size in sizes])) for _ in range(40)) <= 1


def test_the_chosen_window_starts_after_every_further_impulse():
    result = analyze(struck((0, FIRST, 1), (9, FIRST, 0.3), (16, FIRST, 0.3)), rate=30)
    assert ONSET_S + 16 < result.window.start_s < ONSET_S + 19
    assert_modes(result, FIRST)


def test_growth_after_a_second_trip_is_not_hidden_by_the_decay_before_it():
    result = analyze(struck((0, FIRST, 1), (14, [(0.5, -1.0)], 0.2), seconds=ONSET_S + 35), rate=30)
    assert [round(mode.frequency_hz, 2) for mode in result.modes if mode.growing] == [0.5]


def test_the_chosen_window_ends_before_an_impulse_that_leaves_too_little_after_it():
    result = analyze(struck((0, FIRST, 1), (15, FIRST, 0.5), seconds=ONSET_S + 20), rate=30)
    assert ONSET_S + 12 < result.window.end_s < ONSET_S + 15
    assert "before a further disturbance" in result.warnings[0]
    assert_modes(result, FIRST)


def test_a_given_window_stays_and_the_result_keeps_the_time():
    result = analyze(struck((0, FIRST, 1), (9, FIRST, 0.5)), rate=30, start=ONSET_S + 0.5)
    assert result.window.start_s == pytest.approx(ONSET_S + 0.5)
    assert result.second_disturbance_s == pytest.approx(ONSET_S + 9, abs=0.5)
    assert Result.from_dict(result.to_dict()).second_disturbance_s == result.second_disturbance_s


@pytest.mark.parametrize(("place", "size", "noticed"), [(20, 2, True), (38, 2, False), (38, 20, True)])
def test_an_impulse_at_the_very_end_counts_only_if_it_is_large(place, size, noticed):
    groups = np.full((4, 40), 0.25)
    groups[:, place] = size
    assert leaps(groups) == noticed


@pytest.mark.slow
def test_the_own_start_of_a_test_systems_event_is_no_second_disturbance():
    records = systems.events(24, np.random.default_rng(0))
    results = [analyze(record.regions, start=systems.ONSET_S - 6, method="fusion") for record in records]
    unnoticed = [result for result in results if result.window.start_s <= systems.ONSET_S]
    assert len(unnoticed) <= 2
    assert not any(map(confirmed, unnoticed))


def test_a_wander_that_all_groups_share_is_seldom_an_impulse():
    rng, time = np.random.default_rng(0), np.arange(120)[:, None] / 6

    def groups():
        wander = np.cumsum(rng.normal(0, 0.1, (120, 1)), axis=0) + rng.normal(0, 0.01, (120, 8))
        samples = np.exp(-0.2 * time) * np.cos(4 * time + rng.uniform(0, 6, 8)) + wander
        return np.array([innovations(part, np.zeros(2)) for part in np.hsplit(samples, 4)])

    assert sum(leaps(groups()) for _ in range(300)) <= 5


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["ml", "prony"])
@pytest.mark.parametrize("again", [0, 1])
def test_a_second_impulse_is_noticed_in_one_noisy_channel(estimator, again):
    rng, time = np.random.default_rng(0), np.arange(600) / 30
    for again_s in rng.uniform(5, 15, 6):
        since = np.array([time + 0.5, (time - again_s).clip(0)])
        swings = sum(np.exp(-0.15 * since) * np.sin(2 * np.pi * hertz * since) for hertz in rng.uniform(0.3, 1.2, 2))
        samples = [1, again] @ swings + rng.normal(0, 0.1, len(time))
        result = analyze(samples[:, None], rate=30, start=0, end=19.9, method="fusion", estimator=estimator)
        assert result.second_disturbance_s == (pytest.approx(again_s, abs=1) if again else None)


def test_a_reclosure_that_one_pdc_dates_loses_its_rows_at_them_all(monkeypatch):
    spoilt = []

    def watched(window, *more):
        spoilt.append(np.flatnonzero(~window.sound) / 6)
        return predicted_poles(window, *more)

    monkeypatch.setattr("distprony.tasks.ringdown.pdc.prediction.predicted_poles", watched)
    (record,) = systems.events(1, np.random.default_rng(0), again_s=(9, 9))
    near = pd.concat(record.regions, axis=1)
    far = near + np.random.default_rng(1).normal(size=near.shape) * near.iloc[-900:].std().to_numpy()
    analyze([near, far], start=systems.ONSET_S + 1, end=systems.ONSET_S + 21)
    assert np.array_equal(*spoilt[:2])
    assert 7.5 < spoilt[0][0] < 8 <= spoilt[0][-1] < 9
