"""A PDC that others reach: bytes in, bytes out, several analyses at a time, and only what its owner allows."""

import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from distprony.pdc.region import Region
from distprony.pdc.sources.source import Source
from distprony.protocol import wire
from distprony.protocol.base import Failure, Message, Reply, Request
from distprony.protocol.service import Hello, Identity, Release
from distprony.settings.serving import Policy

LARGEST_REQUEST = 4 * 2**20

logger = logging.getLogger(__name__)


@dataclass
class _Analysis:
    """The last reply is kept, so that a request which is sent again is not worked out again."""

    region: Region
    round: int = -1
    reply: bytes = b""
    used_at: float = 0.0


class Service:
    def __init__(self, source: Source, policy: Policy, clock: Callable[[], float] = time.monotonic) -> None:
        self._source, self._policy, self._clock = source, policy, clock
        self._allowed, self._file_version = policy.allowed, _file_version(source)
        self._identity = Identity(source.name, secrets.token_hex(8))
        self._analyses: dict[str, _Analysis] = {}  # least recently used first

    def answer(self, data: bytes) -> bytes | None:
        """The reply, or None where nobody waits for one."""
        if len(data) > LARGEST_REQUEST:
            return refusal(f"the request has {len(data):,} bytes, and the limit is {LARGEST_REQUEST:,}")
        try:
            envelope = wire.decode(data)
        except wire.VersionError as error:
            return refusal(wire.upgrade_advice(coordinator=error.version, pdc=wire.VERSION))
        except wire.MalformedMessageError as error:
            return refusal(str(error))
        match envelope.message:
            case Hello():
                return wire.encode(envelope._replace(message=self._identity))
            case Release():
                self._analyses.pop(envelope.analysis, None)
                return None
        try:
            return self._take_round(envelope)
        except Exception as error:  # nothing may end a server
            logger.warning("%s failed: %r", type(envelope.message).__name__, error)
            return wire.encode(envelope._replace(message=Failure("internal", f"{type(error).__name__}: {error}")))

    def forget_abandoned(self) -> None:
        cutoff = self._clock() - self._policy.forget_after
        while self._analyses:
            key, oldest = next(iter(self._analyses.items()))
            if oldest.used_at >= cutoff and len(self._analyses) <= self._policy.max_analyses:
                return
            del self._analyses[key]

    def new_region(self) -> Region:
        return Region(self._current_source())

    def _take_round(self, envelope: wire.Envelope) -> bytes | None:
        analysis = self._analyses.pop(envelope.analysis, None) or _Analysis(self.new_region())
        # An earlier round that comes late must not undo the window that later ones rely on.
        if envelope.round > analysis.round:
            reply = self._reply(analysis.region, envelope.message)
            analysis.round, analysis.reply = envelope.round, wire.encode(envelope._replace(message=reply))
            if isinstance(reply, Failure) and reply.cause == "forgotten":
                return analysis.reply  # there is nothing to keep, and it must not crowd out a live analysis
        analysis.used_at = self._clock()
        self._analyses[envelope.analysis] = analysis
        self.forget_abandoned()
        return analysis.reply if envelope.round == analysis.round else None

    def _current_source(self) -> Source:
        """An origin keeps a single file once it is read, and a server may outlive what that file held."""
        if (version := _file_version(self._source)) != self._file_version:
            self._source, self._file_version = replace(self._source, origin=replace(self._source.origin)), version
        return self._source

    def _reply(self, region: Region, message: Message) -> Reply:
        if isinstance(message, Request) and message.discloses and message.discloses not in self._allowed:
            logger.info("Refused to send %s.", message.discloses)
            return Failure("refused", f"its owner does not share {message.discloses}")
        reply = region.answer(message)
        if isinstance(reply, Failure) and reply.cause != "forgotten":
            logger.warning("%s failed: %s", type(message).__name__, reply.detail)
        return reply


def refusal(why: str) -> bytes:
    """The reply to a request that could not be read, and so belongs to no analysis."""
    logger.warning("Refused a request: %s.", why)
    return wire.encode(wire.Envelope("", 0, Failure("bad_request", why)))


def _file_version(source: Source) -> tuple[int, ...] | None:
    paths = source.origin.paths
    with suppress(OSError):
        if len(paths) == 1 and paths[0].is_file():
            status = paths[0].stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
    return None
