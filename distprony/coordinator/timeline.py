"""Opening the PDCs' records, and putting them on one time axis."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from ..arrays import Span
from ..errors import InputError, nearest_names
from ..notes import Code, Note
from ..protocol import Describe, Description, Selection, offset_s
from ..settings.shared import Instant
from ..units import PHASORS_BAND
from . import Engine


@dataclass(frozen=True)
class Timeline:
    """The PDCs' records on one time axis, in seconds after the Unix time `epoch_s` if they have a clock.

    `offsets` gives the zero of each PDC's own axis on the common one, and `spans` the span of its data.
    """

    offsets: dict[str, float]
    spans: dict[str, Span]
    epoch_s: float | None
    slowest_rate_hz: float
    records: Mapping[str, Description] = field(default_factory=dict)

    @classmethod
    def of(cls, descriptions: Mapping[str, Description], epoch_s: float | None) -> "Timeline":
        """Put these records on the axis whose zero is that Unix time."""
        offsets = {name: offset_s(record.epoch_s, epoch_s) for name, record in descriptions.items()}
        spans = {
            name: (record.start_s + offsets[name], record.end_s + offsets[name])
            for name, record in descriptions.items()
        }
        return cls(
            offsets,
            spans,
            epoch_s,
            min((record.rate_hz for record in descriptions.values()), default=0.0),
            descriptions,
        )

    @property
    def start_s(self) -> float:
        """The start of the span that all records cover."""
        return max(start for start, _ in self.spans.values())

    @property
    def end_s(self) -> float:
        """The end of the span that all records cover."""
        return min(end for _, end in self.spans.values())

    @property
    def nominal_hz(self) -> float | None:
        """The mains frequency, if any of the records was worked out from waves."""
        return next((record.nominal_hz for record in self.records.values() if record.nominal_hz), None)

    @property
    def highest_hz(self) -> float:
        """The top of the band that phasors from waves show, or infinity if there are none."""
        return PHASORS_BAND * (self.nominal_hz or math.inf)

    @property
    def origin(self) -> str | None:
        """The zero of the axis as an ISO time, if the records have a clock."""
        return origin_of(self.epoch_s)

    def covering_all(self) -> "Timeline":
        """Return the timeline with one span, from the earliest sample to the latest."""
        starts, ends = zip(*self.spans.values(), strict=True)
        return replace(self, spans={"the data": (min(starts), max(ends))})

    def only(self, names: Collection[str]) -> "Timeline":
        """Return the timeline with the spans of these PDCs alone."""
        return replace(self, spans={name: span for name, span in self.spans.items() if name in names})

    def corrected(self, lags: Mapping[str, float]) -> "Timeline":
        """Return the timeline with the PDCs whose clocks are late by these seconds moved to their places."""
        offsets = {name: offset_s - lags.get(name, 0.0) for name, offset_s in self.offsets.items()}
        spans = {
            name: (start - lags.get(name, 0.0), end - lags.get(name, 0.0)) for name, (start, end) in self.spans.items()
        }
        return replace(self, offsets=offsets, spans=spans)

    def counted_from(self, origin: str | None) -> "Timeline":
        """Return the timeline on the axis of an earlier result, since the earliest sample may have changed."""
        if origin is None or self.epoch_s is None:
            return self
        return Timeline.of(self.records, self.epoch_s + self.seconds(origin, "the origin"))

    def seconds(self, instant: Instant, flag: str) -> float:
        """Convert an option's instant to seconds on this axis.

        A number stays as it is, and a time with no zone is UTC.
        """
        try:
            if not isinstance(instant, datetime) and math.isfinite(seconds := float(instant)):
                return seconds
        except (TypeError, ValueError):
            pass
        try:
            moment = instant if isinstance(instant, datetime) else datetime.fromisoformat(str(instant))
        except ValueError:
            raise InputError(f"{flag} is {instant!r}. Give seconds, or a time such as 2024-05-31T14:02:07.") from None
        if self.epoch_s is None:
            raise InputError(f"{flag} is a date, but the data count elapsed seconds. Give {flag} in seconds.")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - self.epoch_s


def origin_of(epoch_s: float | None) -> str | None:
    """Return a Unix time in ISO form, or None if it is no date."""
    with suppress(OverflowError):
        if epoch_s is not None:
            return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=epoch_s)).isoformat().replace("+00:00", "Z")
    return None


def align(descriptions: dict[str, Description]) -> Timeline:
    """Put the records on the axis of the earliest clock, and refuse those that have no time in common."""
    epochs = {name: record.epoch_s for name, record in descriptions.items() if record.epoch_s is not None}
    stamped = [name for name, record in descriptions.items() if record.stamped]
    unanchored = [name for name in descriptions if name not in epochs]
    if stamped and unanchored:
        raise InputError(
            f"{stamped[0]} has clock stamps and {unanchored[0]} counts elapsed seconds, so they cannot be "
            "aligned. Export both with the same kind of time."
        )
    epoch_s = None if unanchored else min(epochs.values())
    timeline = Timeline.of(descriptions, epoch_s)
    spans = timeline.spans
    if timeline.end_s <= timeline.start_s:
        early, late = min(spans, key=lambda n: spans[n][1]), max(spans, key=lambda n: spans[n][0])
        raise InputError(
            f"The regions do not overlap in time: {early} ends {timeline.start_s - timeline.end_s:g} s before "
            f"{late} starts. Give records of the same event, and check --time-zone and --date-order."
        )
    return timeline


def open_records(engine: Engine, selection: Selection, notes: list[Note]) -> Timeline:
    """Open the selected channels at every PDC, and return their common time axis.

    PDCs with no such channel leave `engine.names`. What there is to say is added to `notes`.
    """
    engine.stage = "Opening the records"
    descriptions = dict(zip(engine.names, engine.ask(Describe(selection)), strict=True))
    notes.extend(dict.fromkeys(note for record in descriptions.values() for note in record.notes))
    engine.names = [name for name, description in descriptions.items() if description.channels]
    notes.extend(check_globs(descriptions, selection, all_heard=not engine.faults))
    if not engine.names:
        raise InputError("No PDC has a channel yet. Try again once data have arrived.")
    notes.extend(
        Note(Code.PDC_LEFT_OUT, f"{name} is left out: no channel matches.")
        for name in descriptions
        if name not in engine.names
    )
    return align({name: descriptions[name] for name in engine.names})


def check_globs(descriptions: Mapping[str, Description], selection: Selection, all_heard: bool) -> Iterator[Note]:
    """Yield a note for each glob that matches no channel, or raise an error where the answer would mislead.

    Unless `all_heard`, a glob may have been meant for a PDC that is lost.
    """
    has_channels = any(record.channels for record in descriptions.values())
    for glob in selection.globs + selection.exclude:
        if not all(glob in record.unmatched for record in descriptions.values()):
            continue
        offered = [
            dict(zip(record.unmatched, record.nearest, strict=False)).get(glob, "") for record in descriptions.values()
        ]
        names = ", ".join(map(repr, nearest_names(glob, filter(None, offered))))
        flag = f"--exclude {glob!r}" if glob in selection.exclude else f"--channels {glob!r}"
        hint = f"Did you mean {names}? " if names else ""
        text = f"No channel matches {flag}. {hint}A glob must cover a whole name: put * around a part."
        if not has_channels or (glob in selection.exclude and all_heard):
            raise InputError(text)
        yield Note(Code.OPTION_UNUSED, text)
    if any(selection) and not has_channels:
        raise InputError("No channel matches --channels and is not excluded. `distprony inspect` lists the names.")
