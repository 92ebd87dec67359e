"""The demo's data: an ANDES simulation of the NPCC 140-bus system, with a fault from 5.0 to 5.1 s."""

import json
from pathlib import Path

from distprony.result import Mode

FOLDER = Path(__file__).parent / "npcc"
START_S, END_S = 5.6, 25.6


def region_files() -> list[Path]:
    return sorted(FOLDER.glob("area*.csv"))


def eigenvalues() -> list[tuple[float, float]]:
    """The linearised model's modes, as (frequency in Hz, damping in percent)."""
    (modes,) = json.loads((FOLDER / "eigenvalues.json").read_text()).values()
    return [(hertz, percent) for hertz, percent in modes]


def nearest_eigenvalue(mode: Mode) -> str:
    """The true mode nearest in the complex plane, as text, or a dash if none is near."""

    def distance_hz(eigenvalue: tuple[float, float]) -> float:
        hertz, percent = eigenvalue
        return abs(complex(hertz - mode.frequency_hz, hertz * (percent - mode.damping_percent) / 100))

    nearest = min(eigenvalues(), key=distance_hz)
    return f"{nearest[0]:.3f} {nearest[1]:5.2f}" if distance_hz(nearest) < 0.05 else "-"
