"""95 % intervals for frequency and damping."""

from typing import NamedTuple

import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.estimation.likelihood import Likelihood
from distprony.prony.descent import as_poles
from distprony.prony.poles import damping_percent, frequency_hz

# No estimate is better than the search's stopping rule, however clean the data.
FINEST = 1e-9


class Intervals(NamedTuple):
    """Poles x (low, high)."""

    frequency_hz: Floats
    damping_percent: Floats


def standard_errors(fit: Likelihood, level: Floats) -> Complexes:
    """Of each pole's real and imaginary part: the white-noise bound, at the noise variance that the pole meets."""
    variances = as_poles(abs(np.diag(fit.covariance)), fit.poles)
    return np.sqrt(level) * (np.sqrt(variances.real) + 1j * np.sqrt(variances.imag))


def combined(one: Complexes, other: Complexes) -> Complexes:
    """Independent errors, of the real and of the imaginary part."""
    return np.hypot(one.real, other.real) + 1j * np.hypot(one.imag, other.imag)


def student_reach(errors: Complexes, freedom: Floats) -> Complexes:
    from scipy.special import stdtrit

    return errors * stdtrit(freedom, 0.975)


def intervals(poles: Complexes, reach: Complexes) -> Intervals:
    """Where the real and the imaginary part may be off by `reach`."""
    size = abs(poles) + FINEST
    reach = reach + FINEST * size * (1 + 1j)
    percent_reach = 100 * np.hypot(poles.imag**2 * reach.real, poles.real * poles.imag * reach.imag) / size**3
    damping = damping_percent(poles)[:, None] + np.outer(percent_reach, [-1, 1])
    hertz = np.column_stack([frequency_hz(poles - reach), frequency_hz(poles + reach)])
    return Intervals(hertz.clip(0), damping.clip(-100, 100))
