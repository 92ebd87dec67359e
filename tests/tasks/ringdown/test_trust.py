"""Right answers, and no confident wrong ones."""

from dataclasses import replace

import numpy as np
import pytest
from truth import (
    MODES,
    ambient,
    assert_modes,
    confirmed,
    dealt,
    load_noise,
    nearest,
    residues_of,
    response,
    ringdown,
    run,
    shared_file,
    write_csv,
)

from distprony import InputError, analyze, demo


def under_load(seed, kick, before_s, channels=12, rate=30):
    """The analysis of a kick that many times the load noise."""
    samples = load_noise(before_s + 20, channels, rate, seed)
    samples += kick * response(np.arange(len(samples)) / rate - before_s, MODES, residues_of(MODES, channels))
    return analyze(dealt(samples, min(channels, 3)), rate=rate, start=before_s, method="fusion")


def inside(value, interval):
    return interval[0] <= value <= interval[1]


@pytest.mark.slow
@pytest.mark.parametrize(("before_s", "source"), [(120, "pre-event"), (0, "residual")])
def test_intervals_hold_under_load_noise_without_padding(before_s, source):
    covered, errors, widths = [], [], []
    for seed in range(30):
        result = under_load(seed, 25, before_s)
        assert result.noise_reference.source == source
        for mode in confirmed(result):
            hertz, percent = min(MODES, key=lambda true: abs(true[0] - mode.frequency_hz))
            assert abs(mode.frequency_hz - hertz) < 0.02
            covered += [inside(hertz, mode.frequency_ci95_hz), inside(percent, mode.damping_ci95_percent)]
            errors.append(mode.damping_percent - percent)
            widths.append(np.ptp(mode.damping_ci95_percent) / 3.92)
    assert 0.95 * 90 <= len(errors) <= 90
    assert np.mean(covered) > 0.87
    assert np.mean(widths) < 1.6 * np.std(errors)


@pytest.mark.slow
@pytest.mark.parametrize("before_s", [120, 0])
def test_a_quiet_window_confirms_nothing(before_s):
    assert not any(confirmed(under_load(seed, 0, before_s, channels=[1, 4, 40][seed % 3])) for seed in range(24))


@pytest.mark.parametrize("seed", range(5))
def test_one_channel_of_white_noise_confirms_no_mode(seed):
    assert not confirmed(analyze(np.random.default_rng(seed).normal(size=600), rate=30, start=0))


@pytest.mark.parametrize("channels", [3, 200])
def test_white_noise_has_no_modes(channels):
    assert not analyze(np.random.default_rng(0).normal(size=(600, channels)), rate=30, start=0).modes


@pytest.mark.parametrize(("rate", "channels"), [(25, 1), (50, 7), (60, 500)])
@pytest.mark.slow
def test_other_rates_and_sizes(rate, channels):
    assert_modes(under_load(0, 100, 60, channels, rate), hertz=0.006, percent=1)


@pytest.mark.parametrize(("seed", "start"), [(1, 136), (1, 144), (2, 192), (10, 176)])
@pytest.mark.parametrize("kick", [0, 3])
@pytest.mark.slow
def test_a_fast_mode_that_only_loads_stir_is_not_confirmed_even_beside_an_event(seed, start, kick):
    samples = ambient([5] * 4, hertz=1.8, channels=8, rate=30, seed=seed)
    samples += np.random.default_rng(seed).normal(size=samples.shape)
    samples += kick * ringdown([(0.5, 8.0)], seconds=240, onset=start, noise=0)
    result = analyze(dealt(samples, 2), rate=30, start=start, end=start + 8, method="fusion")
    assert [round(mode.frequency_hz, 1) for mode in confirmed(result)] == [0.5] * bool(kick)


def test_a_growing_mode_is_called_growing():
    samples = load_noise(100, 12, 30, seed=0)
    samples += 5 * ringdown([(0.7, -1.5)], 12, seconds=100, onset=80, noise=0)
    (mode,) = confirmed(analyze(samples, rate=30, start=80))
    assert mode.growing
    assert inside(-1.5, mode.damping_ci95_percent)


def test_a_local_mode_in_two_channels_of_many():
    samples = ringdown(channels=300, noise=0.2)
    samples[:, :2] += ringdown([(1.5, -0.8)], channels=2, noise=0)
    assert_modes(analyze(samples, rate=30, start=0), [*MODES, (1.5, -0.8)])


def test_close_modes_that_association_merges_are_separated():
    modes = [(0.61, 6.5), (0.645, 4.5)]
    samples = response(np.arange(600) / 30, modes, residues_of(modes, 8) * [[0.2], [1]])
    samples += np.random.default_rng(0).normal(0, 0.05, samples.shape)
    assert len(analyze(samples, rate=30, start=0, estimator="fb").modes) == 1
    assert_modes(analyze(samples, rate=30, start=0), modes, hertz=0.006, percent=1)


@pytest.mark.parametrize("channels", [1, 20])
@pytest.mark.parametrize("noise", [0.1, 0.02, 0.004])
def test_a_mode_whose_damping_changes_is_not_split(channels, noise):
    time = np.arange(600) / 30
    wave = np.exp(-0.02 * time - 0.005 * time**2 + 2j * np.pi * 1.1 * time)
    samples = np.outer(wave, residues_of([1], channels)).real + np.random.default_rng(0).normal(
        0, noise, (600, channels)
    )
    assert_modes(analyze(samples, rate=30, start=0), [(1.1, 1.2)], percent=0.4)


@pytest.mark.slow
def test_the_simulated_grids_confirmed_modes_are_its_eigenvalues():
    result = analyze(demo.region_files(), start=demo.START_S, end=demo.END_S)
    for hertz, percent in [(0.4795, 10.34), (0.6136, 6.39), (0.6575, 4.38), (0.8059, 5.54)]:
        mode = nearest(result, hertz)
        assert (mode.frequency_hz, mode.status) == (pytest.approx(hertz, abs=0.003), "confirmed")
        assert mode.damping_percent == pytest.approx(percent, abs=0.3)
    assert "-" not in demo.true_values(confirmed(result))


def test_the_demos_truth_column_gives_no_eigenvalue_to_a_mode_that_misses_it_or_repeats_another():
    mode = analyze(demo.region_files(), start=demo.START_S, end=demo.END_S, method="fusion").modes[0]
    off = replace(mode, damping_percent=4.8, damping_ci95_percent=(4.6, 5.0))
    assert demo.true_values([off, mode, mode]) == ["-", "0.657  4.38", "-"]


def test_a_harmonic_is_not_confirmed():
    samples = ringdown([(0.6, 3.0)], noise=0.002)
    result = analyze(samples + 0.1 * samples**2, rate=30, start=0)
    assert_modes(result, [(0.6, 3.0)])
    assert nearest(result, 1.2).reason == "likely harmonic"


@pytest.mark.parametrize("start", [0, 100])
def test_a_sustained_oscillation_may_be_forced(start):
    samples = load_noise(120, 8, 30, seed=0) + 10 * ringdown([(1.4, 0.0)], seconds=120, noise=0)
    result = analyze(samples, rate=30, start=start)
    assert_modes(result, [(1.4, 0.0)])
    assert not result.modes[0].growing
    assert any("1.400 Hz is sustained" in warning for warning in result.warnings)


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("second", [3, 9, 16])
@pytest.mark.slow
def test_a_second_disturbance_confirms_nothing(second, channels):
    result = analyze(
        ringdown(channels=channels) + ringdown(channels=channels, onset=second, noise=0, seed=2), rate=30, start=0
    )
    (warning,) = (warning for warning in result.warnings if "second disturbance" in warning)
    assert float(warning.split("near ")[1].split()[0]) == pytest.approx(second, abs=1.6)
    assert not confirmed(result)


def test_too_few_cycles():
    result = analyze(ringdown([(0.3, 5.0)], noise=0.002), rate=30, start=0, end=6)
    assert nearest(result, 0.3).reason == "too few cycles"
    assert any("too few cycles" in warning for warning in result.warnings)


def test_a_poor_fit_is_said():
    assert any("fit is poor" in warning for warning in analyze(ringdown(noise=1.5), rate=30, start=0).warnings)


def test_an_earlier_event_in_the_reference_does_not_hide_this_one():
    samples = load_noise(200, 8, 30, seed=0) + 25 * sum(ringdown(seconds=200, onset=t, noise=0) for t in (90, 180))
    assert_modes(analyze(samples, rate=30, start=180), hertz=0.02, percent=4)


@pytest.mark.parametrize("percent", [4.5, 3.5, -1])
def test_a_pdc_that_alone_moves_a_mode_is_named(percent):
    honest = {name: ringdown(noise=0.1, seed=seed) for seed, name in enumerate(["a", "b", "c"])}
    assert not analyze(honest, rate=30, start=0).warnings
    odd = ringdown([MODES[0], (0.55, percent), MODES[2]], noise=0.1)
    warnings = analyze(honest | {"odd": odd}, rate=30, start=0).warnings
    assert [warning[:32] for warning in warnings] == ["odd alone moves the mode at 0.55"]


def test_a_mode_that_grows_at_one_pdc_alone_raises_the_alarm_there_and_leaves_the_others_modes():
    regions = {name: ringdown(noise=0.1, seed=seed) for seed, name in enumerate(["a", "b", "c"])}
    result = analyze(regions | {"odd": ringdown([MODES[0], (0.55, -1), MODES[2]], noise=0.1)}, rate=30, start=0)
    assert (result.finding.level, round(result.finding.frequency_hz, 2)) == ("alarm", 0.55)
    assert "(odd)" in result.finding.text
    found = sorted((mode.damping_percent, mode.frequency_hz) for mode in result.modes if mode.status == "confirmed")
    truth = sorted((percent, hertz) for hertz, percent in [*MODES, (0.55, -1)])
    assert np.all(abs(np.subtract(found, truth)) < [0.3, 0.002])


def changing_damping():
    time = np.arange(1800) / 30
    wave = np.exp(-(((time - 30) / 20) ** 2) + 2j * np.pi * time)
    return np.outer(wave, residues_of([1], 4)).real + np.random.default_rng(0).normal(0, 0.02, (1800, 4))


def test_sliding_windows_follow_the_damping():
    (track,) = analyze(dealt(changing_damping(), 2), rate=30, track=10, track_step=10).tracks
    assert [point.start_s for point in track.points] == [0, 10, 20, 30, 40, 50]
    expected = [100 * 2 * (point.start_s + 5 - 30) / 400 / (2 * np.pi) for point in track.points]
    assert [point.damping_percent for point in track.points] == pytest.approx(expected, abs=0.25)


@pytest.mark.slow
def test_sliding_windows_skip_a_gap_and_print(tmp_path):
    samples = changing_damping()
    samples[700:800] = np.nan
    done = run("analyze", write_csv(tmp_path / "a.csv", samples), "--track", 10, "--track-step", 10, "--end", 60)
    assert "The mode near 1.00 Hz" in done.stdout
    assert "1.00 Hz is GROWING in 2 of the sliding windows" in done.stdout
    assert "skip 1 of 6 windows" in done.stdout
    with pytest.raises(InputError, match="`track=90` is longer"):
        analyze(samples, rate=30, track=90)


@pytest.mark.slow
def test_the_new_england_mode_passes_from_growth_to_decay():
    tracks = analyze(shared_file("field/isone_case3.csv"), start=60, end=120, track=15, track_step=15).tracks
    (track,) = (track for track in tracks if 1.1 < track.frequency_hz < 1.2)
    assert track.points[0].damping_ci95_percent[1] < 0 < track.points[-1].damping_ci95_percent[0]


def test_a_weak_measured_event_gets_no_sharp_answer():
    result = analyze([shared_file("field/oge_term1.csv"), shared_file("field/oge_term107.csv")], start=120.8, end=140.8)
    assert all(np.ptp(mode.damping_ci95_percent) > 2 and not mode.growing for mode in confirmed(result))


@pytest.mark.slow
def test_two_close_undamped_modes_in_one_noisy_channel():
    modes = [(1 / 1.5, 0.0), (1 / 1.4, 0.0)]
    for seed in range(30):
        assert_modes(analyze(ringdown(modes, 1, seconds=25, noise=0.05, seed=seed), rate=30, start=0, end=25), modes)


def test_a_large_irregular_oscillation_is_shown():
    time = np.arange(600) / 30
    samples = np.cos(2 * np.pi * time + 0.9 * np.sin(0.9 * time)) + np.random.default_rng(0).normal(0, 0.3, 600)
    assert nearest(analyze(samples, rate=30, start=0), 1).frequency_hz == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_intervals_hold_for_thousands_of_noisy_channels():
    covered = []
    for seed in range(8):
        result = analyze(ringdown(channels=8000, rate=5, noise=0.4, seed=seed), rate=5, start=0, method="fusion")
        covered += [inside(true[1], m.damping_ci95_percent) for m, true in zip(confirmed(result), MODES, strict=True)]
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_modes_that_a_low_order_misses_are_found(seed):
    modes = [(0.3, 8.0), (0.45, 9.0), (0.7, 5.0), (0.82, 6.0)]
    samples = ringdown(modes, channels=100, seconds=10, rate=5, noise=0.1, seed=seed)
    assert_modes(analyze(samples, rate=5, start=0, order=8), modes, hertz=0.005, percent=1)
