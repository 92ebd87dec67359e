"""95 % intervals for frequency and damping."""

from typing import NamedTuple

import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.noise import Noise
from distprony.prony.descent import as_poles
from distprony.prony.poles import damping_percent, frequency_hz

# Growth is claimed only this many times further from zero than 95 % asks: about 99.9 %.
GROWTH_MARGIN = 1.7
# No estimate is better than the search's stopping rule, however clean the data.
FINEST = 1e-9


class Intervals(NamedTuple):
    """Poles x (low, high)."""

    frequency_hz: Floats
    damping_percent: Floats


def standard_errors(fit: Likelihood, noise: Noise) -> Complexes:
    """Of each pole's real and imaginary part: the white-noise bound, at the noise level that the pole meets."""
    variances = as_poles(abs(np.diag(fit.covariance)), fit.poles)
    return np.sqrt(noise.level) * (np.sqrt(variances.real) + 1j * np.sqrt(variances.imag))


def intervals(fit: Likelihood, noise: Noise) -> Intervals:
    """Student's t intervals. One that barely excludes stability is stretched to touch it.

    Otherwise one undamped oscillation in forty would be called surely growing.
    """
    from scipy.special import stdtrit

    poles, size = fit.poles, abs(fit.poles) + 1e-30
    reach = standard_errors(fit, noise) * stdtrit(noise.freedom, 0.975) + FINEST * size * (1 + 1j)
    percent = damping_percent(poles)
    percent_reach = 100 * np.hypot(poles.imag**2 * reach.real, poles.real * poles.imag * reach.imag) / size**3
    damping = np.column_stack([percent - percent_reach, percent + percent_reach]).clip(-100, 100)
    marginal = percent + GROWTH_MARGIN * percent_reach > 0
    damping[marginal, 1] = np.maximum(damping[marginal, 1], 0)
    return Intervals(np.column_stack([frequency_hz(poles - reach), frequency_hz(poles + reach)]).clip(0), damping)
