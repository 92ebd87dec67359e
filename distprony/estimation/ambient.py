"""The modes of a window with no event, from the PDCs' predictors, and which of them to rely on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distprony.arrays import Complexes, Flags, Floats
from distprony.estimation import criteria
from distprony.estimation.intervals import Intervals, combined, intervals
from distprony.estimation.lines import STEADY
from distprony.estimation.pooling import GATE, NARROW_GATE, Pooled, pooled
from distprony.estimation.predictor import LocalPoles
from distprony.notes import Reason
from distprony.prony.poles import damping_percent, frequency_hz

# Standard errors in a 95 % interval. With no event, first-order ones are 15 % too small.
REACH = 1.96 * 1.15
# A mode is listed from this share of the swings, and confirmed from this.
LISTED_SHARE, CONFIRMED_SHARE = 0.01, 0.03
# A pole that a mode may hide is listed too, unless it is within this share of that one's frequency.
SAME_FREQUENCY, MOST_UNRESOLVED = 0.01, 6


class AmbientModes(NamedTuple):
    """An entry a mode, the strongest first, and then the frequencies of the poles that are lines."""

    poles: Complexes
    shares: Floats
    intervals: Intervals
    reasons: list[Reason | None]
    line_hz: Floats


def ambient_modes(regions: Sequence[Sequence[LocalPoles]], band_hz: tuple[float, float]) -> AmbientModes:
    """From each region's predictors, one of each size."""
    predictors = [each for region in regions for each in region]
    found = _strongest(pooled(predictors), band_hz)
    is_line = (found.excitations < STEADY) | (found.poles.real >= 0)
    line_hz, found = frequency_hz(found.poles[is_line]), _taken(found, ~is_line)
    twins = _strongest(pooled(predictors, NARROW_GATE), band_hz)
    apart = abs(twins.poles.imag[:, None] - np.r_[found.poles.imag, 2 * np.pi * line_hz]).min(axis=1, initial=np.inf)
    is_other = (apart > np.maximum(twins.errors.imag, SAME_FREQUENCY * twins.poles.imag)) & (twins.poles.real < 0)
    twins = _taken(twins, np.flatnonzero(is_other)[:MOST_UNRESOLVED])
    poles, errors, scatter = (np.r_[ours, theirs] for ours, theirs in zip(found[:3], twins[:3], strict=True))
    bias = np.hypot(scatter, criteria.BIAS["predictors"] * poles.real)
    bounds = _in_proportion(poles, intervals(poles, REACH * combined(errors, bias * (1 + 1j))))
    hertz, percent = (np.ptp(each, axis=1) / 2 for each in bounds)
    vague = (hertz > criteria.WIDEST_SHARE * np.maximum(frequency_hz(poles), 1)) | (percent > criteria.WIDEST_PERCENT)
    vague[: len(found.poles)] |= ~np.any([_found_by_all(region, found) for region in regions], axis=0)
    reasons: list[Reason | None] = [
        Reason.VERY_WEAK if share < CONFIRMED_SHARE else Reason.IMPRECISE if is_vague else None
        for share, is_vague in zip(found.shares, vague, strict=False)
    ]
    shares = np.r_[found.shares / (found.shares.sum() or 1), np.zeros(len(twins.poles))]
    return AmbientModes(poles, shares, bounds, reasons + [Reason.UNRESOLVED] * len(twins.poles), line_hz)


def _found_by_all(predictors: Sequence[LocalPoles], found: Pooled) -> Flags:
    """A predictor imitates a filter's stop band with poles, and each size puts those elsewhere."""
    near = [
        abs(found.poles[:, None] - each.poles) <= GATE * (abs(found.errors)[:, None] + abs(each.errors))
        for each in predictors
    ]
    return np.all([each.any(axis=1) for each in near], axis=0)


def _strongest(found: Pooled, band_hz: tuple[float, float]) -> Pooled:
    hertz = frequency_hz(found.poles)
    listed = np.flatnonzero((found.shares > LISTED_SHARE) & (band_hz[0] <= hertz) & (hertz <= band_hz[1]))
    return _taken(found, listed[np.argsort(-found.shares[listed])])


def _taken(found: Pooled, which: np.ndarray) -> Pooled:
    return Pooled._make(column[which] for column in found)


def _in_proportion(poles: Complexes, bounds: Intervals) -> Intervals:
    """A decay rate is estimated from a peak's width, so its error goes by ratio."""
    percent = damping_percent(poles)
    factor = np.exp((np.ptp(bounds.damping_percent, axis=1) / (2 * percent)).clip(max=np.log(1e3)))
    return bounds._replace(damping_percent=np.column_stack([percent / factor, (percent * factor).clip(max=100)]))
