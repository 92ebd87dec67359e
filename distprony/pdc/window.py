"""One conditioned window at a PDC, and the sums over its channels that the coordinator asks for."""

from functools import cached_property, lru_cache

import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.consensus.local import LocalProblem
from distprony.prony.aliases import aliases, tone_residues
from distprony.prony.prediction import hankel_factor
from distprony.prony.residues import Model, square_factor
from distprony.protocol.messages import Condition, Fit, Shapes
from distprony.signals.conditioning import Grid, condition, unconditioned
from distprony.signals.recording import Record
from distprony.signals.resample import block_gain
from distprony.signals.trend import TREND_TERMS, detrended

NAMES_IN_A_WARNING = 5


@lru_cache(maxsize=8)
def _shared_model(poles: bytes, count: int, rate_hz: float, trend_terms: int) -> Model:
    """PDCs in one process are asked about the same poles in turn."""
    return Model(np.frombuffer(poles, dtype=complex), count, rate_hz, trend_terms)


class Window:
    def __init__(self, record: Record, request: Condition) -> None:
        self.grid = Grid(request.start_s, request.rate_hz, request.count)
        self.order, self.raw = request.order, request.raw
        self.conditioned = (unconditioned if self.raw else condition)(
            record.between(self.grid.start_s, self.grid.end_s), self.grid
        )
        self.weights = self.conditioned.weights
        self.factor = square_factor(self.weighted, exact=self.raw)

    @property
    def weighted(self) -> Floats:
        return self.conditioned.samples * self.weights

    @cached_property
    def problem(self) -> LocalProblem:
        return LocalProblem(hankel_factor(self.factor, self.order))

    def model(self, poles: Complexes) -> Model:
        trend_terms = 0 if self.raw else TREND_TERMS
        return _shared_model(poles.astype(complex).tobytes(), self.grid.count, self.grid.rate_hz, trend_terms)

    def warnings(self) -> tuple[str, ...]:
        """A line for each reason for dropping channels, of bounded length."""
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.conditioned.dropped.items():
            by_reason.setdefault(reason, []).append(name)
        by_reason.pop("status", None)
        lines = []
        for reason, names in by_reason.items():
            more = len(names) - NAMES_IN_A_WARNING
            listed = ", ".join(names[:NAMES_IN_A_WARNING]) + (f" and {more} more" if more > 0 else "")
            lines.append(f"dropped ({reason}): {listed}")
        share = self.conditioned.repaired / max(self.conditioned.native.samples.size, 1)
        if share > 0.01:
            lines.append(f"bridged gaps and spikes in {share:.0%} of the window's samples")
        return tuple(lines)

    def fit(self, poles: Complexes) -> Fit:
        model = self.model(poles)
        energy = model.pseudo_energy(self.factor)
        aliased_share, alias_hz = self._aliasing(model)
        residual = float(np.sum(model.residual(self.factor) ** 2))
        return Fit(float(np.sum(self.factor**2)), residual, energy, aliased_share * energy, alias_hz)

    def shapes(self, poles: Complexes, modes: int) -> Shapes:
        native, dropped = self.conditioned.native, self.conditioned.dropped
        residues = self.model(poles).residues(self.conditioned.samples)[:modes]
        residues /= block_gain(poles[:modes], native.rate_hz, self.grid.rate_hz)[:, None]
        names, kinds, units, _ = zip(*native.channels, strict=True)
        return Shapes(names, kinds, units, residues, tuple(dropped), tuple(dropped.values()))

    def _aliasing(self, model: Model) -> tuple[Floats, Floats]:
        """For each pole, the share of its residues that a faster oscillation explains, and its frequency."""
        native, poles = self.conditioned.native, model.poles
        if native.rate_hz <= 1.01 * self.grid.rate_hz or not len(poles):
            return np.zeros(len(poles)), np.zeros(len(poles))
        time = native.start_s - self.grid.start_s + np.arange(len(native.samples)) / native.rate_hz
        residues = model.residues(self.conditioned.samples) * self.weights
        # A third difference keeps the fast oscillation, and leaves no slow one to leak into its estimate.
        fast = np.diff(detrended(native.samples), 3, axis=0) * self.weights
        images = aliases(poles, self.grid.rate_hz, native.rate_hz)
        real = abs(images.imag) < np.pi * native.rate_hz
        gain = block_gain(images, native.rate_hz, self.grid.rate_hz) / np.where(
            real, np.expm1(images / native.rate_hz) ** 3, np.inf
        )
        found = tone_residues(fast, images.ravel(), time[:-3]).reshape(*images.shape, -1) * gain[..., None]
        explained = np.einsum("pfc,pc->pf", found, residues.conj()).real
        share = explained / np.maximum((abs(residues) ** 2).sum(axis=1), 1e-300)[:, None]
        strongest = np.arange(len(poles)), share.argmax(axis=1)
        return share[strongest], abs(images[strongest].imag) / (2 * np.pi)
