"""One conditioned window at a PDC, and the sums over its channels that the coordinator asks for."""

from collections.abc import Iterator, Mapping

import numpy as np

from distprony.arrays import Complexes, Floats, positions
from distprony.consensus.local import LocalProblem
from distprony.estimation.likelihood import local_sums
from distprony.estimation.residual_scan import residual_spectra
from distprony.formats.reading import listed
from distprony.notes import Code, Note
from distprony.pdc.replies import as_residues, require
from distprony.prony.prediction import hankel_factor, hankel_factor_by_gram
from distprony.prony.residues import Model, shared_model, square_factor
from distprony.protocol.messages import Condition, FitPoles, FitSums, SendShapes, SendSizes, Shapes, Sizes
from distprony.protocol.sizes import HIGHEST_ORDER, LONGEST_WINDOW_S, MOST_SAMPLES, TREND_TERMS
from distprony.signals.conditioning import Conditioned, Grid, condition, unconditioned
from distprony.signals.recording import Record
from distprony.signals.resample import block_gain, difference_gain

NAMES_IN_A_WARNING, MOST_TREND_TERMS = 5, 12
# From this many channels on, lag products are much quicker than a QR of the Hankel matrix.
WIDE = 48
# No channel counts as fitted better than this, or one noise-free channel would silence all the others.
BEST_FIT = 1e-8
# At which a sum of modes is searched for its peak.
TIMES = 41
IMPERFECTIONS = {
    "rounded": (Code.ROUNDED, "rounded to coarse steps"),
    "held": (Code.HELD, "held between updates"),
    "interpolated": (Code.INTERPOLATED, "interpolated or compressed to straight lines"),
    "clipped": (Code.CLIPPED, "clipped at a limit"),
}


class Window:
    def __init__(self, record: Record, request: Condition) -> None:
        _check(request, record)
        self.record = record
        self.grid = Grid(request.start_s, request.rate_hz, request.count, request.cycle_s)
        self.order, self.raw = request.order, request.raw
        stretch = record.between(self.grid.start_s, min(self.grid.end_s + 1 / self.grid.rate_hz, record.end_s))
        # An archive learns of a file's repairs only on reading it.
        self._repairs = [note for note in stretch.notes if note not in record.notes]
        self.conditioned = (unconditioned if self.raw else condition)(stretch, self.grid)
        self.weights = self.conditioned.weights
        self.factor = square_factor(self.weighted, exact=self.raw)
        exact = self.raw or len(self.weights) < max(WIDE, self.grid.count / 40)
        self.problem = LocalProblem((hankel_factor if exact else hankel_factor_by_gram)(self.factor, self.order))

    @property
    def weighted(self) -> Floats:
        return self.conditioned.samples * self.weights

    def checked(self, coefficients: Floats) -> Floats:
        require(coefficients.shape == (2, self.order), "coefficients of the window's order")
        return coefficients

    def model(self, poles: Complexes, trend_terms: int, penalty: float = 0.0) -> Model:
        count = self.grid.count
        require(poles.ndim == 1 and len(poles) <= max(count // 2, 1), "at most half as many poles as samples")
        require(bool(np.all(poles.imag >= 0)), "poles in the upper half plane")
        require(0 <= trend_terms <= max(min(MOST_TREND_TERMS, count // 3), TREND_TERMS), "a short trend")
        require(penalty >= 0, "a penalty that is not negative")
        return shared_model(poles, count, self.grid.rate_hz, trend_terms, penalty)

    def pseudo_energy(self, poles: Complexes) -> Floats:
        model = self.model(poles, 0 if self.raw else TREND_TERMS)
        return model.pseudo_energy(model.gram(self.factor))

    def notes(self) -> tuple[Note, ...]:
        return *self._repairs, *findings(self.conditioned)

    def fit(self, request: FitPoles) -> FitSums:
        if request.reweight and not self.raw:
            self._reweight(self.model(request.poles, request.trend_terms).span)
        model = self.model(request.poles, request.trend_terms, request.curvature_penalty)
        residual, scores, gram = local_sums(model, self.factor)
        spectra: Floats = np.zeros((0, self.grid.count + 1))
        if request.scan:
            spectra = residual_spectra(model, residual[: self.grid.count], len(self.weights))
        signal_energy, residual_energy = float(np.vdot(self.factor, self.factor)), float(np.vdot(residual, residual))
        artefact_energy = self.grid.count * float(np.sum((self.conditioned.artefacts * self.weights) ** 2))
        return FitSums(signal_energy, residual_energy, scores, gram, spectra, artefact_energy)

    def _reweight(self, span: Floats) -> None:
        """Maximum likelihood weights each channel by one over its noise, which the residual now shows."""
        samples = self.conditioned.samples
        explained = span.T @ samples
        total = np.einsum("tc,tc->c", samples, samples)
        left = np.maximum(total - np.einsum("kc,kc->c", explained, explained), BEST_FIT * total)
        self.weights = 1 / np.sqrt(left / (len(span) - span.shape[1]) + self.conditioned.artefacts**2)
        self.factor = square_factor(self.weighted, exact=False)

    def residues(self, model: Model) -> Complexes:
        """Of the block means, in the channels' own units."""
        residues = model.residues(self.conditioned.samples)
        residues[:, self.conditioned.differenced] /= difference_gain(model.poles, self.grid.rate_hz)[:, None]
        return residues

    def shapes(self, request: SendShapes) -> Shapes:
        channels, dropped = self.conditioned.native.channels, self.conditioned.dropped
        residues = self._native_residues(request.poles, request.trend_terms, request.modes)
        return Shapes(as_residues(channels, residues), tuple(dropped), tuple(dropped.values()))

    def sizes(self, request: SendSizes) -> Sizes:
        """Close poles may have large parts that cancel, so a mode is no larger than its sum with its companions."""
        companions, channels = request.companions, self.conditioned.native.channels
        require(companions.ndim == 2 and 0 < len(companions) <= companions.shape[1] <= len(request.poles), "companions")
        residues = self._native_residues(request.poles, request.trend_terms, companions.shape[1])
        waves = np.exp(
            np.outer(np.linspace(0, self.grid.count / self.grid.rate_hz, TIMES), request.poles[: len(residues)])
        )
        own = abs(waves).max(axis=0)[:, None] * abs(residues)
        peaks = np.array(
            [np.minimum(own[k], abs(waves * row @ residues).max(axis=0)) for k, row in enumerate(companions)]
        )
        groups = positions(*zip(*((each.kind, each.unit) for each in channels), strict=True))
        kinds, units = zip(*groups, strict=True)
        largest = np.column_stack([peaks[:, columns].max(axis=1) for columns in groups.values()])
        return Sizes(kinds, units, tuple(map(len, groups.values())), largest)

    def _native_residues(self, poles: Complexes, trend_terms: int, modes: int) -> Complexes:
        residues = self.residues(self.model(poles, trend_terms))[:modes]
        return residues / block_gain(poles[:modes], self.conditioned.native.rate_hz, self.grid.rate_hz)[:, None]


def findings(conditioned: Conditioned) -> Iterator[Note]:
    """What was repaired, dropped or found imperfect, in notes of bounded length."""
    for reason, names in _grouped(conditioned.dropped).items():
        if reason != "status":
            yield Note(Code.CHANNELS_DROPPED, f"dropped ({reason}): {names}")
    for kind, names in _grouped(conditioned.imperfect).items():
        code, wording = IMPERFECTIONS[kind]
        yield Note(code, f"{wording}, which counts as noise: {names}")
    if (share := conditioned.repaired / max(conditioned.native.samples.size, 1)) > 0.01:
        yield Note(Code.SAMPLES_BRIDGED, f"bridged gaps and spikes in {share:.0%} of the window's samples")


def _check(request: Condition, record: Record) -> None:
    require(1 <= request.order <= HIGHEST_ORDER, "an order within the limit")
    require(2 * request.order <= request.count <= MOST_SAMPLES, "a sample count that suits the order and the limit")
    require(request.cycle_s > 0, "a cycle longer than zero")
    require(0 < request.rate_hz <= 1.01 * record.rate_hz, "a rate up to the record's own")
    require(request.count / request.rate_hz <= LONGEST_WINDOW_S, "a window within the limit")
    slack, end_s = 0.5 / record.rate_hz, request.start_s + request.count / request.rate_hz
    require(record.start_s - slack <= request.start_s and end_s <= record.end_s + slack, "a window within the record")


def _grouped(findings: Mapping[str, str]) -> dict[str, str]:
    """For each finding, the first channels that have it."""
    groups: dict[str, list[str]] = {}
    for name, finding in findings.items():
        groups.setdefault(finding, []).append(name)
    return {finding: listed(names, NAMES_IN_A_WARNING) for finding, names in groups.items()}
