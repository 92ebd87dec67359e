"""An owner's limits on what leaves a PDC, enforced around the handlers of one analysis.

The limit on the fewest channels is enforced where channels are read: see `OwnedSource` and `Source.too_few`.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..arrays import unique
from ..errors import InputError
from ..notes import Note
from ..protocol import Failure, Message, Reply, Request, Selection
from ..settings.serving import OWN_DATA, Policy
from ..signals import Record, Recording, of_kind
from .audit import DataSpan
from .quiet import QuietBudget
from .region import Keeper, Region
from .source import RefusedError, Source

# In a stretch of this many samples, a channel that does not move is frozen.
FROZEN_SAMPLES = 30
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class OwnedSource(Source):
    """A source as the handlers get it: never fewer channels than its owner's least, and with every read noted.

    `reads` gains the start and end of each stretch that is read, and the Unix time that they count from. Why a
    file cannot be read is told only to a coordinator whose `is_own` it is.
    """

    reads: list[tuple[float, float, float | None]] = field(default_factory=list)
    is_own: bool = False

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to read into a refusal that names no path, and that costs the analysis only this PDC."""
        try:
            yield
        except InputError as error:
            if self.is_own:
                raise
            logger.warning("%s", error)
            raise RefusedError("it cannot read its data, and its owner's log says why", "withheld") from None

    def open(self, selection: Selection, as_recorded: bool = False) -> Record:
        """Return the selected channels, as a record that enforces the limit and notes its reads."""
        with self.reading():
            record = super().open(selection, as_recorded)
        return cast(Record, _Owned(self, record, record))

    def objection_to(self, selection: Selection) -> str | None:
        """Say why the owner's limit forbids a selection, if it does.

        Two selections that differ by a few channels would give those away. So kinds are chosen whole, and those with
        too few channels only together.
        """
        with self.reading():
            record = self.origin.open()
        every = Counter(channel.kind for channel in record.channels if channel.kind != "status")
        chosen = Counter(record.channels[k].kind for k in self.share(record, selection))
        if not chosen.keys() & every.keys():
            return None
        rule = f"its owner answers only for {self.fewest} or more channels at once"
        if every.total() < self.fewest:
            return f"{rule}, and it has fewer"
        if any(0 < chosen[kind] < count for kind, count in every.items()):
            return f"{rule}, so --channels and --exclude must choose whole kinds of channel"
        together = [kind for kind, count in every.items() if count < self.fewest]
        if together and sum(every[kind] for kind in together) < self.fewest:
            together.append(min(sorted(every.keys() - together), key=every.__getitem__))
        if len({chosen[kind] > 0 for kind in together}) > 1:
            return f"{rule}, so choose all of these kinds or none: {', '.join(together).replace('_', ' ')}"
        return None


@dataclass(frozen=True, eq=False)
class _Owned:
    """A stand-in for a `Record` of some channels of a selection. Where too few of the selection are usable, all are
    missing.
    """

    source: OwnedSource
    selected: Record
    own: Record

    def between(self, start_s: float, end_s: float) -> Recording:
        with self.source.reading():
            stretch = self.own.between(start_s, end_s)
        if len(stretch.samples):
            self.source.reads.append((stretch.start_s, stretch.end_s, stretch.epoch_s))
        if self.source.fewest == 1 or not stretch.samples.size:
            return stretch
        whole = stretch if self.own is self.selected else self.selected.between(start_s, end_s)
        samples = np.delete(whole.samples, of_kind(whole.channels, "status"), axis=1)
        usable = np.isfinite(samples)
        if len(samples) >= FROZEN_SAMPLES and (moves := np.fmax.reduce(samples) > np.fmin.reduce(samples)).any():
            usable &= moves
        too_few = usable.sum(axis=1) < self.source.fewest
        return (
            replace(stretch, samples=np.where(too_few[:, None], np.nan, stretch.samples)) if too_few.any() else stretch
        )

    def columns(self, indices: Sequence[int]) -> "_Owned":
        return replace(self, own=self.own.columns(indices))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.own, name)


class LimitedRegion(Region):
    """The region of one analysis, as one coordinator may ask it."""

    source: OwnedSource

    def __init__(self, source: Source, policy: Policy, coordinator: str, keeper: Keeper | None) -> None:
        self._allowed = policy.allowed_to(coordinator)
        self._budget = QuietBudget(source, coordinator, policy.quiet_minutes)
        limited = replace(source, fewest=policy.min_channels, shares_shapes="shapes" in self._allowed)
        super().__init__(OwnedSource(**vars(limited), is_own=policy is OWN_DATA), keeper=keeper)
        self._accepted: set[Selection] = set()
        self._epoch_s: float | None = None

    def begin_window(self, start_s: float, end_s: float, is_exact: bool = False) -> None:
        """Note the window, and count it against the quiet minutes unless waveforms may leave anyway."""
        if is_exact and "waveforms" not in self._allowed:
            self._budget.spend(self.source.origin.open(), start_s, end_s)
        super().begin_window(start_s, end_s)

    def span_used(self) -> DataSpan | None:
        """Return the span of data that the last reply was drawn from: the window, and whatever was read for it."""
        spans = [read[:2] for read in self.source.reads] + ([self.window_s] if self.window_s else [])
        if not spans:
            return None
        starts, ends = zip(*spans, strict=True)
        zero_s = self._epoch_s or 0.0
        return DataSpan(zero_s + min(starts), zero_s + max(ends), self._epoch_s is not None)

    def answer(self, request: Message) -> Reply:
        """Return the reply as it may leave, or raise a `RefusedError`."""
        reads = self.source.reads
        reads.clear()
        try:
            if isinstance(request, Request):
                for needed in set(request.needs).difference(self._allowed):
                    raise RefusedError(f"its owner does not share {needed}")
                self._check_selection(getattr(request, "selection", None))
            reply = super().answer(request)
        except InputError as error:
            reply = Failure("bad_input", str(error))
        if isinstance(reply, Failure) and reply.cause != "forgotten":
            logger.warning("%s failed: %s", type(request).__name__, reply.detail)
        if reads:
            self._epoch_s = reads[-1][2]
        return reply if self.source.shares_shapes else _without_names(reply)

    def _check_selection(self, selection: Selection | None) -> None:
        if selection is None or self.source.fewest == 1 or selection in self._accepted:
            return
        if objection := self.source.objection_to(selection):
            raise RefusedError(objection, "bad_input")
        # A stream may yet bring channels that the selection divides.
        if not (self.source.origin.is_live and any(selection)):
            self._accepted.add(selection)


def _without_names(reply: Any) -> Reply:
    """Take out every channel's name. Any note or error may hold one, so only what it is about leaves."""
    if isinstance(reply, Failure) and reply.cause in ("bad_input", "internal"):
        return replace(reply, detail="it cannot use its data for this request; its owner's log says why")
    if notes := getattr(reply, "notes", ()):
        reply = replace(reply, notes=unique(map(_withheld, notes)))
    return reply.without_names()


def _withheld(note: Note) -> Note:
    return Note(note.code, f"{note.code.replace('_', ' ')}, at a PDC that gives no names or details")
