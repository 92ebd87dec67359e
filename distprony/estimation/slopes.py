"""A straight line through readings whose windows overlap, and so share their errors."""

from typing import NamedTuple

import numpy as np

from distprony.arrays import Floats

# A slope needs readings that would fill this many windows end to end.
FEWEST_WINDOWS = 6
# Errors are taken as related for up to this many windows, or this power of their number if that is more.
RELATED_WINDOWS, RELATED_POWER = 3.0, 1 / 3


class Line(NamedTuple):
    slope: float
    interval: tuple[float, float]


def fitted_line(times_s: Floats, values: Floats, readings: Floats, window_s: float) -> Line | None:
    """By least squares, with the 95 % interval of Newey and West (1987). The times rise."""
    from scipy.special import stdtrit

    apart = 1 + np.minimum(np.diff(times_s), window_s).sum() / window_s
    if apart < FEWEST_WINDOWS or np.ptp(values) <= 1e-9 * abs(values).max():
        return None
    centred = values - values.mean()
    slope = float(centred @ readings / (centred @ centred))
    pulls = centred * (readings - readings.mean() - slope * centred) / (centred @ centred)
    windows = max(RELATED_WINDOWS, apart**RELATED_POWER)
    # Bartlett's weights are those of squared sums over a span that slides, which needs no even steps.
    edges = np.sort(np.r_[times_s - windows * window_s, times_s])
    middles, sums = (edges[1:] + edges[:-1]) / 2, np.r_[0, pulls.cumsum()]
    within = sums[np.searchsorted(times_s, middles + windows * window_s)] - sums[np.searchsorted(times_s, middles)]
    variance = within**2 @ np.diff(edges) / (windows * window_s)
    # The fit has taken up a part of the errors, and the fewer the spans the more.
    spans = max(apart / windows, 2.5)
    reach = float(np.sqrt(variance * spans / (spans - 2)) * stdtrit(1.5 * spans - 1, 0.975))
    return Line(slope, (slope - reach, slope + reach))
