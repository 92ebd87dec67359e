"""Sizes and durations that both ends of the wire must share. Durations count in a band's cycles: see `cycle_of`."""

# The electromechanical modes. Its cycle is a second.
USUAL_BAND_HZ = (0.1, 2.5)
# The largest window that a PDC conditions.
MOST_SAMPLES, HIGHEST_ORDER, LONGEST_WINDOW_S = 20_000, 2_000, 3600.0
# Controls and limiters act nonlinearly for a moment after a fault clears, so a window starts this much later.
SETTLING_CYCLES = 0.4
# The terms of the trend that conditioning removes: a parabola.
TREND_TERMS = 3
# Trial envelopes of the residual's spectra, as the exponent reached over the window: early, throughout, late.
GROWTHS = (-12.0, -4.0, 0.0, 4.0, 12.0)
# Probes of the residual near each pole, and across the spectrum.
NEAR_PROBES, FAR_PROBES = 18, 12
PROBES = NEAR_PROBES + FAR_PROBES
# The kinds of coloured noise that the near ones are read for.
ACCOUNTS = 2
# The parts of a window in which prediction errors are summed.
ERROR_BINS = 20
# Those in which innovations are compared, and the groups of channels, over all PDCs, that should each give their own.
INNOVATION_BINS, CHANNEL_GROUPS = 40, 4
# What each of a PDC's autoregressions reports at most, and how much record before the window they may be asked to use.
MOST_PREDICTED_POLES, MOST_AUTOREGRESSIONS, BEFORE_CYCLES = 14, 3, 240.0
# A rate suits a band at this many samples a cycle of its top, if that leaves a window this many.
SAMPLES_A_FASTEST_CYCLE, ENOUGH_SAMPLES = 2.4, 60
# The most channels that a PDC sends for plots at once.
MOST_WAVEFORMS = 8


def cycle_of(band_hz: tuple[float, float], rate_hz: float) -> float:
    """The seconds that stand for one in this band. The usual band is slid in frequency, as little as possible, until
    it holds this one or lies within it.
    """
    low, high = band_hz[0], min(band_hz[1], rate_hz / 2)
    return float(f"{1 / sorted([1, low / USUAL_BAND_HZ[0], high / USUAL_BAND_HZ[1]])[1]:.6g}")


def block_width(rate_hz: float, highest_hz: float) -> int:
    """How many samples may be averaged into one."""
    return max(int(rate_hz / (SAMPLES_A_FASTEST_CYCLE * highest_hz) + 1e-3), 1)
