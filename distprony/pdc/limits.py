"""An owner's limits on what leaves a PDC, enforced around the handlers of one analysis.

The limit on the fewest channels is enforced where channels are read: see `OwnedSource` and `Source.too_few`.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..arrays import unique
from ..errors import InputError
from ..notes import Note
from ..protocol import Failure, Message, Reply, Request, Selection
from ..settings.serving import Policy
from ..signals import Record, Recording, status_words
from .audit import DataSpan
from .region import Keeper, Region
from .source import RefusedError, Source

# In a stretch of this many samples, a channel that does not move is frozen.
FROZEN_SAMPLES = 30
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class OwnedSource(Source):
    """A source as the handlers get it: never fewer channels than its owner's least, and with every read noted.

    `reads` gains the start and end of each stretch that is read, and the Unix time that they count from.
    """

    reads: list[tuple[float, float, float | None]] = field(default_factory=list)

    def open(self, selection: Selection, as_recorded: bool = False) -> Record:
        """Return the selected channels, as a record that enforces the limit and notes its reads."""
        record = super().open(selection, as_recorded)
        return cast(Record, _Owned(self, record, record))

    def objection_to(self, selection: Selection) -> str | None:
        """Say why the owner's limit forbids a selection, if it does.

        Two selections that differ by a few channels would give those away. So kinds are chosen whole, and those with
        too few channels only together.
        """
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
        stretch = self.own.between(start_s, end_s)
        if len(stretch.samples):
            self.source.reads.append((stretch.start_s, stretch.end_s, stretch.epoch_s))
        if self.source.fewest == 1 or not stretch.samples.size:
            return stretch
        whole = stretch if self.own is self.selected else self.selected.between(start_s, end_s)
        samples = np.delete(whole.samples, status_words(whole.channels), axis=1)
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
        self._allowed, self._most_poles = policy.allowed_to(coordinator), policy.max_poles
        limited = replace(source, fewest=policy.min_channels, shares_shapes="shapes" in self._allowed)
        super().__init__(OwnedSource(**vars(limited)), keeper=keeper)
        self._accepted: set[Selection] = set()
        self._epoch_s: float | None = None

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
                if request.discloses and request.discloses not in self._allowed:
                    raise RefusedError(f"its owner does not share {request.discloses}")
                self._check_selection(getattr(request, "selection", None))
            reply = super().answer(request)
        except InputError as error:
            reply = Failure("bad_input", str(error))
        if isinstance(reply, Failure):
            if reply.cause != "forgotten":
                logger.warning("%s failed: %s", type(request).__name__, reply.detail)
        elif isinstance(request, Request):
            self._count_shapes(request)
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

    def _count_shapes(self, request: Request[Any]) -> None:
        """Hold a window to the owner's most poles, since the shapes of enough poles add up to the samples."""
        poles = self.shape_poles.union(request.shape_poles())
        if self._most_poles and len(poles) > self._most_poles:
            raise RefusedError(f"its owner gives the shapes of at most {self._most_poles} poles a window")
        self.shape_poles = poles


def _without_names(reply: Any) -> Reply:
    """Take out every channel's name. Any note or error may hold one, so only what it is about leaves."""
    if isinstance(reply, Failure) and reply.cause in ("bad_input", "internal"):
        return replace(reply, detail="it cannot use its data for this request; its owner's log says why")
    if notes := getattr(reply, "notes", ()):
        reply = replace(reply, notes=unique(map(_withheld, notes)))
    return reply.without_names()


def _withheld(note: Note) -> Note:
    return Note(note.code, f"{note.code.replace('_', ' ')}, at a PDC that gives no names or details")
