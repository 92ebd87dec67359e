"""The first line on seeded swings of known poles, which begin and end anywhere in a record with load noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import distprony

pytestmark = pytest.mark.slow


def record(seed, hertz, percent, seconds, onset_s=0.0, channels=1, noise=1.0, loads=0.0, rate=25):
    """Return line flows with one swing of 80 MW at its largest, and two modes of 9 % that loads stir."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * rate) / rate
    since = time - onset_s
    envelope = np.exp(-percent / 100 * 2 * np.pi * hertz * since.clip(0)) * (since >= 0)
    phase = 0 if onset_s else rng.uniform(0, 2 * np.pi)
    swing = 80 * envelope / envelope.max() * np.sin(2 * np.pi * hertz * since + phase)
    flows = 300 + np.outer(swing, [1, -0.7, 0.5, -0.4][:channels]) + rng.normal(0, noise, (len(time), channels))
    for stirred_hz in (0.27, 0.8):
        root = np.exp(2 * np.pi * stirred_hz * (1j - 0.09) / rate)
        stirred = lfilter([1], [1, -root], rng.normal(size=len(time) + 600)).real[600:]
        flows += np.outer(stirred / stirred.std(), rng.normal(0, loads, channels))
    return pd.DataFrame(flows, pd.Index(time, name="Time"), [f"line {k} (MW)" for k in range(channels)])


@pytest.mark.parametrize("seed", range(12))
def test_a_record_that_opens_in_a_growing_swing_keeps_its_whole_window(seed):
    result = distprony.analyze(record(seed, 0.3, -1, 40, noise=4))
    assert result.window.length_s == pytest.approx(20, abs=0.3)
    assert result.finding.level == "alarm"
    assert result.modes[0].growing


@pytest.mark.parametrize("task", [distprony.analyze, distprony.detect])
@pytest.mark.parametrize(
    ("hertz", "percent", "seconds", "onset_s"),
    [(0.17, -4, 90, 0), (0.14, -2, 90, 21), (0.15, 1, 240, 0), (1.4, 2, 90, 0), (0.93, -1, 15, 0)],
)
def test_a_large_swing_that_has_no_sharp_onset_is_an_alarm(task, hertz, percent, seconds, onset_s):
    finding = task(record(0, hertz, percent, seconds, onset_s, channels=4, noise=4, loads=1.5, rate=12)).finding
    assert (finding.level, finding.frequency_hz) == ("alarm", pytest.approx(hertz, rel=0.05))


def test_a_record_that_opens_with_a_ringdown_above_the_band_gets_no_all_clear():
    flows = record(0, 2.8, 1, 90, channels=4, noise=4, rate=30)
    assert distprony.detect(flows).finding.frequency_hz == pytest.approx(2.8, abs=0.05)
    assert distprony.analyze(flows).modes[0].damping_percent == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_a_swing_in_the_last_seconds_is_not_passed_over_for_the_calm_before_it(seed):
    finding = distprony.analyze(record(seed, 2.1, -1, 15, 10.2, loads=1.5, rate=10)).finding
    assert finding.frequency_hz == pytest.approx(2.1, abs=0.05)


def test_noise_is_no_sweep_that_would_excuse_growth():
    results = [distprony.analyze(record(seed, 1.16, -1, 40, noise=2)) for seed in range(40)]
    assert {result.finding.level for result in results} == {"alarm"}


@pytest.mark.parametrize("onset_s", [0, 2, 12])
def test_load_noise_beside_a_healthy_ringdown_raises_nothing(onset_s):
    for seed in range(40):
        hertz, channels = [0.38, 0.66, 0.95, 1.3][seed % 4], [1, 1, 4][seed % 3]
        flows = record(seed, hertz, 8.5, 40 + onset_s, onset_s, channels, noise=0.3, loads=1.0)
        assert distprony.analyze(flows).finding.level in ("normal", "unconfirmed"), seed


@pytest.mark.parametrize("seed", range(4))
def test_an_undamped_mode_that_blends_with_its_neighbour_gets_no_all_clear(seed):
    since = np.arange(200) / 10
    blend = 110 * np.exp(-0.2 * since) * np.cos(1.29 * since) + 15 * np.cos(1.5 * since)
    flows = 300 + blend + np.random.default_rng(seed).normal(0, 0.3, len(since))
    result = distprony.analyze(pd.DataFrame({"line (MW)": flows}, pd.Index(since, name="Time")), start=0)
    assert result.finding.level != "normal"


@pytest.mark.parametrize("onset_s", [1, 3, 6])
@pytest.mark.parametrize("hertz", [0.25, 0.5, 0.9])
def test_detect_finds_a_ringdown_in_a_records_first_seconds(hertz, onset_s):
    (event,) = distprony.detect(record(1, hertz, 9, 110, onset_s, channels=3, noise=0.5, loads=1.5))
    assert event.onset_s == pytest.approx(onset_s, abs=0.5)
    assert event.modes[0].damping_percent == pytest.approx(9, abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_slow_cycles_stand_out_of_faster_load_noise(seed):
    finding = distprony.analyze(record(seed, 0.14, -1, 90, 58, channels=2, noise=0.3, loads=3)).finding
    assert finding.frequency_hz == pytest.approx(0.14, abs=0.01)


@pytest.mark.parametrize("task", [distprony.analyze, distprony.detect])
@pytest.mark.parametrize(("first_hz", "second_hz"), [(0.62, 0.37), (1.1, 1.1), (0.41, 0.25)])
def test_a_smaller_disturbance_that_is_poorly_damped_outranks_the_largest(task, first_hz, second_hz):
    largest = record(0, first_hz, 9, 160, 40, channels=3, noise=0.5, loads=1)
    later = record(1, second_hz, 1.6, 160, 100, channels=3, noise=0)
    finding = task(2 * largest + 0.45 * later).finding
    assert (finding.level, finding.frequency_hz) == ("alarm", pytest.approx(second_hz, rel=0.02))


@pytest.mark.parametrize("options", [{"band": (0.2, 2)}, {"order": 24}, {"analysis_rate": 5}])
def test_so_it_does_when_the_band_or_the_model_is_given(options):
    largest = record(0, 0.9, 9, 160, 40, channels=3, noise=0.5, loads=1)
    later = record(1, 0.35, 1.6, 160, 100, channels=3, noise=0)
    finding = distprony.analyze(2 * largest + 0.45 * later, **options).finding
    assert (finding.level, finding.frequency_hz) == ("alarm", pytest.approx(0.35, rel=0.02))


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_meter_sees_growth_after_its_last_window(jobs):
    flows = record(0, 1.3, -1, 700, channels=3, noise=0.3, loads=1.5, rate=10)
    metering = distprony.meter(flows, step=120, jobs=jobs)
    assert metering.windows[-1].end_s == pytest.approx(600)
    assert (metering.finding.level, metering.finding.frequency_hz) == ("alarm", pytest.approx(1.3, rel=0.02))


@pytest.mark.parametrize("seed", range(4))
def test_screen_does_not_rule_out_a_poorly_damped_mode_by_the_size_of_its_neighbour(seed):
    run = 2 * record(seed, 0.78, 12, 70, 30, loads=0.2) + 0.2 * record(seed, 0.67, 2.6, 70, 30, noise=0)
    assert distprony.screen([run]).cases[0].verdict != "pass"


def test_a_mode_that_loads_ring_beyond_its_limit_now_and_then_raises_nothing():
    root, kicks = np.exp(2 * np.pi * 0.83 * (1j - 0.08) / 5), np.random.default_rng(1).normal(size=(18000, 4))
    stirred = lfilter([1], [1, -root], kicks, axis=0).real
    flows = pd.DataFrame(900 + 7 * stirred / stirred.std(), columns=[f"line {k} (MW)" for k in range(4)])
    assert distprony.detect(flows, rate=5).finding.level == "normal"


@pytest.mark.parametrize(("scale", "stray"), [(1e-45, 0), (1e45, 0), (1, 3e38), (1, 1e99)])
def test_the_meter_reads_the_same_at_any_scale_and_however_large_a_run_of_stray_values_is(scale, stray):
    flows = record(0, 1, 99, 600, channels=4, noise=0.3, loads=1.5, rate=10).to_numpy(copy=True)[10:]
    run = np.zeros_like(flows)
    run[3000:3040, 1] = np.random.default_rng(0).uniform(1, 1.1, 40)
    usual = distprony.meter(flows + min(stray, 1e9) * run, rate=10).windows[-1].modes[0]
    mode = distprony.meter(scale * flows + stray * run, rate=10).windows[-1].modes[0]
    assert mode.pole == pytest.approx(usual.pole, abs=0.005)
