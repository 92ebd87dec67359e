"""Options for finding ringdowns."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path

from distprony.errors import InputError
from distprony.levels import ALARM_PERCENT, ALERT_PERCENT, Levels
from distprony.settings import Settings
from distprony.settings.analysis import AnalysisOptions, Instant
from distprony.settings.base import Options, flag, option
from distprony.settings.jobs import JobOptions
from distprony.settings.limits import LimitOptions
from distprony.settings.named_modes import load_named_modes
from distprony.settings.network import NetworkOptions
from distprony.settings.reading import ReadOptions
from distprony.settings.serving import FilePath
from distprony.settings.sites import SiteOptions


@dataclass(frozen=True, kw_only=True)
class NamingOptions(Options):
    modes: FilePath | None = option(
        None, "Named modes, each with its band and its own levels.", "FILE.toml", str | None, everyday=True
    )

    def levels_over(self, alert_percent: float = ALERT_PERCENT, alarm_percent: float = ALARM_PERCENT) -> Levels:
        """Those of the named modes, and these for all others."""
        if not isinstance(self.modes, str | PathLike | None):
            raise InputError(f"--modes is {self.modes!r:.40}. Give the path of a file of named modes.")
        named = () if self.modes is None else load_named_modes(Path(self.modes), alert_percent, alarm_percent)
        return Levels(float(alert_percent), float(alarm_percent), named)


@dataclass(frozen=True, kw_only=True)
class AlarmOptions(NamingOptions):
    alert: float = option(
        ALERT_PERCENT, "Alert below this damping. The default is ours, not a standard's.", "PERCENT", everyday=True
    )
    alarm: float = option(
        ALARM_PERCENT,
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

    @cached_property
    def levels(self) -> Levels:
        return self.levels_over(self.alert, self.alarm)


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
    """What `detect` and the monitor share."""


@dataclass(frozen=True, kw_only=True)
class DetectSettings(WatchSettings, JobOptions):
    """Everything that `detect` takes."""


@dataclass(frozen=True, kw_only=True)
class CompareSettings(Settings, NamingOptions, JobOptions):
    """Everything that `compare` takes."""
