"""One conditioned window at a PDC, and the sums over its channels that the coordinator asks for."""

from collections.abc import Iterator, Mapping
from copy import copy

import numpy as np

from ....arrays import Complexes, Floats
from ....bands import HIGHEST_ORDER, LONGEST_WINDOW_S, MOST_SAMPLES, TREND_TERMS
from ....consensus.local import LocalProblem
from ....estimation.likelihood import local_sums
from ....notes import Code, Note
from ....pdc.region import as_residues, require
from ....prony.prediction import hankel_factor, hankel_factor_by_gram
from ....prony.residues import Model, peak_amplitudes, shared_model, square_factor
from ....protocol import offset_s
from ....signals import Record, by_quantity
from ....signals.conditioning import Conditioned, Grid, condition, unconditioned
from ....signals.resample import block_gain, difference_gain
from ....text import listed
from ..estimator.noise import residual_spectra
from ..messages import (
    Energies,
    Factor,
    FitPoles,
    FitSums,
    Gradient,
    PredictionCost,
    PredictionSums,
    Proximal,
    PseudoEnergies,
    SendShapes,
    SendSizes,
    Shapes,
    Sizes,
    Vectors,
    Weighting,
    WindowId,
)

NAMES_IN_A_WARNING, LONGEST_TREND = 5, 12
# From this many channels on, lag products are much quicker than a QR of the Hankel matrix.
WIDE = 48
# No channel counts as fitted better than this, or one noise-free channel would silence all the others.
BEST_FIT = 1e-8
IMPERFECTIONS = {
    "rounded": (Code.ROUNDED, "rounded to coarse steps"),
    "held": (Code.HELD, "held between updates"),
    "interpolated": (Code.INTERPOLATED, "interpolated or compressed to straight lines"),
    "clipped": (Code.CLIPPED, "clipped at a limit"),
}


class ConditionedWindow:
    """A PDC's channels in one window, repaired, resampled, detrended and weighted.

    `weights` has an entry a usable channel. `factor` is a square root of the weighted window's Gram matrix in time,
    samples x at most as many columns, which stands for the channels wherever only their sum counts. `notes`
    tell what was repaired, dropped or found imperfect.
    """

    def __init__(self, record: Record, window_id: WindowId) -> None:
        epoch_s, start_s, rate_hz, samples, self.order, self.raw, cycle_s, _ = window_id
        self.id, self.record = window_id, record
        self.grid = Grid(start_s - offset_s(record.epoch_s, epoch_s), rate_hz, samples, cycle_s)
        _require_possible(self.grid, self.order, record)
        self._reweighted: tuple[object, ConditionedWindow] | None = None
        stretch = record.between(self.grid.start_s, min(self.grid.end_s + 1 / self.grid.rate_hz, record.end_s))
        self.conditioned = (unconditioned if self.raw else condition)(stretch, self.grid)
        # An archive learns of a file's repairs only on reading it.
        self.notes = *(note for note in stretch.notes if note not in record.notes), *findings(self.conditioned)
        self.weights = self.conditioned.weights
        self.factor = square_factor(self.weighted, exact=self.raw)
        exact = self.raw or len(self.weights) < max(WIDE, self.grid.count / 40)
        self.problem = LocalProblem((hankel_factor if exact else hankel_factor_by_gram)(self.factor, self.order))

    @property
    def weighted(self) -> Floats:
        """The samples x channels, each channel times its weight."""
        return self.conditioned.samples * self.weights

    def checked(self, coefficients: Floats) -> Floats:
        """Return the coefficients of a request, provided that they are 2 x order."""
        require(coefficients.shape == (2, self.order), "coefficients of the window's order")
        return coefficients

    def model(self, poles: Complexes, trend_terms: int, penalty: float = 0.0) -> Model:
        """Return the model of a request's poles on this window's grid, provided that they suit it."""
        count = self.grid.count
        require(poles.ndim == 1 and len(poles) <= max(count // 2, 1), "at most half as many poles as samples")
        require(bool(np.all(poles.imag >= 0)), "poles in the upper half plane")
        require(0 <= trend_terms <= max(min(LONGEST_TREND, count // 3), TREND_TERMS), "a short trend")
        require(penalty >= 0, "a penalty that is not negative")
        return shared_model(poles, count, self.grid.rate_hz, trend_terms, penalty)

    def gradient(self, request: Gradient) -> Vectors:
        """Return the gradient of the local least-squares costs."""
        return Vectors(self.problem.gradient(self.checked(request.coefficients)))

    def proximal(self, request: Proximal) -> Vectors:
        """Return the local least-squares solutions, pulled towards the target."""
        require(request.penalty >= 0, "a penalty that is not negative")
        self.checked(
            request.target[0]
            if request.target.ndim == 3 and 0 < len(request.target) <= self.order + 1
            else request.target
        )
        return Vectors(self.problem.proximal(request.target, request.penalty))

    def triangular_factor(self) -> Factor:
        """Return the QR factor of the local Hankel matrix."""
        return Factor(self.problem.factor[np.triu_indices(self.order + 1)])

    def prediction_cost(self, request: PredictionCost) -> PredictionSums:
        """Return Follum's cost (28), with its score and information along the requested directions."""
        coefficients, directions = self.checked(request.coefficients), request.directions
        is_few = directions.shape[:-1] == coefficients.shape and directions.shape[-1] <= self.order
        require(is_few, "no more directions than the order")
        return PredictionSums(*self.problem.along(coefficients, directions))

    def pseudo_energies(self, request: PseudoEnergies) -> Energies:
        """Return the pseudo-energy of each forward and each reflected root, summed over the channels."""
        misfit = self.problem.misfit(self.checked(request.coefficients))
        models = (self.model(roots, 0 if self.raw else TREND_TERMS) for roots in (request.forward, request.reflected))
        forward, reflected = (model.pseudo_energy(model.gram(self.factor)) for model in models)
        return Energies(forward, reflected, misfit)

    def weighted_by(self, weighting: Weighting | None) -> "ConditionedWindow":
        """Return the window with each channel weighted by one over its residual, as maximum likelihood asks."""
        if weighting is None or self.raw:
            return self
        key = weighting.poles.tobytes(), weighting.trend_terms
        if self._reweighted is None or self._reweighted[0] != key:
            span, samples = self.model(*weighting).span, self.conditioned.samples
            explained = span.T @ samples
            total = np.einsum("tc,tc->c", samples, samples)
            left = np.maximum(total - np.einsum("kc,kc->c", explained, explained), BEST_FIT * total)
            self._reweighted, other = None, copy(self)
            other.weights = 1 / np.sqrt(left / (len(span) - span.shape[1]) + self.conditioned.artefacts**2)
            other.factor, other._reweighted = square_factor(other.weighted, exact=False), None
            self._reweighted = key, other
        return self._reweighted[1]

    def fit(self, request: FitPoles) -> FitSums:
        """Return this PDC's part of the likelihood of these poles."""
        model = self.model(request.poles, request.trend_terms, request.curvature_penalty)
        residual, scores, gram = local_sums(model, self.factor)
        spectra: Floats = np.zeros((0, self.grid.count + 1))
        if request.scan:
            spectra = residual_spectra(model, residual[: self.grid.count], len(self.weights))
        signal_energy, residual_energy = float(np.vdot(self.factor, self.factor)), float(np.vdot(residual, residual))
        artefact_energy = self.grid.count * float(np.sum((self.conditioned.artefacts * self.weights) ** 2))
        return FitSums(signal_energy, residual_energy, scores, gram, spectra, artefact_energy)

    def residues(self, model: Model) -> Complexes:
        """Return the residues of the resampled window, poles x channels, in the channels' own units."""
        residues = model.residues(self.conditioned.samples)
        residues[:, self.conditioned.differenced] /= difference_gain(model.poles, self.grid.rate_hz)[:, None]
        return residues

    def shapes(self, request: SendShapes) -> Shapes:
        """Return the residues of the requested modes, and the channels that were dropped."""
        channels, dropped = self.conditioned.native.channels, self.conditioned.dropped
        residues = self._native_residues(request.poles, request.trend_terms, request.modes)
        return Shapes(as_residues(channels, residues), tuple(dropped), tuple(dropped.values()))

    def sizes(self, request: SendSizes, fewest: int) -> Sizes:
        """Return the size of each mode in each kind of channel that has the `fewest` channels or more."""
        sums, channels = request.sums, self.conditioned.native.channels
        require(sums.ndim == 3 and 0 < len(sums) <= sums.shape[2] <= len(request.poles), "a few sums of the poles")
        require(sums.shape[1] == 2, "two sums for each mode")
        poles, length_s = request.poles[: sums.shape[2]], (self.grid.count - 1) / self.grid.rate_hz
        residues = self._native_residues(request.poles, request.trend_terms, len(poles))
        peaks = np.array([peak_amplitudes(poles, residues, length_s, own > 0) for own in sums])
        groups = {measure: columns for measure, columns in by_quantity(channels).items() if len(columns) >= fewest}
        kinds, units = (tuple(measure[k] for measure in groups) for k in range(2))
        largest = np.reshape([peaks[:, columns].max(axis=1) for columns in groups.values()], (-1, len(peaks)))
        return Sizes(kinds, units, largest.T)

    def _native_residues(self, poles: Complexes, trend_terms: int, modes: int) -> Complexes:
        """Return the first `modes` poles' residues, modes x channels, as they were before resampling."""
        residues = self.residues(self.model(poles, trend_terms))[:modes]
        return residues / block_gain(poles[:modes], self.conditioned.native.rate_hz, self.grid.rate_hz)[:, None]


def findings(conditioned: Conditioned) -> Iterator[Note]:
    """Yield notes of bounded length on the channels that were repaired, dropped or found imperfect."""
    for reason, names in _names_by_finding(conditioned.dropped).items():
        if reason != "status":
            yield Note(Code.CHANNELS_DROPPED, f"dropped ({reason}): {names}")
    for kind, names in _names_by_finding(conditioned.imperfect).items():
        code, wording = IMPERFECTIONS[kind]
        yield Note(code, f"{wording}, which counts as noise: {names}")
    if (share := conditioned.repaired / max(conditioned.native.samples.size, 1)) > 0.01:
        yield Note(Code.SAMPLES_BRIDGED, f"bridged gaps and spikes in {share:.0%} of the window's samples")


def _require_possible(grid: Grid, order: int, record: Record) -> None:
    require(1 <= order <= HIGHEST_ORDER, "an order within the limit")
    require(2 * order <= grid.count <= MOST_SAMPLES, "a sample count that suits the order and the limit")
    require(grid.cycle_s > 0, "a cycle longer than zero")
    require(0 < grid.rate_hz <= 1.01 * record.rate_hz, "a rate up to the record's own")
    require(grid.count / grid.rate_hz <= LONGEST_WINDOW_S, "a window within the limit")
    slack = 0.5 / record.rate_hz
    require(record.start_s - slack <= grid.start_s and grid.end_s <= record.end_s + slack, "a window within the record")


def _names_by_finding(findings: Mapping[str, str]) -> dict[str, str]:
    """Turn each channel's finding into a short list, for each finding, of the channels that have it."""
    return {
        finding: listed([name for name in findings if findings[name] == finding], NAMES_IN_A_WARNING)
        for finding in dict.fromkeys(findings.values())
    }
