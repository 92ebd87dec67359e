"""The maximum likelihood estimator: refine the associated poles, add those that they miss, drop those of noise."""

import numpy as np

from distprony.arrays import Complexes, Flags
from distprony.coordinator.fitting import Evidence, Fit, Fitter
from distprony.coordinator.verdicts import dominant, noise_of
from distprony.prony.descent import Box, Stop, descend
from distprony.prony.intervals import standard_errors
from distprony.prony.likelihood import Likelihood
from distprony.prony.scan import missing_poles

MOST_ADDITIONS, MOST_REMOVALS = 8, 4
# Shares of the cost that are not worth another round: while searching, and at the end.
ROUGH, FINE = 3e-2, 2e-3
# A pole must explain this share of the signal to be worth a place.
SLIGHTEST = 1e-8
NOISE_CLEARANCE, ABOVE_LATE_NOISE, BEYOND_DOUBT = 4.0, 20.0, 2000.0
# Poles are close within this many radians over the window: a little more than a Fourier bin.
CLOSE, NEARBY = 9.0, 50.0
# Drift is fitted linearly, by more terms of the trend, for as long as that leaves the band alone.
MOST_TREND_TERMS = 7
DRIFT = 7.0


def maximum_likelihood(fitter: Fitter, penalty: float) -> Evidence:
    """The penalty acts once the poles are chosen: it shrinks the fit, which the search would mend with more poles."""
    search = _Search(fitter)
    evidence = _chosen(fitter, search)
    if not penalty:
        return evidence
    return fitter.evidence(
        search.descended(fitter.fit(evidence.fit.poles, evidence.fit.model.trend_terms, penalty), FINE)
    )


def _chosen(fitter: Fitter, search: "_Search") -> Evidence:
    fit = search.refined(fitter.associated[: search.room], ROUGH, reweight=True)
    weighted_at = _variance(fit)
    for _ in range(MOST_ADDITIONS):
        spectra = np.sum([part.spectra for part in fit.parts], axis=0)
        new = missing_poles(fit.model, spectra, fitter.channels, SLIGHTEST * fit.signal_energy)
        if not len(new := new[: search.room - len(fit.poles)]):
            break
        before, fit = _variance(fit), search.refined(np.r_[fit.poles, new], ROUGH)
        if _variance(fit) > 0.95 * before:
            break
    # The first weights came from a residual that still held modes.
    stale = _variance(fit) < 0.8 * weighted_at
    fit = search.refined(fit.poles, FINE, reweight=True) if stale else search.descended(fit, FINE)
    for _ in range(MOST_REMOVALS):
        evidence = fitter.evidence(fit)
        spurious = _spurious(evidence)
        if not spurious.any():
            return evidence
        fit = search.refined(fit.poles[~spurious], FINE)
    return fitter.evidence(fit)


def _variance(fit: Fit) -> float:
    return fit.cost / (fit.model.count - fit.model.span.shape[1])


class _Search:
    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._trend_terms = fitter, fitter.trend_terms
        # Most poles: leave half the samples to measure the noise with.
        self.room = max(min(fitter.count // (4 if fitter.channels > 2 else 6), 40), 2)

    def refined(self, poles: Complexes, tolerance: float, reweight: bool = False) -> Fit:
        drift = self._drift(poles)
        self._trend_terms += 2 * int(drift.any())
        poles = poles[~drift]
        low, high = self._box(poles)
        poles = np.clip(poles.real, low.real, high.real) + 1j * np.clip(poles.imag, low.imag, high.imag)
        return self.descended(self._fitter.fit(poles, self._trend_terms, 0.0, reweight, tolerance == ROUGH), tolerance)

    def descended(self, fit: Fit, tolerance: float) -> Fit:
        # A step that promises this little is a tenth of a standard error, or lost in rounding.
        futile = 0.01 / (self._fitter.count * self._fitter.channels) + 1e-22 * fit.signal_energy / (fit.cost + 1e-300)
        penalty = fit.model.penalty
        fit = descend(
            lambda poles: self._fitter.fit(poles, self._trend_terms, penalty, scan=tolerance == ROUGH),
            fit,
            self._box(fit.poles),
            self._fitter.length_s,
            Stop(tolerance, max(futile, tolerance / 10 if tolerance == ROUGH else 0), 6 if tolerance == ROUGH else 15),
        )
        # Two poles that meet stand for t exp(pole t), with huge residues that cancel.
        met = np.triu(fit.wave_likeness > 0.995, 1).any(axis=0)
        return self.refined(fit.poles[~met], tolerance) if met.any() or self._drift(fit.poles).any() else fit

    def _drift(self, poles: Complexes) -> Flags:
        room = 0 < self._trend_terms < min(MOST_TREND_TERMS, self._fitter.count / 8)
        return (abs(poles) * self._fitter.length_s < DRIFT) & room

    def _box(self, poles: Complexes) -> Box:
        """Poles that the window can tell from the trend, from a single sample and from their own alias."""
        per_window, rate = 1 / self._fitter.length_s, self._fitter.rate_hz
        fastest, slowest = min(1.5 * rate, 60 * per_window), self._trend_terms * per_window
        real, growing = poles.imag == 0, poles.real > 0
        low = np.where(real, np.where(growing, slowest, -1.5 * rate), -1.5 * rate + 1j * max(slowest, per_window))
        high = np.where(real, np.where(growing, fastest, -slowest), fastest + 1j * (np.pi * rate - per_window))
        return Box(low, high)


def _spurious(evidence: Evidence) -> Flags:
    """Poles that make two of one mode, or that fit noise."""
    fit, noise = evidence.fit, noise_of(evidence)
    needed = noise.usual + NOISE_CLEARANCE * noise.spread
    # A pole that dies away far above the noise is part of the ringdown, however crowded its neighbourhood.
    needed[evidence.dying] = np.minimum(needed, ABOVE_LATE_NOISE * evidence.late_noise)[evidence.dying]
    # Enough poles fit any noise, and leave a residual that vouches for them all. So each must outdo its like.
    stray = ~evidence.associated & ~evidence.dying
    alike = (abs(fit.poles.imag[:, None] - fit.poles.imag) * fit.model.length_s < NEARBY) & stray
    np.fill_diagonal(alike, False)
    rivalled = ~evidence.associated & (evidence.residual.clearance(fit) < BEYOND_DOUBT)
    needed[rivalled] = np.maximum(needed, NOISE_CLEARANCE * (alike * fit.own_energy).max(axis=1, initial=0))[rivalled]
    # Slow poles take up drift that would otherwise leak into the modes.
    slow = fit.poles.imag * fit.model.length_s < 3 * np.pi
    needed[slow] = np.minimum(needed, NOISE_CLEARANCE * evidence.late_noise)[slow]
    needed[dominant(evidence)] = 0
    needed = np.maximum(needed, SLIGHTEST * fit.signal_energy)
    needed[_halves(evidence)] = np.inf
    # Neighbours cover for each other, so they go one at a time, with the others refitted.
    kept = np.arange(len(fit.poles))
    rest: Likelihood = fit
    while len(kept) and (margins := rest.own_energy / needed[kept]).min() < 1:
        rest, kept = rest.without(int(margins.argmin())), np.delete(kept, margins.argmin())
    return ~np.isin(np.arange(len(fit.poles)), kept)


def _halves(evidence: Evidence) -> Flags:
    """The weaker of two close poles with one shape, which is how a mode that changes in the window is fitted.

    Two true modes look the same, but are far apart for their errors, and leave white noise behind or die away.
    """
    fit = evidence.fit
    poles, error = fit.poles, abs(standard_errors(fit, noise_of(evidence)))
    apart = abs(poles[:, None] - poles)
    close = (apart * fit.model.length_s < CLOSE) & (np.minimum.outer(poles.imag, poles.imag) > apart)
    errors_apart = apart / (np.add.outer(error, error) + 1e-300)
    distinct = (errors_apart > 5) & (np.maximum.outer(evidence.colour, evidence.colour) < 5) | (errors_apart > 10)
    distinct |= np.outer(evidence.associated, evidence.associated) & (errors_apart > 2)
    gone = poles.real * fit.model.length_s < -5
    distinct |= np.outer(evidence.dying, evidence.dying) & (errors_apart > 3) | np.outer(gone, gone)
    weaker = fit.own_energy[:, None] < fit.own_energy
    return (close & (fit.shape_likeness > 0.9) & ~distinct & weaker).any(axis=1)
