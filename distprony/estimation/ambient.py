"""The modes of a window with no event, from the PDCs' autoregressions, and which of them to rely on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distprony.arrays import Complexes, Flags, Floats
from distprony.estimation.autoregression import LocalPoles
from distprony.estimation.checks import Checks
from distprony.estimation.criteria import Criteria
from distprony.estimation.intervals import Intervals, combined, intervals
from distprony.estimation.lines import STEADY
from distprony.estimation.pooling import GATE, NARROW_GATE, Pooled, pooled
from distprony.estimation.status import precision
from distprony.notes import Reason
from distprony.prony.poles import damping_percent, frequency_hz

# Standard errors in a 95 % interval. With no event, first-order ones are 15 % too small.
REACH = 1.96 * 1.15
# A pole that a mode may hide is listed too, unless it is within this share of that one's frequency.
SAME_FREQUENCY, MOST_UNRESOLVED = 0.01, 6


class AmbientModes(NamedTuple):
    """An entry a mode, the strongest first, and then the frequencies of the poles that are lines.

    The last few are `unresolved` from another.
    """

    poles: Complexes
    shares: Floats
    intervals: Intervals
    checks: list[Checks]
    unresolved: Flags
    line_hz: Floats


def ambient_modes(
    regions: Sequence[Sequence[LocalPoles]], band_hz: tuple[float, float], criteria: Criteria
) -> AmbientModes:
    """From each region's autoregressions, one of each size."""
    autoregressions = [each for region in regions for each in region]
    found = _strongest(pooled(autoregressions), band_hz, criteria.listed_ambient_share)
    is_line = (found.unsteadiness < STEADY) | (found.poles.real >= 0)
    line_hz, found = frequency_hz(found.poles[is_line]), _taken(found, ~is_line)
    twins = _strongest(pooled(autoregressions, NARROW_GATE), band_hz, criteria.listed_ambient_share)
    apart = abs(twins.poles.imag[:, None] - np.r_[found.poles.imag, 2 * np.pi * line_hz]).min(axis=1, initial=np.inf)
    is_other = (apart > np.maximum(twins.errors.imag, SAME_FREQUENCY * twins.poles.imag)) & (twins.poles.real < 0)
    twins = _taken(twins, np.flatnonzero(is_other)[:MOST_UNRESOLVED])
    poles, errors, scatter = (np.r_[ours, theirs] for ours, theirs in zip(found[:3], twins[:3], strict=True))
    bias = np.hypot(scatter, criteria.autoregression_bias * poles.real)
    bounds = _in_proportion(poles, intervals(poles, REACH * combined(errors, bias * (1 + 1j))))
    unresolved, none = np.arange(len(poles)) >= len(found.poles), np.zeros(len(twins.poles))
    agreeing = np.max([_share_that_finds(region, found) for region in regions], axis=0)
    checks = [
        Checks(
            "energy_share", np.r_[found.shares, none], "at least", criteria.confirmed_ambient_share, Reason.VERY_WEAK
        ),
        *precision(poles, bounds, criteria),
        Checks("orders_that_agree", np.r_[agreeing, none], "at least", 1.0, Reason.IMPRECISE),
    ]
    shares = np.r_[found.shares / (found.shares.sum() or 1), none]
    return AmbientModes(poles, shares, bounds, [each.only(~unresolved) for each in checks], unresolved, line_hz)


def _share_that_finds(autoregressions: Sequence[LocalPoles], found: Pooled) -> Floats:
    """An autoregression imitates a filter's stop band with poles, and each size puts those elsewhere."""
    near = [
        abs(found.poles[:, None] - each.poles) <= GATE * (abs(found.errors)[:, None] + abs(each.errors))
        for each in autoregressions
    ]
    return np.mean([each.any(axis=1) for each in near], axis=0)


def _strongest(found: Pooled, band_hz: tuple[float, float], least_share: float) -> Pooled:
    hertz = frequency_hz(found.poles)
    listed = np.flatnonzero((found.shares > least_share) & (band_hz[0] <= hertz) & (hertz <= band_hz[1]))
    return _taken(found, listed[np.argsort(-found.shares[listed])])


def _taken(found: Pooled, which: np.ndarray) -> Pooled:
    return Pooled._make(column[which] for column in found)


def _in_proportion(poles: Complexes, bounds: Intervals) -> Intervals:
    """A decay rate is estimated from a peak's width, so its error goes by ratio."""
    percent = damping_percent(poles)
    factor = np.exp((np.ptp(bounds.damping_percent, axis=1) / (2 * percent)).clip(max=np.log(1e3)))
    return bounds._replace(damping_percent=np.column_stack([percent / factor, (percent * factor).clip(max=100)]))
