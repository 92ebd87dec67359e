"""What an analysis found. `Result.to_dict` is the JSON."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from distprony.arrays import Complexes, Floats

SCHEMA = 1
Interval = tuple[float, float]


@dataclass(frozen=True)
class Window:
    """The stretch analysed. Times count from `origin`, an ISO instant, where the input had a clock."""

    start_s: float
    end_s: float
    rate_hz: float
    order: int
    band_hz: Interval
    origin: str | None

    @property
    def samples(self) -> int:
        return round((self.end_s - self.start_s) * self.rate_hz)


@dataclass(frozen=True, eq=False)
class Shape:
    """A mode's part in each channel: amplitude x exp(-decay t) x cos(2 pi f t + phase), from the window's start.

    The fields are parallel columns, an entry a channel. Amplitudes are in the channels' own units.
    """

    pdc: tuple[str, ...]
    channel: tuple[str, ...]
    kind: tuple[str, ...]
    unit: tuple[str, ...]
    residue: Complexes

    @property
    def amplitude(self) -> Floats:
        return abs(self.residue)

    @property
    def phase_deg(self) -> Floats:
        return np.degrees(np.angle(self.residue))

    def to_list(self) -> list[dict[str, Any]]:
        columns = (
            self.pdc,
            self.channel,
            self.kind,
            self.unit,
            self.amplitude.tolist(),
            self.phase_deg.tolist(),
        )
        keys = "pdc", "channel", "kind", "unit", "amplitude", "phase_deg"
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Mode:
    """A conjugate pair of poles. The frequency is the damped one, and negative damping means growth."""

    frequency_hz: float
    damping_percent: float
    status: Literal["confirmed", "tentative"]
    reason: str
    energy_share: float
    gic_rank: int
    frequency_ci95_hz: Interval | None
    damping_ci95_percent: Interval | None
    shape: Shape = field(repr=False)

    @property
    def growing(self) -> bool:
        """Confirmed, and negatively damped throughout its interval, if it has one."""
        highest = self.damping_ci95_percent[1] if self.damping_ci95_percent else self.damping_percent
        return self.status == "confirmed" and highest < 0

    def to_dict(self) -> dict[str, Any]:
        return _listed(vars(self) | {"growing": self.growing, "shape": self.shape.to_list()})


@dataclass(frozen=True)
class TrackPoint:
    """A mode as one sliding window saw it."""

    start_s: float
    end_s: float
    frequency_hz: float
    damping_percent: float
    status: Literal["confirmed", "tentative"]
    frequency_ci95_hz: Interval | None
    damping_ci95_percent: Interval | None

    @classmethod
    def of(cls, mode: Mode, window: Window) -> "TrackPoint":
        figures = mode.frequency_hz, mode.damping_percent, mode.status
        return cls(window.start_s, window.end_s, *figures, mode.frequency_ci95_hz, mode.damping_ci95_percent)


@dataclass(frozen=True)
class Track:
    """One mode through a record, with a point for each window that shows it."""

    points: tuple[TrackPoint, ...]

    @property
    def frequency_hz(self) -> float:
        return float(np.median([point.frequency_hz for point in self.points]))

    def to_dict(self) -> dict[str, Any]:
        return {"frequency_hz": self.frequency_hz, "points": [_listed(vars(point)) for point in self.points]}


@dataclass(frozen=True)
class NoiseReference:
    """What the noise was measured on: this much of the record before the event, or the fit's own residual."""

    source: Literal["pre-event", "residual"]
    seconds: float


@dataclass(frozen=True)
class Polynomial:
    """The coefficients of Follum's (12) and (25)."""

    forward: tuple[float, ...]
    backward: tuple[float, ...]


@dataclass(frozen=True)
class Consensus:
    """How the polynomials were agreed, with the relative residual after each round."""

    method: str
    converged: bool
    rounds: int
    residuals: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class Traffic:
    """All exchanges, and their bytes both ways. `shape_bytes` is the part that carried mode shapes."""

    rounds: int
    bytes: int
    shape_bytes: int


@dataclass(frozen=True)
class Pdc:
    """`channels` counts those used; `dropped` gives the reason for each of the others."""

    name: str
    status: Literal["ok", "lost", "excluded"]
    channels: int
    bytes_sent: int
    dropped: dict[str, str]


@dataclass(frozen=True)
class Result:
    """The modes of one window, most energetic first, and how they were reached."""

    window: Window
    modes: tuple[Mode, ...]
    fit_snr_db: float | None
    noise_reference: NoiseReference | None
    warnings: tuple[str, ...]
    polynomial: Polynomial = field(repr=False)
    consensus: Consensus
    traffic: Traffic
    pdcs: tuple[Pdc, ...]
    settings: dict[str, Any] = field(repr=False)
    version: str
    tracks: tuple[Track, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        parts = {
            "window": asdict(self.window),
            "polynomial": asdict(self.polynomial),
            "consensus": asdict(self.consensus),
            "traffic": asdict(self.traffic),
            "pdcs": [asdict(pdc) for pdc in self.pdcs],
            "modes": [mode.to_dict() for mode in self.modes],
            "noise_reference": self.noise_reference and asdict(self.noise_reference),
            "tracks": [track.to_dict() for track in self.tracks],
        }
        return _listed({"schema": SCHEMA} | vars(self) | parts)


def _listed(value: Any) -> Any:
    """Tuples as lists, so that the dictionary equals what its JSON loads as."""
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return list(value) if isinstance(value, tuple) else value
