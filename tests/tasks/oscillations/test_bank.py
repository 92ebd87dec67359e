"""A PDC's filter bank, against sines whose frequency, size and start are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from distprony.pdc.quantities import Quantities
from distprony.pdc.source import Origin, Source
from distprony.protocol import Selection
from distprony.settings.reading import ReadOptions
from distprony.signals import Channel, Recording
from distprony.signals.steps import StepCleaner
from distprony.tasks.oscillations.messages import Measure, Observation
from distprony.tasks.oscillations.pdc import Follower
from distprony.tasks.oscillations.pdc.bank import Bank
from distprony.tasks.oscillations.pdc.envelopes import envelopes

POWER = Channel("P", "active_power", "MW")


def observations(samples, rate, chunk=None, channel=POWER):
    samples = samples.reshape(len(samples), -1)
    channels, chunk = [channel] * samples.shape[1], chunk or len(samples)
    cleaner, bank = (
        StepCleaner(channels),
        Bank(Quantities(Recording(samples, rate, channels), samples, ()), rate, 0.0, 0.01, ()),
    )
    cleaned = (cleaner.feed(samples[k : k + chunk], k + chunk >= len(samples)) for k in range(0, len(samples), chunk))
    rows = [bank.feed(steps)[0] for steps in cleaned if steps]
    return pd.DataFrame(np.vstack(rows), columns=Observation._fields)


def swing(cycles_a_sample, seed, size=30.0):
    """It sets in after 40 cycles, and runs for 60."""
    rng, turns = np.random.default_rng(seed), cycles_a_sample * np.arange(round(100 / cycles_a_sample))
    return 400 + size * np.sin(2 * np.pi * (turns - 40)) * (turns > 40) + 0.3 * rng.normal(size=len(turns))


@settings(max_examples=25)
@given(rate=st.sampled_from([10, 25, 30, 50, 120]), octaves=st.floats(1.2, 9), seed=st.integers(0, 999))
def test_a_sine_has_its_frequency_size_and_start_at_any_rate_and_leaves_no_image(rate, octaves, seed):
    hertz = rate / 2**octaves
    found = observations(swing(hertz / rate, seed), rate).query("held > 1")
    assert found.hertz.to_numpy() == pytest.approx(hertz, rel=0.02)
    assert found.hertz.iloc[-3] == pytest.approx(hertz, rel=1e-3)
    assert found["size"].max() == pytest.approx(30, rel=0.1)
    assert found.start_s.iloc[0] * hertz == pytest.approx(40, abs=4)


@pytest.mark.parametrize("chunk", [7, 30, 1000])
def test_how_the_samples_arrive_changes_nothing(chunk):
    samples = swing(0.03, seed=1)
    samples[2000:2050] = np.nan
    whole, parts = observations(samples, 30), observations(samples, 30, chunk)
    assert len(whole) > 5
    np.testing.assert_allclose(parts, whole, rtol=1e-3, atol=1e-3)


def test_later_samples_change_no_sighting():
    samples = swing(0.03, seed=1)
    early, whole = (observations(each, 30).query("known_s < 75") for each in (samples[:2400], samples))
    assert len(early) > 3
    np.testing.assert_allclose(early, whole, rtol=1e-3, atol=1e-3)


def test_growth_is_that_of_the_exponential():
    time = np.arange(3600) / 30
    samples = 0.5 * np.exp(0.04 * time) * np.sin(2 * np.pi * 0.7 * time) + np.random.default_rng(0).normal(0, 0.1, 3600)
    assert observations(samples, 30).query("growth > 0").growth.median() == pytest.approx(0.04, rel=0.05)


@pytest.mark.parametrize(("earlier", "grows"), [(0, True), (100, False)])
def test_a_small_revival_after_a_large_swing_is_no_growth(earlier, grows):
    age = np.arange(200) * 0.22  # in cycles
    steps = (np.exp(-0.25 * age) + earlier * (age > 14)) * np.sin(2 * np.pi * age)
    assert (envelopes(steps[None], np.array([0.22]), np.array([200]), np.zeros(1)).growth[0] > 0) == grows


def test_an_angle_that_wraps_is_no_sawtooth():
    time = np.arange(9000) / 30
    angle = 20 * time + 3 * np.sin(2 * np.pi * 0.4 * time) + np.random.default_rng(0).normal(0, 0.01, 9000)
    found = observations((angle + 180) % 360 - 180, 30, channel=Channel("A", "angle", "deg")).query("held > 0.1")
    assert (found.hertz.to_numpy(), found["size"].max()) == (pytest.approx(0.4, rel=0.02), pytest.approx(3, rel=0.1))


def test_noise_holds_no_oscillation():
    noise = np.random.default_rng(0).normal(0, 50, (30_000, 8))
    assert observations(np.c_[noise, noise.cumsum(axis=0)], 30).query("(held > 0 or growth > 0) and not is_faint").empty


@settings(max_examples=30)
@given(arrays(float, (40, 2)), st.integers(1, 30))
def test_any_samples_give_sightings_that_can_be_sent(pattern, repeats):
    found = observations(np.tile(pattern, (repeats, 1)), 30)
    assert np.isfinite(found.to_numpy(np.float32)).all()
    assert (found[["hertz", "size"]] > 0).all(axis=None)


def test_a_measurement_that_begins_again_reports_nothing_of_the_last_one():
    samples = swing(0.05, seed=0)
    samples[100:300] = np.nan
    follower = Follower(Source("north", Origin(samples[:, None], "north", ReadOptions(rate=30))))
    record = follower.open(Selection(), np.inf, "first")
    list(follower.read(record, Measure(Selection(), 0.01, (), 0.0, 0.0, np.inf, True, None)))
    assert len(follower.observations(record, 0.0, False).gaps)
    anew = follower.observations(follower.open(Selection(), np.inf, "second"), 0.0, False)
    assert (len(anew.times), len(anew.gaps), anew.reached_s) == (0, 0, anew.since_s)
