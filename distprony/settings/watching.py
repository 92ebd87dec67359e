"""Options for finding ringdowns."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from distprony.errors import InputError
from distprony.settings import Settings
from distprony.settings.analysis import DEFAULT_BAND_HZ, AnalysisOptions, Instant
from distprony.settings.base import Options, flag, option
from distprony.settings.reading import ReadOptions
from distprony.settings.sites import SiteOptions


@dataclass(frozen=True, kw_only=True)
class AlarmOptions(Options):
    alert: float = option(5.0, "Alert below this damping. The default is ours, not a standard's.", "PERCENT")
    alarm: float = option(3.0, "Alarm below this damping. The default is ours, not a standard's.", "PERCENT")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("alert", "alarm"):
            if not (isinstance(value := getattr(self, name), Real) and math.isfinite(value)):
                raise InputError(f"{flag(name)} is {value!r}. Give a damping ratio in percent, such as 3.")
        if self.alarm > self.alert:
            raise InputError(f"--alarm {self.alarm:g} is above --alert {self.alert:g}. Raise --alert to at least that.")


@dataclass(frozen=True, kw_only=True)
class SpanOptions(Options):
    start: Instant | None = option(None, "Seconds or an ISO time. Default: the first sample.", "T", str | None)
    end: Instant | None = option(None, "Seconds or an ISO time. Default: the last sample.", "T", str | None)


@dataclass(frozen=True, kw_only=True)
class WatchSettings(SiteOptions, AnalysisOptions, AlarmOptions, SpanOptions, ReadOptions):
    """Everything that `detect` takes."""

    @property
    def highest_hz(self) -> float:
        return float((self.band or DEFAULT_BAND_HZ)[1])

    def for_analysis(self) -> Settings:
        shared = {field.name for field in fields(Settings)} & {field.name for field in fields(self)}
        return Settings(**{name: getattr(self, name) for name in shared})
