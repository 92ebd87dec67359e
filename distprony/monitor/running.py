"""Putting a monitor together."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distprony.api.monitoring import open_feed
from distprony.errors import InputError
from distprony.monitor.event_log import open_log
from distprony.monitor.loop import Keeping, Monitor
from distprony.monitor.meter_alerts import MeterAlerts, meter_log_path
from distprony.monitor.numbering import EventNumbering
from distprony.monitor.paging import Pager
from distprony.result.log_entries import MeterEntry
from distprony.settings.monitoring import MonitorSettings


def run_monitor(
    sources: Sequence[str] | Mapping[str, Any], settings: MonitorSettings, announce: Callable[[str], None]
) -> None:
    """Until an interrupt. With no page to look at, a replay also ends with its data."""
    with ExitStack() as stack:
        keeping = _keeping(
            tuple(each if "://" in each else str(Path(each).resolve()) for each in sources), settings, stack
        )
        feed = stack.enter_context(open_feed(sources, settings))
        if not feed.is_replay and (settings.speed or settings.paused):
            raise InputError("--speed and --paused are for a replay, and these sources are live. Drop them.")
        monitor = Monitor(feed, keeping, settings, announce)
        greeting = ["Replaying." if feed.is_replay else "Watching."]
        if not settings.no_page:
            from distprony.monitor.server import serving_page

            greeting.append(f"The page is at {stack.enter_context(serving_page(monitor, settings.page_address()))} .")
        if settings.log:
            greeting.append(f"Events go to {settings.log}.")
        announce(" ".join([*greeting, "Ctrl-C ends it."]))
        try:
            monitor.run(until_over=settings.no_page)
        finally:
            if keeping.pager:
                keeping.pager.close()
        monitor.announce_troubles()
        if any(log.trouble for log in keeping.logs):
            raise InputError(f"{settings.log} lacks events that are printed above. Free some space and run again.")


def _keeping(sources: tuple[str, ...], settings: MonitorSettings, stack: ExitStack) -> Keeping:
    pager = Pager(settings.on_alarm) if settings.on_alarm is not None else None
    event_log = meter_log = None
    if settings.log:
        event_log = stack.enter_context(open_log(Path(settings.log)))
    on_news = pager.page if pager else id
    events = EventNumbering(event_log, sources, on_news)
    if settings.log:  # only once the first has proved to be a log
        meter_log = stack.enter_context(open_log(meter_log_path(Path(settings.log)), MeterEntry))
    alerts = MeterAlerts(meter_log, sources, on_news)
    if pager:
        pager.know([*events.recent.values(), *alerts.recent.values()])
    return Keeping(events, alerts, [log for log in (event_log, meter_log) if log], pager)
