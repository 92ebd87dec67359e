"""A PDC that others reach: bytes in, bytes out, several analyses at a time, and only what its owner allows."""

import hashlib
import logging
import re
import secrets
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..errors import file_errors
from ..files import as_json, file_version, make_room, write_whole
from ..protocol import Failure, Hello, Identity, Message, Release, Reply, wire
from ..registry import SERVED, task_module
from ..result import Result
from ..result.events import Detection
from ..settings.serving import ANYONE, Policy
from .audit import Audit, DataSpan, Sent
from .limits import LimitedRegion
from .source import RefusedError, Source

KEPT = "joint-*.json"
LARGEST_REQUEST = 4 * 2**20
# A monitor polls each second, and waits this long at most for another PDC.
SILENT_S = 30.0
MOST_REFUSALS = 1000
# The class of what no owner can refuse.
DESCRIPTION = "description"
UNAUDITED = Failure("internal", "it cannot write its audit, and sends nothing until it can")
# What the audit records of a reply: whose it is, and the span of data that it was drawn from.
Account = tuple[Sent, DataSpan | None]
logger = logging.getLogger(__name__)

# The wire decodes only the messages that are defined, and no request should spend its deadline on an import.
for _task in SERVED:
    task_module(_task, "pdc")


class ResultFolder:
    """Holds at most `most_bytes`, and drops the oldest results to stay within that."""

    def __init__(self, folder: Path, most_bytes: float) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        with file_errors(folder, "Give --results a folder that this PDC may write."):
            folder.mkdir(parents=True, exist_ok=True)

    def keep(self, coordinator: str, outcome: Result | Detection, key: str) -> None:
        """Write an outcome in place of any with the same key, under a name that the coordinator does not choose."""
        kind, origin = (
            ("alarm", outcome.origin) if isinstance(outcome, Detection) else ("analysis", outcome.window.origin)
        )
        digest = hashlib.sha256(f"{coordinator} {key}".encode()).hexdigest()[:10]
        day = re.sub(r"\D", "", origin or "")[:8]
        name = "-".join(filter(None, ["joint", kind, day, digest]))
        write_whole(self._folder / f"{name}.json", as_json(outcome.to_dict()))
        make_room(self._folder, KEPT, self._most_bytes)


class _Analysis(LimitedRegion):
    """One analysis at this PDC.

    The last reply is kept with its account, so that a request which is sent again is not worked out again.
    """

    round = -1
    reply = b""
    account: Account = Sent(ANYONE, DESCRIPTION), None
    used_at = 0.0


class Service:
    """A PDC's server, apart from its socket. It holds a `Region` for each analysis of each coordinator."""

    def __init__(self, source: Source, policy: Policy, clock: Callable[[], float] = time.monotonic) -> None:
        self._source, self._policy, self._clock = source, policy, clock
        self._file_version = _lone_file_version(source)
        self._identity = Identity(source.name, secrets.token_hex(8))
        self._analyses: dict[tuple[str, str], _Analysis] = {}  # least recently used first
        self._refusals = deque[Sent](maxlen=MOST_REFUSALS)
        self._polled_at: dict[str, float | None] = {}  # None once a monitor has been noted as silent
        self._account: Account  # of the reply in hand
        self._audit = Audit(Path(policy.audit)) if policy.audit else None
        self._can_audit = True
        self._results = ResultFolder(Path(policy.results), 1e6 * policy.keep) if policy.results else None

    def answer(self, data: bytes, coordinator: str = ANYONE) -> bytes | None:
        """Return the encoded reply once the audit has it, or None where nobody waits for one."""
        self._account = Sent(coordinator, DESCRIPTION), None
        reply = self._answer(coordinator, data)
        if reply is None or self._record(*self._account, len(reply)):
            return reply
        return failure_of(UNAUDITED, data)

    def limit(self, policy: Policy) -> None:
        """Apply a policy from now on.

        Analyses that began under another are forgotten, and their coordinators begin again.
        """
        if policy != self._policy:
            self._policy, self._analyses = policy, {}

    def turn_away(self, key: str) -> None:
        """Record that a key which is not listed was refused. Any thread may call this."""
        self._record(self._log_refusal(Sent(key, DESCRIPTION, "its key is unknown")))

    def forget_abandoned(self) -> None:
        """Forget the analyses that are idle or too many, and record the monitors that have fallen silent."""
        now_s = self._clock()
        for coordinator, polled_at in list(self._polled_at.items()):
            if polled_at is not None and now_s - polled_at > SILENT_S:
                self._polled_at[coordinator] = None
                self._record_monitor(coordinator, "fell silent", "Nobody there is watching this region's data.")
        recent = [
            (key, held) for key, held in self._analyses.items() if now_s - held.used_at <= self._policy.forget_after
        ]
        self._analyses = dict(recent[-self._policy.max_analyses :])

    def _answer(self, coordinator: str, data: bytes) -> bytes | None:
        if len(data) > LARGEST_REQUEST:
            return refusal(f"the request has {len(data):,} bytes, and the limit is {LARGEST_REQUEST:,}")
        try:
            asked = wire.decode(data)
        except wire.VersionError as error:
            return refusal(wire.upgrade_advice(coordinator=error.version, pdc=wire.VERSION))
        except wire.MalformedMessageError as error:
            return refusal(str(error))
        match asked.message:
            case Hello():
                return wire.encode(asked._replace(message=self._identity))
            case Release():
                self._analyses.pop((coordinator, asked.analysis), None)
                return None
        try:
            return self._take_round(coordinator, asked)
        except Exception as error:  # nothing may end a server
            logger.warning("%s failed: %r", type(asked.message).__name__, error)
            return failure_of(Failure("internal", f"it failed with {type(error).__name__}"), data)

    def _take_round(self, coordinator: str, asked: wire.RoundMessage) -> bytes | None:
        """Return the reply for a round: a new one, the last one again, or None for a round that is past."""
        key = coordinator, asked.analysis
        analysis = self._analyses.pop(key, None) or self._new_analysis(coordinator)
        # An earlier round that comes late must not undo the window that later ones rely on.
        if asked.round > analysis.round:
            reply = self._reply(analysis, coordinator, asked.message)
            analysis.round, analysis.reply = asked.round, wire.encode(asked._replace(message=reply))
            if isinstance(reply, Failure) and reply.cause == "forgotten":
                return analysis.reply  # there is nothing to keep, and it must not crowd out a live analysis
        analysis.used_at, self._account = self._clock(), analysis.account
        self._analyses[key] = analysis
        self.forget_abandoned()
        return analysis.reply if asked.round == analysis.round else None

    def _new_analysis(self, coordinator: str) -> _Analysis:
        """Begin an analysis, and read a lone file anew if it has changed, since a server may outlive what it held."""
        if (version := _lone_file_version(self._source)) != self._file_version:
            self._source, self._file_version = replace(self._source, origin=replace(self._source.origin)), version
        keeper = partial(self._results.keep, coordinator) if self._results else None
        return _Analysis(self._source, self._policy, coordinator, keeper)

    def _reply(self, analysis: _Analysis, coordinator: str, request: Message) -> Reply:
        """Answer a request within the owner's limits, and set the account of it that the audit will record."""
        sent = Sent(coordinator, (DESCRIPTION, *getattr(request, "needs", ()))[-1])
        try:
            reply = analysis.answer(request)
        except RefusedError as error:
            analysis.account = self._log_refusal(sent._replace(refused=str(error))), None
            return error.failure
        analysis.account = sent, None if sent.discloses == DESCRIPTION else analysis.span_used()
        if getattr(request, "is_poll", False) and self._source.origin.is_live and not isinstance(reply, Failure):
            if self._polled_at.get(coordinator, 0) is None:
                self._record_monitor(coordinator, "is back", "")
            self._polled_at[coordinator] = self._clock()
        return reply

    def _log_refusal(self, sent: Sent) -> Sent:
        """Log a refusal the first time that it occurs, and return it."""
        if sent not in self._refusals:
            logger.warning("Refused %s: %s.", sent.coordinator, sent.refused)
            self._refusals.append(sent)
        return sent

    def _record_monitor(self, coordinator: str, event: str, meaning: str) -> None:
        logger.warning("%s", f"The monitor of {coordinator} {event}. {meaning}".strip())
        self._record(Sent(coordinator, DESCRIPTION, event=f"its monitor {event}"))

    def _record(self, sent: Sent, span: DataSpan | None = None, size: int = 0) -> bool:
        """Write to the audit, if there is one, and return whether the reply may be sent."""
        could, self._can_audit = self._can_audit, True
        try:
            if self._audit:
                self._audit.record(sent, size, span)
        except OSError as error:
            self._can_audit = False
            if could:
                logger.error("%s cannot be written (%s). Nothing is sent until it can.", self._policy.audit, error)
        return self._can_audit


def refusal(why: str) -> bytes:
    """Return the encoded reply to a request that could not be read, and so belongs to no analysis."""
    logger.warning("Refused a request: %s.", why)
    return wire.encode(wire.RoundMessage("", 0, Failure("bad_request", why)))


def failure_of(failure: Failure, request: bytes) -> bytes:
    """Encode a failure as the reply to a request whose fields are not looked at."""
    with suppress(wire.MalformedMessageError):
        frame = wire.unpack(request)
        return wire.encode(wire.RoundMessage(frame.analysis, frame.round, failure))
    return wire.encode(wire.RoundMessage("", 0, failure))


def _lone_file_version(source: Source) -> tuple[int, ...]:
    """Return the version of a source that is one file. Folders and sets of files are scanned anew anyway."""
    paths = source.origin.paths
    return file_version(paths[0]) if len(paths) == 1 else ()
