"""The options of `detect`, and those that the monitor shares."""

import math
import re
from collections.abc import Sequence

from ...errors import InputError
from ...settings import Options, as_tuple, flag, option, positive_option
from ...settings.addresses import Address
from ...settings.reading import ReadOptions
from ...settings.shared import AlarmOptions, LimitOptions, NetworkOptions, SpanOptions
from ...settings.sites import JobOptions, SiteOptions
from ..ambient.options import MeterOptions
from ..ringdown.options import AnalysisOptions

DEFAULT_PAGE = "127.0.0.1:5006"


class WatchSettings(SiteOptions, AnalysisOptions, NetworkOptions, LimitOptions, AlarmOptions, SpanOptions, ReadOptions):
    """The options that `detect` and the monitor share."""


class DetectSettings(WatchSettings, JobOptions):
    """Everything that `detect` takes."""


class DisplayOptions(Options):
    """The monitor's log, alarm command, page and replay."""

    heading = "The page and the log"

    log: str = option(
        "distprony-events.jsonl", "The event log, which is appended to; '' for none.", "PATH", everyday=True
    )
    on_alarm: str | None = option(
        None,
        "Run this for each new or worsened alarm until it succeeds; the JSON is its input.",
        "COMMAND",
        everyday=True,
    )
    keep: float = option(200.0, "Room for the events' signals and results, beside the log; the oldest go first.", "MB")
    meter_window: float = option(600.0, "The length of the mode meter's windows.", "SECONDS")
    meter_step: float = option(60.0, "From one of those to the next.", "SECONDS")
    page: str | None = option(None, f"Where to serve the page. Default: {DEFAULT_PAGE}.", "HOST:PORT")
    page_host: str | Sequence[str] | None = option(
        None, "A further name by which browsers may reach the page; repeatable.", "NAME"
    )
    no_page: bool = option(False, "Only print and log the events.")
    insecure: bool = option(False, "Serve the page off loopback, unencrypted and with no login.")
    speed: float | None = positive_option(None, "Of a replay, in times real time. Default: 1.", "TIMES")
    paused: bool = option(False, "Let a replay wait for the page's Play button.")

    def _check(self) -> None:
        if not 0 <= self.keep < math.inf:
            raise InputError(f"--keep is {self.keep!r}. Give a size in MB, or 0 to keep nothing.")
        for name in ("page", "page_host", "paused"):
            if self.no_page and getattr(self, name):
                raise InputError(f"--no-page contradicts {flag(name)}. Drop one of them.")
        for host in as_tuple(self.page_host):
            if not re.fullmatch(r"\w[\w.-]*", host, re.ASCII):
                raise InputError(f"--page-host is {host!r}. Give a name alone, with no port, as in wall.example.org.")
        if not (self.page_address().is_loopback or self.insecure):
            raise InputError(
                f"Anyone who reaches {self.page} could see the signals and acknowledge alarms. "
                "Keep the page on 127.0.0.1 and reach it through a tunnel, or accept that with --insecure."
            )

    def page_address(self) -> Address:
        """Return where the page is served."""
        return Address.parse(self.page or DEFAULT_PAGE, scheme="", listening=True)


class MonitorSettings(WatchSettings, DisplayOptions):
    """Everything that `distprony monitor` takes."""

    deadline: float | None = positive_option(None, "Go on without a remote PDC after this long. Default: 5.", "SECONDS")
    quorum: int | None = positive_option(None, "Fewest PDCs to estimate with. Default: 1.", "N")

    def meter_options(self) -> MeterOptions:
        """Return the options of the monitor's mode meter. Errors name the monitor's flags for them."""
        try:
            return MeterOptions.taken_from(self, window=self.meter_window, step=self.meter_step)
        except InputError as error:
            raise InputError(str(error).replace("--", "--meter-")) from None
