"""From judged poles to the modes that are reported."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from distprony.coordinator.cautions import cautions, dissenters
from distprony.coordinator.fitting import Evidence
from distprony.coordinator.fleet import Fleet
from distprony.coordinator.verdicts import judge, noise_of
from distprony.prony.intervals import intervals
from distprony.prony.poles import damping_percent, frequency_hz
from distprony.prony.ranking import ranked
from distprony.prony.residues import fit_snr_db
from distprony.protocol.messages import SendShapes, Shapes
from distprony.result import Mode, NoiseReference, Shape, Window


@dataclass(frozen=True)
class Findings:
    modes: tuple[Mode, ...] = ()
    fit_snr_db: float | None = None
    noise: NoiseReference | None = None
    dropped: dict[str, dict[str, str]] = field(default_factory=dict)


def report_modes(fleet: Fleet, evidence: Evidence, estimator: str, window: Window, warnings: list[str]) -> Findings:
    fit = evidence.fit
    bounds = intervals(fit, noise_of(evidence)) if estimator == "ml" else None
    verdicts = judge(evidence, bounds, window.band_hz, vetted=estimator != "prony")
    confirmed = verdicts.shown & np.array([not doubt for doubt in verdicts.doubts], dtype=bool)
    snr = fit_snr_db(fit.signal_energy, fit.cost)
    warnings.extend(cautions(evidence, verdicts.shown, confirmed, snr, window))
    if bounds:
        warnings.extend(dissenters(evidence, confirmed, fleet.names))
    order = np.lexsort((-fit.pseudo_energy, ~verdicts.shown))
    shown = order[: verdicts.shown.sum()].tolist()

    fleet.stage = "Collecting the shapes"
    parts = fleet.ask_willing(SendShapes(fit.poles[order], fit.model.trend_terms, len(shown)))
    warnings.extend(f"{name} does not share mode shapes." for name in fleet.names if name not in parts)
    ranking = [k for k in ranked(fit, window.band_hz) if k in shown]
    modes = tuple(
        Mode(
            frequency_hz=float(frequency_hz(fit.poles)[k]),
            damping_percent=float(damping_percent(fit.poles)[k]),
            status="tentative" if verdicts.doubts[k] else "confirmed",
            reason=verdicts.doubts[k],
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
