"""Putting a monitor together from its sources and options, and running it."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..errors import InputError
from ..levels import unwatched
from ..notes import texts
from ..result.log_entries import kept_folder
from ..tasks.detection.feed import open_feed
from ..tasks.detection.options import MonitorSettings
from ..text import Announce
from .journal import open_journal
from .keeping import KeptEvents
from .loop import Monitor
from .numbering import EntryMakers
from .paging import Pager, runnable


def run_monitor(sources: Sequence[str] | Mapping[str, Any], settings: MonitorSettings, announce: Announce) -> None:
    """Run a monitor until an interrupt. With no page to look at, a replay also ends with its data."""
    command = None if settings.on_alarm is None else runnable(settings.on_alarm)
    levels, log = settings.levels, Path(settings.log) if settings.log else None
    named = tuple(name if "://" in name else str(Path(name).resolve()) for name in sources)
    with ExitStack() as stack:
        journal = stack.enter_context(open_journal(log, named))
        makers, pager = EntryMakers(journal), Pager(command, journal, announce) if command else None
        if pager:  # what an earlier run left undelivered must not wait for the sources
            stack.callback(pager.close)
            pager.page()
        feed = stack.enter_context(open_feed(sources, settings))
        if not feed.is_replay and (settings.speed or settings.paused):
            raise InputError("--speed and --paused are for a replay, and these sources are live. Drop them.")
        folder = kept_folder(log) if log else Path(stack.enter_context(TemporaryDirectory(prefix="distprony-")))
        kept = KeptEvents(folder, 1e6 * settings.keep if log or not settings.no_page else 0, levels, feed.signals)
        monitor = Monitor(feed, journal, makers, kept, pager, settings, announce)
        greeting = ["Replaying." if feed.is_replay else "Watching."]
        if not settings.no_page:
            from .server import serving_page

            greeting.append(f"The page is at {stack.enter_context(serving_page(monitor))} .")
        if log:
            greeting.append(f"Events go to {log}.")
        announce(" ".join([*greeting, "Ctrl-C ends it."]))
        for text in (*journal.mended, *texts(unwatched(levels, settings.band_hz))):
            announce(text)
        monitor.run(until_over=settings.no_page)
        if pager:
            pager.finish()
        if journal.flush():
            raise InputError(f"{log} lacks events that are printed above. Free some space and run again.")
