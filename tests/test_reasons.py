"""For each reason why a mode can be tentative, a record that makes one so."""

import numpy as np
import pandas as pd
import pytest
import systems
from scipy.signal import chirp, lfilter
from truth import MODES, POWERS, ambient, dealt, load_noise, poles_of, residues_of, response, ringdown

from distprony import analyze, meter
from distprony.notes import Reason
from distprony.tasks.detection.feed import open_feed
from distprony.tasks.detection.options import MonitorSettings

TIME = np.arange(600) / 30
ONE_MODE = [(0.6, 3.0)]
PROBE = "Probe (MW)"
CASES = {}


def case(reason, hertz):
    """Register a function that gives modes, of which one at this frequency, or any, must have this reason."""

    def register(modes_of):
        CASES[reason] = modes_of, hertz
        return modes_of

    return register


def noise(size, shape, seed=0):
    return np.random.default_rng(seed).normal(0, size, shape)


def analysed(samples, **options):
    return analyze(samples, rate=30, start=0, method="fusion", **options).modes


def with_second_mode(size, percent):
    """Return a clear mode at 0.6 Hz in noise, and one at 1.55 Hz of this relative size."""
    return ringdown(ONE_MODE, noise=0.1) + size * ringdown([(1.55, percent)], noise=0, seed=2)


def probing_test(probe):
    """Return the probe, at 30 Hz, and four flows in which it rings three modes under load noise."""
    states = np.column_stack([lfilter([1], [1, -root], probe) / 30 for root in np.exp(poles_of(MODES) / 30)])
    flows = 2 * (states @ residues_of(MODES, 4)).real + 0.3 * load_noise(len(probe) // 30, 4, 30, seed=1)
    return pd.DataFrame(flows, pd.Index(np.arange(len(probe)) / 30, name="Time"), POWERS).assign(**{PROBE: probe})


@case(Reason.DISTURBED_WINDOW, 0.6)
def a_second_disturbance_in_the_window():
    return analysed(ringdown(ONE_MODE) + ringdown(ONE_MODE, onset=10, noise=0, seed=2))


@case(Reason.NEAR_THE_NOISE, 1.55)
def a_mode_that_hardly_clears_the_noise():
    return analysed(with_second_mode(0.07, 3))


@case(Reason.NOT_CORROBORATED, 0.6)
def a_weak_swing_with_no_record_before_it():
    return analysed(ringdown(ONE_MODE, noise=1.5))


@case(Reason.NOT_ASSOCIATED, 1.55)
def a_weak_mode_whose_forward_and_backward_roots_may_not_pair():
    return analysed(with_second_mode(0.1, 3), frequency_tolerance=1e-12)


@case(Reason.TOO_FEW_CYCLES, 0.3)
def a_window_of_under_two_cycles():
    return analysed(ringdown([(0.3, 5.0)], noise=0.002), end=6)


@case(Reason.LIKELY_HARMONIC, 1.2)
def a_mode_seen_through_a_square_law():
    samples = ringdown(ONE_MODE, noise=0.002)
    return analysed(samples + 0.1 * samples**2)


@case(Reason.LIKELY_FORCED, 1.3)
def a_wandering_line_that_passes_through_ambient_data():
    # Most such lines are taken out before any mode is sought, so several are tried.
    time, background = np.arange(6000) / 10, ambient([8] * 10)
    for seed in range(16):
        line = np.sin(2 * np.pi * 1.3 * time + noise(0.1, len(time), seed).cumsum()) * (abs(time - 300) < 15)
        yield from meter(background + np.outer(line, [1, -1, 0.5, 0.3, -0.4, 0.8]), rate=10).windows[0].modes


@case(Reason.OVERSHADOWED, 0.95)
def a_faint_mode_with_the_shape_of_a_strong_neighbour():
    residues = np.outer([1, 0.04], [1, -0.6, 0.3])
    return analysed(response(TIME, [(0.8, 4), (0.95, 4)], residues) + noise(0.002, (600, 3)))


@case(Reason.VERY_WEAK, 2.1)
def a_faint_narrow_peak_in_ambient_data():
    faint = lfilter([1], [1, -np.exp(2 * np.pi * 2.1 * (1j - 0.007) / 10)], noise(1, (6000, 1)), axis=0).real
    return meter(3 * ambient([8] * 10)[:, :1].cumsum(axis=0) + 0.5 * faint / faint.std(), rate=10).windows[0].modes


@case(Reason.LIKELY_ARTEFACT, 1.55)
def a_mode_no_larger_than_the_rounding():
    samples = ringdown(ONE_MODE, noise=0.002) + 0.2 * ringdown([(1.55, 3)], noise=0, seed=2)
    return analysed(0.2 * np.round(samples / 0.2))


@case(Reason.ENVELOPE_FALLS, 1.2)
def a_slowly_growing_swing_under_a_larger_one_that_fades():
    # No pole fits the fading swing, and the noise decides how it is shared out, so several records are tried.
    growing = np.exp(0.02 * TIME) * np.sin(2 * np.pi * 1.2 * TIME)
    fading = 4 * np.exp(-((TIME / 7) ** 2)) * np.sin(2 * np.pi * (1.2 + 0.03 * TIME) * TIME + 1)
    for seed in range(8):
        yield from analysed(np.outer(growing + fading, [1, -0.6, 0.3]) + noise(0.1, (600, 3), seed))


@case(Reason.IMPRECISE, 1.55)
def a_heavily_damped_mode_in_noise():
    return analysed(with_second_mode(0.5, 15))


@case(Reason.UNRESOLVED, None)
def the_crowded_modes_of_a_test_system():
    (record,) = systems.events(1, np.random.default_rng(0))
    return analyze(record.regions, method="fusion").modes


@case(Reason.FORWARD_FIT_ONLY, 0.6)
def textbook_prony():
    return analysed(ringdown(ONE_MODE), estimator="prony")


@case(Reason.NOT_AGREED, 0.55)
def a_consensus_that_is_stopped_early():
    regions = dealt(ringdown(rate=5, noise=0.1), 4)
    return analyze(regions, rate=5, raw=True, order=20, method="consensus", plain=True, rounds=30).modes


@case(Reason.NOT_DRIVEN, 1.6)
def a_forced_oscillation_during_a_probing_test():
    time = np.arange(150 * 30) / 30
    table = probing_test(20 * np.repeat(np.sign(noise(1, len(time) // 6, seed=1)), 6) * (time > 20))
    table[POWERS[:2]] += np.outer(40 * np.sin(2 * np.pi * 1.6 * time) * (time > 40), [1, 0.5])
    return analyze(table, input=PROBE).modes


@case(Reason.LIKELY_DRIVEN, None)
def a_chirp_whose_input_is_not_given():
    since = np.arange(150 * 30) / 30 - 20
    table = probing_test(20 * chirp(since, 0.1, 100, 2, phi=-90) * (since > 0) * (since < 100))
    return analyze(table, exclude=PROBE).modes


@case(Reason.SEEN_ONCE, 1.45)
def a_small_mode_that_appears_while_the_monitor_follows_an_event():
    # The main mode loses its damping, so that each later window is the event's news.
    time = np.arange(95 * 30) / 30
    since = (time - 40).clip(0)
    main = 40 * np.exp(-0.05 * since + 0.0008 * since**2) * np.sin(2 * np.pi * 0.6 * since)
    small = 4 * np.sin(2 * np.pi * 1.45 * time) / (1 + np.exp((75 - time) / 3))
    samples = np.outer(main, [1, -0.7, 0.5, 0.3]) + np.outer(small, [1, 1, -0.5, 0.3]) + noise(0.3, (len(time), 4))
    modes = []
    with open_feed([pd.DataFrame(samples, pd.Index(time, name="Time"), POWERS)], MonitorSettings()) as feed:
        while not feed.is_over:
            modes += [mode for update in feed.advance(600) for mode in update.event.modes]
    return modes


@pytest.mark.parametrize(
    "reason", [reason for reason in Reason if reason != Reason.PARTLY_AN_ALIAS]
)  # only in old files
def test_a_record_makes_a_mode_tentative_for_each_reason(reason):
    assert reason in CASES, "Give this reason a case above."
    modes_of, hertz = CASES[reason]
    near = (mode for mode in modes_of() if hertz is None or abs(mode.frequency_hz - hertz) < 0.04)
    mode = next((mode for mode in near if mode.reason_code == reason), None)
    assert mode is not None
    assert (mode.status, mode.reason) == ("tentative", reason.text)
