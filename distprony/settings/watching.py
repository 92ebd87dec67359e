"""Options for finding ringdowns."""

import math
from dataclasses import dataclass
from numbers import Real

from distprony.errors import InputError
from distprony.settings.analysis import AnalysisOptions, Instant
from distprony.settings.base import Options, flag, option
from distprony.settings.limits import LimitOptions
from distprony.settings.network import NetworkOptions
from distprony.settings.reading import ReadOptions
from distprony.settings.sites import SiteOptions


@dataclass(frozen=True, kw_only=True)
class AlarmOptions(Options):
    alert: float = option(
        5.0, "Alert below this damping. The default is ours, not a standard's.", "PERCENT", everyday=True
    )
    alarm: float = option(
        3.0,
        "Alarm where damping is surely below this. The default is ours, not a standard's.",
        "PERCENT",
        everyday=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("alert", "alarm"):
            if not (isinstance(value := getattr(self, name), Real) and math.isfinite(value)):
                raise InputError(f"{flag(name)} is {value!r}. Give a damping ratio in percent, such as 3.")
        if self.alarm > self.alert:
            raise InputError(f"--alarm {self.alarm:g} is above --alert {self.alert:g}. Raise --alert to at least that.")


@dataclass(frozen=True, kw_only=True)
class SpanOptions(Options):
    start: Instant | None = option(
        None, "Seconds or an ISO time. Default: the first sample.", "T", str | None, everyday=True
    )
    end: Instant | None = option(
        None, "Seconds or an ISO time. Default: the last sample.", "T", str | None, everyday=True
    )


@dataclass(frozen=True, kw_only=True)
class WatchSettings(SiteOptions, AnalysisOptions, NetworkOptions, LimitOptions, AlarmOptions, SpanOptions, ReadOptions):
    """Everything that `detect` takes."""
