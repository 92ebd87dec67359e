"""Putting a monitor together."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from distprony.api.monitoring import open_feed
from distprony.errors import InputError
from distprony.monitor.event_log import open_log
from distprony.monitor.loop import Monitor
from distprony.monitor.numbering import EventNumbering
from distprony.settings.watching import MonitorSettings


def run_monitor(sources: Sequence[str], settings: MonitorSettings, announce: Callable[[str], None]) -> None:
    """Until an interrupt. With no page to look at, a replay also ends with its data."""
    with ExitStack() as stack:
        log = stack.enter_context(open_log(Path(settings.log))) if settings.log else None
        numbering = EventNumbering(log, tuple(each if "://" in each else str(Path(each).resolve()) for each in sources))
        feed = stack.enter_context(open_feed(sources, settings))
        if not feed.is_replay and (settings.speed or settings.paused):
            raise InputError("--speed and --paused are for a replay, and these sources are live. Drop them.")
        monitor = Monitor(feed, numbering, log, settings, announce)
        greeting = ["Replaying." if feed.is_replay else "Watching."]
        if not settings.no_page:
            from distprony.monitor.server import serving_page

            greeting.append(f"The page is at {stack.enter_context(serving_page(monitor, settings.page_address()))} .")
        greeting += [f"Events go to {settings.log}."] * bool(log)
        announce(" ".join([*greeting, "Ctrl-C ends it."]))
        monitor.run(until_over=settings.no_page)
        if log and log.trouble:
            raise InputError(f"{settings.log} lacks events that are printed above. Free some space and run again.")
