"""The options of an analysis: the command line's flags, with underscores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from numbers import Integral, Real
from os import PathLike
from typing import Any, Literal, get_args

from distprony.errors import InputError

Method = Literal["admm", "consensus", "fusion", "centralized"]
Estimator = Literal["fb", "prony"]
Backend = Literal["local", "ray"]
Instant = float | str | datetime

DEFAULT_BAND_HZ = (0.1, 2.5)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None leaves a choice to distprony. `docs/usage.md` explains each option."""

    # Input
    pdcs: int | None = None
    channels: str | Sequence[str] = ()
    rate: float | None = None
    # Window
    start: Instant | None = None
    end: Instant | None = None
    band: tuple[float, float] | None = None
    analysis_rate: float | None = None
    order: int | None = None
    raw: bool = False
    # Consensus
    method: Method = "admm"
    plain: bool = False
    weights: Sequence[Sequence[float]] | str | PathLike[str] | None = None
    step: float | None = None
    penalty: float | None = None
    max_rounds: int | None = None
    tolerance: float | None = None
    # Vetting
    estimator: Estimator = "fb"
    frequency_tolerance: float = 0.05
    damping_tolerance: float = 10.0
    # Where PDCs run
    backend: Backend = "local"
    address: str | None = None

    def __post_init__(self) -> None:
        for name in ("pdcs", "order", "max_rounds"):
            self._check_positive(name, Integral, "a whole number")
        for name in (
            "rate",
            "analysis_rate",
            "step",
            "penalty",
            "tolerance",
            "frequency_tolerance",
            "damping_tolerance",
        ):
            self._check_positive(name, Real, "a number")
        for name, choices in (("method", Method), ("estimator", Estimator), ("backend", Backend)):
            if (value := getattr(self, name)) not in get_args(choices):
                raise InputError(f"{flag(name)} {value} is unknown. Use one of: {', '.join(get_args(choices))}.")
        self._check_band()
        self._check_needs("weights", self.method == "consensus", "--method consensus")
        self._check_needs("step", self.method == "consensus" and self.plain, "--method consensus --plain")
        self._check_needs("penalty", self.method == "admm", "--method admm")
        self._check_needs("address", self.backend == "ray", "--backend ray")

    @property
    def globs(self) -> tuple[str, ...]:
        return (self.channels,) if isinstance(self.channels, str) else tuple(self.channels or ())

    def to_dict(self) -> dict[str, Any]:
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def _check_positive(self, name: str, kind: type, noun: str) -> None:
        value: Any = getattr(self, name)
        if value is not None and not (isinstance(value, kind) and 0 < float(value) < math.inf):  # type: ignore[arg-type]
            raise InputError(f"{flag(name)} is {value!r}. Give {noun} above zero.")

    def _check_band(self) -> None:
        try:
            low, high = DEFAULT_BAND_HZ if self.band is None else self.band
            valid = 0 <= low < high < math.inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(f"--band is {self.band!r}. Give a low and a higher frequency in Hz, such as 0.1 2.")

    def _check_needs(self, name: str, applies: bool, needed: str) -> None:
        if getattr(self, name) is not None and not applies:
            raise InputError(f"{flag(name)} has no effect without {needed}. Add that, or drop {flag(name)}.")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, Sequence) else str(value)
