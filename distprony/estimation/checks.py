"""The criteria that choose a window's model and confirm a mode, the checks against them, and the 95 % intervals.

`python benchmarks/run.py criteria` measures what each criterion buys, and `docs/reference/measurements.md` has that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Complexes, Flags, Floats, Interval
from ..bands import cycle_of
from ..notes import Reason
from ..prony.descent import as_poles
from ..prony.prediction import damping_percent, frequency_hz
from .likelihood import Likelihood

# A pole that is damped by more than this is no mode.
HEAVIEST_PERCENT = 35.0
# Standard errors in a 95 % interval.
REACH = 1.96
# The same for Student's t, by degrees of freedom. Importing scipy for them would add a tenth to a small analysis.
STUDENT = np.array(
    [[np.inf, 30, 15, 10, 8, 6, 4, 3, 2], [1.96, 2.042, 2.131, 2.228, 2.306, 2.447, 2.776, 3.182, 4.303]]
)
# No estimate is better than the search's stopping rule, however clean the data.
FINEST = 1e-9


@dataclass(frozen=True)
class Criteria:
    """The thresholds by which poles are chosen and judged."""

    # WHICH MODEL GIVES THE FIGURES
    # The autoregressions do if the record before the event swings this many times as much as white noise. The
    # likelihood is too sure under load noise.
    load_noise: float = 3.0
    # Otherwise the likelihood does if its residual near the modes is under this many times the white noise,
    colour: float = 4.0
    # or if the modes' power is this many times that residual's. This guards a noise-free nonlinear run, whose tiny
    # residual is coloured, and whose damping the autoregressions misjudge.
    negligible: float = 1e3

    # WHAT STANDS OUT
    # Standard deviations by which a pole of the likelihood must exceed the noise around it.
    clearance: float = 14.0
    # The power that a pole of the autoregressions must have, over what their innovations alone would sustain.
    excitation: float = 4.0
    # A pole is listed from this share of either.
    listed: float = 0.25
    # From this many times the clearance, a few poles need less corroboration. This guards clear modes in a window too
    # short for the autoregressions, where none would otherwise be confirmed.
    beyond_doubt: float = 100.0
    # How many times over a pole must stand out if forward and backward prediction did not both find it.
    unassociated: float = 2.0
    # The share of the energy below which a pole may only mend the fit of stronger ones.
    weakest_share: float = 0.005
    # It does not if its decay rate has a standard error of under this share.
    sharp: float = 0.02
    # In a test with a known input, the standard errors that a mode's residue must reach in some channel.
    residue: float = 5.0
    # From this many poles on, the likelihood is taken to have left weaker ones out, which bias the rest. This
    # guards a large grid's ringdown, in which a pole that is no eigenvalue would otherwise be confirmed.
    crowd: float = 6

    # WHAT IS A MODE
    # Cycles in the window. With fewer, a ramp or a slow recovery is fitted as a mode.
    fewest_cycles: float = 2.0
    # Two poles are akin if the modal assurance criterion of their shapes is this, and their frequencies are this near.
    same_shape: float = 0.9
    near: float = 0.35
    # Such poles are one drifting mode if their sum's amplitude ripples by under this share of its departure from a
    # fixed pole. A nonlinear mode is otherwise split in several, some of them growing.
    ripple: float = 0.15
    # A pole at a multiple or a sum of others is their harmonic if it has under this share of their energy.
    harmonic_share: float = 0.1
    # The leap in the innovations that shows a second disturbance.
    innovation_leap: float = 4.0
    # The factor by which the measured envelope must rise over the window for a mode to be called growing, or fall for
    # a growing pole to be doubted.
    rise: float = 1.2

    # HOW SURE
    # The factor on the errors of a crowd of poles, and on the size of a channel's artefacts. Neither is white noise,
    # and all of it may lie along one pole.
    unmodelled: float = 2.0
    # Standard errors that are added, as shares of the decay rate: for a trace of nonlinearity, and for a neighbour that
    # all autoregressions blend in alike.
    likelihood_bias: float = 0.003
    autoregression_bias: float = 0.025
    # The widest interval of a confirmed mode, each way: a share of its frequency, or of one over the band's cycle if
    # that is more, and points of damping.
    widest_share: float = 0.03
    widest_percent: float = 6.0
    # That share in a test with a known input, which is made to show well damped modes too. Their peaks are wide.
    widest_driven_share: float = 0.04

    # IN AMBIENT DATA
    # A mode is listed from this share of the swings. A fainter one is if it passes every check, and was
    # proposed with less damping than this.
    listed_ambient_share: float = 0.01
    sharp_ambient_percent: float = 5.0
    # Twice the logarithm of the likelihood ratio of its resonance against a smooth spectrum. Noise that has no mode
    # reaches this in one window of 300.
    resonance: float = 45.0
    # Standard errors that are added to a resonance's, as shares of the decay rate: neighbours bend a peak's flanks.
    resonance_bias: complex = 0.2 + 0.15j
    # A resonance with less damping than this must swing at random, and throughout the window.
    narrow_percent: float = 1.5


CRITERIA = Criteria()


class Intervals(NamedTuple):
    """The 95 % intervals of some poles. Each array is poles x 2, the low end first."""

    frequency_hz: Floats
    damping_percent: Floats


def standard_errors(fit: Likelihood, level: Floats) -> Complexes:
    """Return the standard errors of each pole's real and imaginary part, as one complex number in 1/s.

    They are the Cramer-Rao bound in white noise of the variance `level`, which has an entry a pole.
    """
    variances = as_poles(abs(np.diag(fit.covariance)), fit.poles)
    return np.sqrt(level) * (np.sqrt(variances.real) + 1j * np.sqrt(variances.imag))


def combined(one: Complexes, other: Complexes) -> Complexes:
    """Add independent errors in quadrature, the real and the imaginary parts separately."""
    return np.hypot(one.real, other.real) + 1j * np.hypot(one.imag, other.imag)


def student_reach(errors: Complexes, freedom: Floats) -> Complexes:
    """Return the half-widths of 95 % intervals, for standard errors with these degrees of freedom."""
    return errors * np.interp(1 / freedom, 1 / STUDENT[0], STUDENT[1])


def intervals(poles: Complexes, reach: Complexes) -> Intervals:
    """Return the intervals of frequency and damping of poles whose two parts may each be off by `reach`, in 1/s."""
    size = abs(poles) + FINEST
    reach = reach + FINEST * size * (1 + 1j)
    percent_reach = 100 * np.hypot(poles.imag**2 * reach.real, poles.real * poles.imag * reach.imag) / size**3
    damping = damping_percent(poles)[:, None] + np.outer(percent_reach, [-1, 1])
    hertz = np.column_stack([frequency_hz(poles - reach), frequency_hz(poles + reach)])
    return Intervals(hertz.clip(0), damping.clip(-100, 100))


class Checks(NamedTuple):
    """One check of several poles: a `statistic` for each, its threshold, and the `reason` that failing gives.

    Only the poles to which it `applies` can fail.
    """

    name: str
    statistic: Floats
    bound: Literal["at least", "at most"]
    threshold: Floats | float
    reason: Reason
    applies: Flags | bool = True

    @property
    def failed(self) -> Flags:
        """Whether each pole fails the check."""
        beyond = self.statistic < self.threshold if self.bound == "at least" else self.statistic > self.threshold
        return beyond & self.applies

    @property
    def multiple(self) -> Floats:
        """The statistic, in times the threshold."""
        return self.statistic / self.threshold

    def only(self, where: Flags | bool) -> "Checks":
        """Return the check, applied only to those of its poles that are flagged."""
        return self._replace(applies=np.logical_and(self.applies, where))


def precision(poles: Complexes, bounds: Intervals, band_hz: Interval, criteria: Criteria) -> Iterator[Checks]:
    """Check that each pole's intervals of frequency and of damping are narrow enough.

    For a mode slower than the band's cycle, the limit on frequency is that at the cycle.
    """
    hertz, points = (np.ptp(interval, axis=1) / 2 for interval in bounds)
    widest_hz = criteria.widest_share * np.maximum(frequency_hz(poles), 1 / cycle_of(band_hz, np.inf))
    yield Checks("frequency_reach_hz", hertz, "at most", widest_hz, Reason.IMPRECISE)
    yield Checks("damping_reach_points", points, "at most", criteria.widest_percent, Reason.IMPRECISE)


def oscillating(poles: Complexes) -> Flags:
    """Flag the poles that swing, and are damped lightly enough to be modes."""
    return (poles.imag > 0) & (abs(damping_percent(poles)) < HEAVIEST_PERCENT)
