"""A PMU's own faults are left out and named, and the grid's swings are kept and sized as engineers judge them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from instruments import FAULTS, FROM_S, own, pmus, swinging
from scipy.signal import lfilter
from truth import ringdown

import distprony
from distprony.pdc.source import Origin
from distprony.pdc.validation import Validator, _Validated
from distprony.settings.reading import ReadOptions
from distprony.signals.resample import low_passed

RATE = 30


def lacking(table):
    return {(channel.name, row.cause) for channel in distprony.inspect(table).channels for row in channel.lacking}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_left_out_with_its_cause_and_raises_nothing(cause):
    table = FAULTS[cause](pmus(np.random.default_rng(1)), np.random.default_rng(2))
    found = lacking(table)
    assert ("A VA (deg)", cause.partition(" ")[0]) in found
    assert all(name.startswith("A ") for name, _ in found)
    detection = distprony.detect([table])
    assert detection.finding.level == "unconfirmed"
    assert any("A F (Hz)" in warning for warning in detection.warnings)


@pytest.mark.parametrize("cause", FAULTS)
def test_a_stretch_is_validated_as_the_whole_is(cause):
    table = FAULTS[cause](pmus(np.random.default_rng(1)), np.random.default_rng(2))
    raw = Origin(table, "table", ReadOptions()).stored()
    whole = Validator(raw.channels).validated(raw)
    lazy = _Validated(raw.channels, raw.rate_hz, 0.0, raw.end_s, None, (), range(15), raw, Validator(raw.channels))
    parts = np.vstack([lazy.between(start_s, start_s + 10).samples for start_s in range(0, round(raw.end_s), 10)])
    assert np.mean(np.isnan(parts) != np.isnan(whole.samples)) < 0.005


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.integers(0, 1000), st.sampled_from([0, 1e-4, 1e-2]), st.sampled_from([2, 3, 5, 12]), st.sampled_from([0.3, 9])
)
def test_sound_data_are_valid_however_clean_rounded_or_clipped(seed, noise, digits, limit):
    samples = (60 + ringdown(channels=3, seconds=40, noise=noise, onset=10, seed=seed).clip(-limit, limit)).round(
        digits
    )
    assert min(channel.valid_share for channel in distprony.inspect(samples, rate=RATE).channels) > 0.97


@pytest.mark.parametrize(
    ("word", "causes"),
    [(0x0800, {}), (0x8000, {"flagged": 5}), (0x0070, {})]
    + [(word, {"unsynchronised": 3}) for word in (0x2000, 0x1000, 0x0180, 0x0020)],
)
def test_a_status_column_is_heeded(word, causes):
    table = pmus(np.random.default_rng(0), seconds=80)
    table["A STAT"], table["B STAT"] = word * (table.index > FROM_S), 0
    found = lacking(table)
    assert {cause: sum(other == cause for _, other in found) for _, cause in found} == causes
    assert all(name.startswith("A ") for name, _ in found)


def test_a_pmu_that_is_lost_withholds_the_all_clear():
    table = pmus(np.random.default_rng(0))
    assert distprony.detect([table]).finding.level == "normal"
    table.loc[FROM_S:, own(table)] = np.nan
    found = distprony.detect([table])
    assert found.finding.level == "unconfirmed"
    assert "A F (Hz), A VM (kV)" in found.warnings[0]


@pytest.mark.parametrize(
    ("kilovolts", "options", "level"),
    [(765, {}, "alarm"), (765, {"limit": "MW=100"}, "normal"), (345, {"limit": ["MW=100", "A=30"]}, "alert")],
)
def test_a_swing_is_judged_in_megawatts(kilovolts, options, level):
    found = distprony.detect([swinging(pmus(np.random.default_rng(0), kilovolts=kilovolts), 40, 2.8)], **options)
    assert found.oscillations[0].level == level
    assert [round(size.amplitude, -1) for size in found.oscillations[0].largest if size.unit == "MW"] == [40]


def test_a_voltage_is_judged_in_percent():
    table = pmus(np.random.default_rng(0), kilovolts=13.8)[["A VM (kV)"]]
    table["A VM (kV)"] *= 1 + 0.05 * np.sin(2 * np.pi * 3 * table.index) * (table.index > FROM_S)
    (event,) = distprony.detect([table])
    assert (event.level, event.oscillation.largest[0].unit) == ("alarm", "%")
    assert event.oscillation.largest[0].amplitude == pytest.approx(5, rel=0.05)


def test_bursts_are_raised():
    table = pmus(np.random.default_rng(0))
    finding = distprony.detect([swinging(table, 60, 1.9, table.index.to_numpy() % 13 < 4)]).finding
    assert finding.level in ("alert", "alarm")
    assert finding.frequency_hz == pytest.approx(1.9, rel=0.03)


def test_recurring_gaps_do_not_move_a_frequency():
    table = swinging(pmus(np.random.default_rng(0)), 40, 1.3)
    table[(table.index % 1 >= 0.5) & (table.index > FROM_S)] = np.nan
    assert distprony.detect([table]).finding.frequency_hz == pytest.approx(1.3, rel=0.03)


@pytest.mark.parametrize(("hertz", "gain"), [(0.3, 1), (2.4, 1), (3.6, 0), (3.8, 0), (11, 0)])
def test_the_meters_filter_passes_the_band_and_folds_nothing_into_it(hertz, gain):
    wave = np.exp(2j * np.pi * hertz * np.arange(3000) / RATE)
    filtered = low_passed(np.c_[wave.real, wave.imag], 5) @ [1, 1j]
    assert abs(filtered - gain * wave[2::5])[20:-20].max() < 0.005


def test_the_meter_lists_a_small_load_with_harmonics_as_a_line():
    rng = np.random.default_rng(0)
    phase = np.cumsum(2 * np.pi * 0.9 / 10 + 0.06 * rng.normal(size=6000))
    size = 1 + 0.7 * lfilter([0.14], [1, -0.99], rng.normal(size=6000))
    flow = 300 + 0.2 * size * (np.sin(phase) + 0.6 * np.sin(2 * phase)) + 0.1 * rng.normal(size=6000)
    (window,) = distprony.meter(pd.DataFrame({"Time": np.arange(6000) / 10, "Feeder (MW)": flow})).windows
    assert window.level == "unconfirmed"
    assert any(abs(line.frequency_hz - 0.9) < 0.02 for line in window.lines)
