"""Judging the estimated poles: which are listed, which are confirmed, and how wide their intervals are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Flags, Floats, Interval, ratio
from ....estimation.checks import HEAVIEST_PERCENT, Checks, Intervals, combined, intervals, precision, student_reach
from ....notes import Reason
from ....prony.prediction import damping_percent, frequency_hz
from . import FILLS, Estimate, akin

# The harmonics that are looked for.
ORDERS = np.arange(2, 10)
SLIGHT = 0.02


class Statuses(NamedTuple):
    """The judgement of each pole: whether to list it, its checks, and its intervals.

    The checks are in the order in which they give a reason.
    """

    listed: Flags
    checks: list[Checks]
    intervals: Intervals

    @property
    def confirmed(self) -> Flags:
        """Whether each pole is listed and passes every check."""
        return self.listed & ~np.any([check.failed for check in self.checks], axis=0)


def judge(estimate: Estimate, band_hz: Interval) -> Statuses:
    """Decide which poles are listed, make their checks, and give them 95 % intervals."""
    poles, criteria, reach = estimate.poles, estimate.criteria, student_reach(estimate.errors, estimate.freedom)
    bounds = intervals(poles, combined(reach, estimate.drifts))
    listed = (
        candidates(estimate, band_hz)
        & (estimate.leaders == np.arange(len(poles)))
        & (estimate.significance.multiple > criteria.listed)
        & (abs(damping_percent(poles)) < HEAVIEST_PERCENT)
        & ((np.ptp(bounds.damping_percent, axis=1) < 2 * HEAVIEST_PERCENT) | (estimate.shares > FILLS))
    )
    # Otherwise one undamped oscillation in forty would be called surely growing.
    steady = estimate.rises < criteria.rise
    bounds.damping_percent[steady, 1] = bounds.damping_percent[steady, 1].clip(0)
    # A swing whose envelope has risen grew, however its rate of growth drifted.
    fixed = intervals(poles, reach)
    risen = ~steady & (fixed.damping_percent[:, 1] < 0) & (bounds.damping_percent[:, 1] >= 0)
    bounds.damping_percent[risen, 1] = fixed.damping_percent[risen, 1]
    return Statuses(listed, [*_checks(estimate, listed), *precision(poles, fixed, band_hz, criteria)], bounds)


def _checks(estimate: Estimate, listed: Flags) -> Iterator[Checks]:
    """Yield every check but those of precision, in the order in which they give a reason."""
    poles, evidence, criteria = estimate.poles, estimate.evidence, estimate.criteria
    significance = estimate.significance
    model, leap = evidence.fit.model, evidence.leap
    yield Checks("error_leap", np.full(len(poles), leap.factor), "at most", leap.threshold, Reason.DISTURBED_WINDOW)
    yield significance
    yield estimate.corroboration
    yield significance._replace(
        name=f"{significance.name}_without_association",
        threshold=criteria.unassociated * significance.threshold,
        reason=Reason.NOT_ASSOCIATED,
    ).only(evidence.root_pairs < 0)
    # Unlike noise, all of an artefact's energy may lie in one pole.
    has_artefacts = evidence.artefact_level > 0
    over_artefacts = evidence.fit.pseudo_energy / np.where(has_artefacts, evidence.artefact_level * model.count, 1)
    yield Checks(
        "over_artefacts", over_artefacts, "at least", criteria.unmodelled**2, Reason.LIKELY_ARTEFACT, has_artefacts
    )
    # A pole that grows fast shows only in its last two time constants.
    cycles = frequency_hz(poles) / np.maximum(1 / model.length_s, poles.real / 2)
    yield Checks("cycles", cycles, "at least", criteria.fewest_cycles, Reason.TOO_FEW_CYCLES)
    yield _check_of_least("harmonic_distance", _harmonic_distances(estimate, listed), 1.0, Reason.LIKELY_HARMONIC)
    yield Checks("envelope_rise", estimate.rises, "at least", 1 / criteria.rise, Reason.ENVELOPE_FALLS, poles.real > 0)
    yield from _neighbour_checks(estimate, listed)
    # What a model misses of the strong modes dies away with them, so a weak pole that lasts is not in doubt. Nor is
    # one whose decay rate is measured sharply.
    weakest = criteria.weakest_share * (criteria.unmodelled if estimate.model == "autoregression" else 1)
    may_mend_others = (estimate.rises < 1 / criteria.rise) & (not estimate.is_complete)
    may_mend_others &= estimate.errors.real > criteria.sharp * abs(poles.real)
    yield Checks("energy_share", estimate.shares, "at least", weakest, Reason.VERY_WEAK, may_mend_others)


def candidates(estimate: Estimate, band_hz: Interval) -> Flags:
    """Flag the poles in the band that are not mainly the image of a faster oscillation."""
    return in_band(estimate.poles, band_hz, estimate.fit.model.rate_hz) & (estimate.evidence.alias_share < 0.5)


def in_band(poles: Complexes, band_hz: Interval, rate_hz: float) -> Flags:
    """Flag the oscillating poles that lie in the band and under the Nyquist frequency."""
    hertz = frequency_hz(poles)
    return (hertz > 0) & (band_hz[0] <= hertz) & (hertz <= min(band_hz[1], 0.499 * rate_hz))


def _harmonic_distances(estimate: Estimate, listed: Flags) -> Floats:
    """Return poles x 4: how far each is from where a nonlinear response puts a weak pole, in times the tolerance.

    The four places are twice a much stronger pole, a multiple of that or of a sustained one, a sum or a difference of
    two much stronger ones, and one of two sidebands, which are such a pole's product with a mode that need not show.
    Decay rates add as frequencies do.
    """
    poles, shares, resolution = estimate.poles, estimate.shares, 1 / estimate.fit.model.length_s
    errors, distances = abs(combined(estimate.errors, estimate.drifts)), np.full((len(poles), 4), np.inf)
    for k in np.flatnonzero(listed):
        is_strong = listed & (estimate.criteria.harmonic_share * shares > shares[k])
        is_stronger = is_strong | (listed & (shares > shares[k]) & (abs(poles.real) < resolution))
        is_peer = listed & ~is_strong & (np.arange(len(poles)) != k) & (np.maximum(errors, errors[k]) < resolution)
        strong, doubt, pole = poles[is_strong], errors[is_strong], poles[k]
        both = np.r_[strong, strong.conj()]
        sidebands = poles[is_peer].conj() + 2j * strong.imag[:, None]
        # The second harmonic of a much stronger pole need only be near.
        width = abs(pole.real) / 4 + resolution + 2 * errors[k]
        distances[k, 0] = abs(2 * strong - pole).min(initial=np.inf) / width
        for column, (places, their_errors) in enumerate(
            [
                (np.outer(poles[is_stronger], ORDERS), np.outer(errors[is_stronger], ORDERS)),
                (np.add.outer(strong, both), np.hypot.outer(doubt, np.r_[doubt, doubt])),
                (sidebands, np.hypot.outer(2 * doubt, errors[is_peer])),
            ],
            1,
        ):
            tolerance = np.minimum(2 * np.hypot(their_errors, errors[k]) + abs(pole.real) / 10 + resolution / 10, width)
            distances[k, column] = (abs(places - pole) / tolerance).min(initial=np.inf)
    return distances


def _neighbour_checks(estimate: Estimate, listed: Flags) -> Iterator[Checks]:
    """Check that each pole is resolved from every stronger one, and is no mere correction to one of its shape."""
    fit, sizes, shares, criteria = estimate.fit, abs(estimate.errors), estimate.shares, estimate.criteria
    apart = abs(estimate.poles[:, None] - estimate.poles)
    stronger = (shares[:, None] < shares) & listed & estimate.stands_out
    alike = stronger & akin(fit, criteria).T
    in_errors = np.divide(
        apart, np.add.outer(sizes, sizes), out=np.full(apart.shape, np.inf), where=stronger & (sizes > 0)
    )
    yield _check_of_least("separation", in_errors, 1.0, Reason.OVERSHADOWED)
    # One changing mode mimics under half a beat. The autoregressions give no shapes to tell two such poles by, and
    # a far weaker pole may only mend the shape of its neighbour.
    is_slight = shares[:, None] < SLIGHT * shares
    mimicked = stronger if estimate.model == "autoregression" else alike | (stronger & is_slight)
    yield _check_of_least(
        "beats", np.where(mimicked, apart * fit.model.length_s / (2 * np.pi), np.inf), 0.5, Reason.OVERSHADOWED
    )
    beside = np.where(alike, ratio(shares[:, None], shares), np.inf)
    yield _check_of_least("share_of_neighbour", beside, criteria.weakest_share, Reason.OVERSHADOWED)


def _check_of_least(name: str, statistics: Floats, threshold: float, reason: Reason) -> Checks:
    """Check the least statistic in each pole's row. Infinity stands for a comparison that does not apply."""
    least = statistics.min(axis=1, initial=np.inf)
    return Checks(name, least, "at least", threshold, reason, np.isfinite(least))
