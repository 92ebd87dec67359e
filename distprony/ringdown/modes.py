"""From judged poles to the modes that are reported."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from distprony.arrays import ratio
from distprony.coordinator.engine import Engine
from distprony.coordinator.shapes import joined_shapes
from distprony.estimation.estimate import Estimate
from distprony.estimation.intervals import intervals, student_reach
from distprony.estimation.status import candidates, in_band, judge
from distprony.notes import Code, Note, Reason
from distprony.prony.gic import ranked
from distprony.prony.poles import damping_percent, frequency_hz
from distprony.prony.residues import fit_snr_db
from distprony.protocol.messages import SendShapes
from distprony.result import Mode, NoiseReference, Window
from distprony.ringdown.notes import disturbed_s, outlying_pdcs, source_notes, unrelated_pdcs, window_notes


@dataclass(frozen=True)
class Findings:
    modes: tuple[Mode, ...] = ()
    fit_snr_db: float | None = None
    noise: NoiseReference | None = None
    dropped: dict[str, dict[str, str]] = field(default_factory=dict)
    second_disturbance_s: float | None = None


def report_modes(
    engine: Engine, estimate: Estimate, before_s: float, estimator: str, window: Window, notes: list[Note]
) -> Findings:
    fit, poles = estimate.evidence.fit, estimate.poles
    statuses = judge(estimate, window.band_hz)
    if estimator == "prony":
        statuses = replace(
            statuses, listed=candidates(estimate, window.band_hz), reasons=[Reason.FORWARD_FIT_ONLY] * len(poles)
        )
    bounds = statuses.intervals if estimator == "ml" else None
    snr = fit_snr_db(fit.signal_energy, fit.cost)
    notes.extend(window_notes(estimate, statuses, snr, window))
    notes.extend(unrelated_pdcs(estimate, statuses.confirmed, engine.names))
    if bounds and estimate.is_complete:
        notes.extend(outlying_pdcs(estimate, statuses.confirmed, engine.names))

    order = np.lexsort((-estimate.shares, ~statuses.listed))
    shown = order[: statuses.listed.sum()].tolist()
    engine.stage = "Collecting the shapes"
    parts = engine.ask_willing(SendShapes(fit.poles[order], fit.model.trend_terms, len(shown)))
    notes.extend(
        Note(Code.SHAPES_REFUSED, f"{name} does not share mode shapes.") for name in engine.names if name not in parts
    )
    ranking = [k for k in ranked(fit.model, fit.gram, window.band_hz) if k in shown]
    modes = tuple(
        Mode(
            frequency_hz=float(frequency_hz(poles)[k]),
            damping_percent=float(damping_percent(poles)[k]),
            status="tentative" if statuses.reasons[k] else "confirmed",
            reason=reason.text if (reason := statuses.reasons[k]) else "",
            reason_code=str(reason or ""),
            energy_share=float(ratio(estimate.shares[k], estimate.shares[shown].sum())),
            gic_rank=ranking.index(k) + 1,
            frequency_ci95_hz=tuple(bounds.frequency_hz[k].tolist()) if bounds else None,
            damping_ci95_percent=tuple(bounds.damping_percent[k].tolist()) if bounds else None,
            shape=shape,
        )
        for k, shape in zip(shown, joined_shapes(parts, len(shown)), strict=True)
    )
    modes += tuple(_unresolved(estimate, dict(zip(shown, modes, strict=True)), window))
    notes.extend(source_notes(modes, fit.model.length_s))
    used_before = before_s > 0 and estimate.model == "predictors"
    noise = NoiseReference("pre-event", before_s) if used_before else NoiseReference("residual", fit.model.length_s)
    dropped = {name: dict(zip(part.dropped, part.dropped_because, strict=True)) for name, part in parts.items()}
    return Findings(modes, snr, noise, dropped, disturbed_s(estimate, window))


def not_agreed(mode: Mode) -> Mode:
    return replace(mode, status="tentative", reason=Reason.NOT_AGREED.text, reason_code=str(Reason.NOT_AGREED))


def _unresolved(estimate: Estimate, modes: dict[int, Mode], window: Window) -> Iterator[Mode]:
    """Each is another reading of its host's oscillation: it has that one's shape, and no energy of its own."""
    for pole, error, host in estimate.unresolved:
        poles = np.array([pole])
        if host in modes and in_band(poles, window.band_hz, window.rate_hz)[0]:
            bounds = intervals(poles, student_reach(np.array([error]), estimate.freedom[[host]]))
            yield replace(
                modes[host],
                frequency_hz=float(frequency_hz(poles)[0]),
                damping_percent=float(damping_percent(poles)[0]),
                status="tentative",
                reason=Reason.UNRESOLVED.text,
                reason_code=str(Reason.UNRESOLVED),
                energy_share=0.0,
                frequency_ci95_hz=tuple(bounds.frequency_hz[0].tolist()),
                damping_ci95_percent=tuple(bounds.damping_percent[0].tolist()),
            )
