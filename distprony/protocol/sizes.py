"""Sizes and durations that both ends of the wire must share."""

# The largest window that a PDC conditions.
MOST_SAMPLES, HIGHEST_ORDER, LONGEST_WINDOW_S = 20_000, 2_000, 3600.0
# Controls and limiters act nonlinearly for a moment after a fault clears, so a window starts this much later.
SETTLING_S = 0.4
# The terms of the trend that conditioning removes: a parabola.
TREND_TERMS = 3
# Trial envelopes of the residual's spectra, as the exponent reached over the window: early, throughout, late.
GROWTHS = (-12.0, -4.0, 0.0, 4.0, 12.0)
# Probes of the residual near each pole, and across the spectrum.
NEAR_PROBES, FAR_PROBES = 18, 12
PROBES = NEAR_PROBES + FAR_PROBES
# The parts of a window in which prediction errors are summed.
ERROR_BINS = 20
# Those in which innovations are compared, and the groups of channels, over all PDCs, that should each give their own.
INNOVATION_BINS, CHANNEL_GROUPS = 40, 4
# What each of a PDC's autoregressions reports at most, and how much record before the window they may be asked to use.
MOST_PREDICTED_POLES, MOST_AUTOREGRESSIONS, LONGEST_BEFORE_S = 14, 3, 240.0
# A rate suits a band at this many samples a cycle of its top, if that leaves a window this many.
SAMPLES_A_FASTEST_CYCLE, ENOUGH_SAMPLES = 2.4, 60
# The most channels that a PDC sends for plots at once.
MOST_WAVEFORMS = 8


def ambient_block(rate_hz: float, highest_hz: float) -> int:
    """How many samples the meter averages into one."""
    return max(int(rate_hz / (SAMPLES_A_FASTEST_CYCLE * highest_hz) + 1e-3), 1)
