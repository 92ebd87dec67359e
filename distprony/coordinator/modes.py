"""From fitted poles to the modes that are reported."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from distprony.arrays import Complexes
from distprony.coordinator.fleet import Fleet
from distprony.prony.poles import damping_percent, frequency_hz
from distprony.prony.residues import fit_snr_db
from distprony.protocol.messages import MeasureFit, SendShapes
from distprony.result import Mode, Shape, Window


@dataclass(frozen=True)
class Findings:
    modes: tuple[Mode, ...] = ()
    fit_snr_db: float | None = None
    dropped: dict[str, dict[str, str]] = field(default_factory=dict)


def report_modes(fleet: Fleet, poles: Complexes, doubt: str, window: Window, warnings: list[str]) -> Findings:
    """The poles in the band, tentative if there is a `doubt`. The others only complete the fit."""
    fleet.stage = "Measuring the fit"
    fits = fleet.ask(MeasureFit(poles))
    energy = np.sum([fit.pseudo_energy for fit in fits], axis=0)
    aliased = np.sum([fit.alias_energy for fit in fits], axis=0) > energy / 2
    hertz, damping = frequency_hz(poles), damping_percent(poles)
    in_band = (hertz > 0) & (window.band_hz[0] <= hertz) & (hertz <= window.band_hz[1])
    in_band &= hertz < 0.499 * window.rate_hz
    for k in np.flatnonzero(in_band & aliased):
        true_hz = max(fits, key=lambda fit: fit.alias_energy[k]).alias_hz[k]
        warnings.append(f"There is an oscillation near {true_hz:.2f} Hz, above the band. Raise --band to see it.")
    shown = [k for k in np.argsort(-energy).tolist() if in_band[k] and not aliased[k]]
    hidden = [k for k in range(len(poles)) if k not in shown]
    willing = fleet.ask_willing(SendShapes(poles[shown + hidden], len(shown)))
    warnings.extend(f"{name} does not share mode shapes." for name in fleet.names if name not in willing)
    shapes = willing.values()
    columns = [
        tuple(chain(*([name] * len(part.names) for name, part in willing.items()))),
        *(tuple(chain(*(getattr(part, column) for part in shapes))) for column in ("names", "kinds", "units")),
    ]
    residues = np.hstack([np.zeros((len(shown), 0), complex), *(part.residues for part in shapes)])
    modes = tuple(
        Mode(
            float(hertz[k]),
            float(damping[k]),
            "tentative" if doubt else "confirmed",
            doubt,
            float(energy[k] / energy[shown].sum()),
            None,
            None,
            Shape(columns[0], columns[1], columns[2], columns[3], residue),
        )
        for k, residue in zip(shown, residues, strict=True)
    )
    snr = fit_snr_db(sum(fit.signal_energy for fit in fits), sum(fit.residual_energy for fit in fits))
    return Findings(
        modes, snr, {name: dict(zip(s.dropped, s.dropped_because, strict=True)) for name, s in willing.items()}
    )
