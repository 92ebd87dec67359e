"""Options for what is analysed, and how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from typing import Literal

from distprony.errors import InputError
from distprony.settings.base import Options, option

Method = Literal["admm", "consensus", "fusion", "centralized"]
Estimator = Literal["ml", "fb", "prony"]
Instant = float | str | datetime

DEFAULT_BAND_HZ = (0.1, 2.5)


@dataclass(frozen=True, kw_only=True)
class WindowOptions(Options):
    heading = "Sliding windows"

    start: Instant | None = option(
        None, "Seconds or an ISO time. Default: after the largest disturbance.", "T", str | None, everyday=True
    )
    end: Instant | None = option(
        None, "Seconds or an ISO time. Default: 20 s after the start.", "T", str | None, everyday=True
    )
    track: float | None = option(None, "Also follow the modes from start to end, in windows this long.", "SECONDS")
    track_step: float | None = option(None, "Between those windows. Default: a quarter of one.", "SECONDS")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("track", "track_step")
        self._check_needs("track_step", self.track is not None, "--track")


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions(Options):
    heading = "The method"

    channels: str | Sequence[str] | None = option(
        None, "Use only matching channels; repeatable.", "GLOB", list[str] | None, everyday=True
    )
    band: tuple[float, float] | None = option(
        None, "Frequencies to report. Default: 0.1 2.5.", "LOW HIGH", everyday=True
    )
    analysis_rate: float | None = option(None, "Rate to fit at. Default: to suit the band.", "HZ")
    order: int | None = option(None, "Order of the polynomials. Default: to suit the window.", "L")
    raw: bool = option(False, "No conditioning and no weighting.")
    method: Method = option("admm", "How PDCs agree on the polynomial.")
    plain: bool = option(False, "The iteration as published, unaccelerated.")
    weights: Sequence[Sequence[float]] | str | PathLike[str] | None = option(
        None, "Row-stochastic matrix for consensus.", "FILE", str | None
    )
    step: float | None = option(None, "Step of plain consensus. Default: from the bound.")
    penalty: float | None = option(None, "ADMM's penalty. Default: from the data.")
    max_rounds: int | None = option(None, "Most rounds to spend on agreeing.", "N")
    tolerance: float | None = option(None, "Relative residual that counts as agreed.")
    estimator: Estimator = option("ml", "How roots become modes.")
    curvature_penalty: float | None = option(None, "Weight of Menezes' penalty, for ml. Default: 0.", "NU")
    frequency_tolerance: float = option(0.05, "For associating poles.", "HZ")
    damping_tolerance: float = option(10.0, "For associating poles.", "PERCENT")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("order", "max_rounds", whole=True)
        self._check_positive(
            "analysis_rate", "step", "penalty", "tolerance", "frequency_tolerance", "damping_tolerance"
        )
        self._check_choice("method", Method)
        self._check_choice("estimator", Estimator)
        self._check_band()
        self._check_needs("weights", self.method == "consensus", "--method consensus")
        self._check_needs("step", self.method == "consensus" and self.plain, "--method consensus --plain")
        self._check_needs("penalty", self.method == "admm", "--method admm")
        self._check_needs("curvature_penalty", self.estimator == "ml", "--estimator ml")
        if self.curvature_penalty != 0:
            self._check_positive("curvature_penalty")

    @property
    def globs(self) -> tuple[str, ...]:
        return (self.channels,) if isinstance(self.channels, str) else tuple(self.channels or ())

    def _check_band(self) -> None:
        try:
            low, high = DEFAULT_BAND_HZ if self.band is None else self.band
            valid = 0 <= low < high < math.inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(f"--band is {self.band!r}. Give a low and a higher frequency in Hz, such as 0.1 2.")
