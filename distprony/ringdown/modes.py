"""From judged poles to the modes that are reported."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from distprony.coordinator.engine import Engine
from distprony.estimation.evidence import Evidence
from distprony.estimation.intervals import intervals
from distprony.estimation.status import judge, noise_of
from distprony.notes import Code, Note
from distprony.prony.gic import ranked
from distprony.prony.poles import damping_percent, frequency_hz
from distprony.prony.residues import fit_snr_db
from distprony.protocol.messages import SendShapes, Shapes
from distprony.result import Mode, NoiseReference, Shape, Window
from distprony.ringdown.notes import outlying_pdcs, window_notes


@dataclass(frozen=True)
class Findings:
    modes: tuple[Mode, ...] = ()
    fit_snr_db: float | None = None
    noise: NoiseReference | None = None
    dropped: dict[str, dict[str, str]] = field(default_factory=dict)


def report_modes(engine: Engine, evidence: Evidence, estimator: str, window: Window, notes: list[Note]) -> Findings:
    fit = evidence.fit
    bounds = intervals(fit, noise_of(evidence)) if estimator == "ml" else None
    statuses = judge(evidence, bounds, window.band_hz, vetted=estimator != "prony")
    confirmed = statuses.shown & np.array([not reason for reason in statuses.reasons], dtype=bool)
    snr = fit_snr_db(fit.signal_energy, fit.cost)
    notes.extend(window_notes(evidence, statuses.shown, confirmed, snr, window))
    if bounds:
        notes.extend(outlying_pdcs(evidence, confirmed, engine.names))
    order = np.lexsort((-fit.pseudo_energy, ~statuses.shown))
    shown = order[: statuses.shown.sum()].tolist()

    engine.stage = "Collecting the shapes"
    parts = engine.ask_willing(SendShapes(fit.poles[order], fit.model.trend_terms, len(shown)))
    notes.extend(
        Note(Code.SHAPES_REFUSED, f"{name} does not share mode shapes.") for name in engine.names if name not in parts
    )
    ranking = [k for k in ranked(fit.model, fit.gram, window.band_hz) if k in shown]
    modes = tuple(
        Mode(
            frequency_hz=float(frequency_hz(fit.poles)[k]),
            damping_percent=float(damping_percent(fit.poles)[k]),
            status="tentative" if statuses.reasons[k] else "confirmed",
            reason=reason.text if (reason := statuses.reasons[k]) else "",
            reason_code=str(reason or ""),
            energy_share=float(fit.pseudo_energy[k] / fit.pseudo_energy[shown].sum()),
            gic_rank=ranking.index(k) + 1,
            frequency_ci95_hz=tuple(bounds.frequency_hz[k].tolist()) if bounds else None,
            damping_ci95_percent=tuple(bounds.damping_percent[k].tolist()) if bounds else None,
            shape=shape,
        )
        for k, shape in zip(shown, _shapes(parts, len(shown)), strict=True)
    )
    noise = NoiseReference(
        "pre-event" if evidence.reference else "residual", evidence.reference_s or fit.model.length_s
    )
    dropped = {name: dict(zip(part.dropped, part.dropped_because, strict=True)) for name, part in parts.items()}
    return Findings(modes, snr, noise, dropped)


def _shapes(parts: dict[str, Shapes], modes: int) -> list[Shape]:
    """A shape for each mode, all sharing one set of channel columns."""
    pdcs = tuple(chain(*([name] * len(part.names) for name, part in parts.items())))
    names, kinds, units = (
        tuple(chain(*(getattr(part, column) for part in parts.values()))) for column in ("names", "kinds", "units")
    )
    residues = np.hstack([np.zeros((modes, 0), complex), *(part.residues for part in parts.values())])
    return [Shape(pdcs, names, kinds, units, abs(residue), np.angle(residue, deg=True)) for residue in residues]
