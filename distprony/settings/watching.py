"""Options for finding ringdowns."""

import math
from dataclasses import dataclass
from numbers import Real

from distprony.errors import InputError
from distprony.settings.addresses import Address
from distprony.settings.analysis import AnalysisOptions, Instant
from distprony.settings.base import Options, flag, option
from distprony.settings.reading import ReadOptions
from distprony.settings.sites import SiteOptions

DEFAULT_PAGE = "127.0.0.1:5006"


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
class WatchSettings(SiteOptions, AnalysisOptions, AlarmOptions, SpanOptions, ReadOptions):
    """Everything that `detect` takes."""

    @property
    def highest_hz(self) -> float:
        return self.band_hz[1]


@dataclass(frozen=True, kw_only=True)
class DisplayOptions(Options):
    heading = "The page and the log"

    log: str = option(
        "distprony-events.jsonl", "The event log, which is appended to; '' for none.", "PATH", everyday=True
    )
    page: str | None = option(None, f"Where to serve the page. Default: {DEFAULT_PAGE}.", "HOST:PORT")
    no_page: bool = option(False, "Only print and log the events.")
    insecure: bool = option(False, "Serve the page off loopback, unencrypted and with no login.")
    speed: float | None = option(None, "Of a replay, in times real time. Default: 1.", "TIMES")
    paused: bool = option(False, "Let a replay wait for the page's Play button.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("speed")
        if self.no_page and (self.page or self.paused):
            raise InputError(f"--no-page contradicts {'--page' if self.page else '--paused'}. Drop one of them.")
        if not (self.page_address().is_loopback or self.insecure):
            raise InputError(
                f"Anyone who reaches {self.page} could see the signals and acknowledge alarms. "
                "Keep the page on 127.0.0.1 and reach it through a tunnel, or accept that with --insecure."
            )

    def page_address(self) -> Address:
        return Address.parse(self.page or DEFAULT_PAGE, scheme="", listening=True)


@dataclass(frozen=True, kw_only=True)
class MonitorSettings(WatchSettings, DisplayOptions):
    """Everything that `distprony monitor` takes."""

    deadline: float | None = option(None, "Go on without a remote PDC after this long. Default: 5.", "SECONDS")
    quorum: int | None = option(None, "Fewest PDCs to estimate with. Default: 1.", "N")
