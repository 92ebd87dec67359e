"""Which poles of a maximum likelihood fit do not belong in it."""

import numpy as np

from distprony.arrays import Flags
from distprony.estimation.drift import drift_misfit
from distprony.estimation.evidence import Evidence
from distprony.estimation.intervals import standard_errors
from distprony.estimation.likelihood import Likelihood
from distprony.estimation.status import dominant, noise_of

# A pole must explain this share of the signal to be worth a place. A noise-free simulation offers no end of fainter
# ones, and they would crowd the modes that matter.
SLIGHTEST = 1e-5
# Clearances, in standard deviations of the noise's energy.
NOISE_CLEARANCE, ABOVE_LATE_NOISE, BEYOND_DOUBT = 4.0, 20.0, 2000.0
# Distances between poles, in radians over the window. A Fourier bin is 2 pi.
CLOSE, NEARBY = 9.0, 50.0


def spurious(evidence: Evidence) -> Flags:
    """Poles that make two of one mode, or that fit noise."""
    fit, noise = evidence.fit, noise_of(evidence)
    needed = noise.usual + NOISE_CLEARANCE * noise.spread
    # A pole that dies away far above the noise is part of the ringdown, however crowded its neighbourhood.
    needed[evidence.dying] = np.minimum(needed, evidence.late_noise.exceeded_by(ABOVE_LATE_NOISE))[evidence.dying]
    # Enough poles fit any noise, and leave a residual that vouches for them all. So each must outdo its
    # like: poles that one source of noise would also explain, being near it and of a similar shape.
    stray = ~evidence.associated & ~evidence.dying
    alike = (abs(fit.poles.imag[:, None] - fit.poles.imag) * fit.model.length_s < NEARBY) & stray
    alike &= fit.shape_likeness > 0.3
    np.fill_diagonal(alike, False)
    rivalry = NOISE_CLEARANCE * (alike * fit.own_energy).max(axis=1, initial=0)
    needed = np.where(evidence.associated, needed, np.maximum(needed, rivalry))
    # Slow poles take up drift that would otherwise leak into the modes.
    slow = fit.poles.imag * fit.model.length_s < 3 * np.pi
    needed[slow] = np.minimum(needed, evidence.late_noise.exceeded_by(NOISE_CLEARANCE))[slow]
    needed[dominant(evidence)] = 0
    needed = np.minimum(needed, evidence.late_noise.exceeded_by(BEYOND_DOUBT))
    needed = np.maximum(needed, SLIGHTEST * fit.signal_energy)
    needed[_halves(evidence)] = np.inf
    # Neighbours cover for each other, so they go one at a time, with the others refitted: halves, then the weakest.
    kept = np.arange(len(fit.poles))
    rest: Likelihood = fit
    while (failing := rest.own_energy < needed[kept]).any():
        weakest = int(np.where(failing, rest.own_energy * np.isfinite(needed[kept]), np.inf).argmin())
        rest, kept = rest.without(weakest), np.delete(kept, weakest)
    return ~np.isin(np.arange(len(fit.poles)), kept)


def _halves(evidence: Evidence) -> Flags:
    """The weaker of close poles with one shape, which is how a mode that changes in the window is fitted.

    True modes can look the same. They are far apart for their errors, and no one drifting mode mimics them.
    """
    fit, noise = evidence.fit, noise_of(evidence)
    poles, error = fit.poles, abs(standard_errors(fit, noise))
    apart = abs(poles[:, None] - poles)
    akin = (apart * fit.model.length_s < CLOSE) & (np.minimum.outer(poles.imag, poles.imag) > apart)
    akin &= fit.shape_likeness > 0.9
    gone = poles.real * fit.model.length_s < -5  # early in the window, before anything could drift
    needed_apart = np.select(
        [
            np.outer(gone, gone),
            np.outer(evidence.associated, evidence.associated),
            np.outer(evidence.dying, evidence.dying),
            np.maximum.outer(evidence.colour, evidence.colour) < 5,  # the residual is white
        ],
        [0, 2, 3, 5],
        default=10,
    )
    distinct = apart > needed_apart * np.add.outer(error, error)
    weaker = fit.own_energy[:, None] < fit.own_energy
    for k in np.flatnonzero((akin & weaker).any(axis=0) & ~gone).tolist():
        if drift_misfit(fit, k, akin[k]) < ABOVE_LATE_NOISE * noise.level[k]:
            distinct[:, k] = False
    return (akin & ~distinct & weaker).any(axis=1)
