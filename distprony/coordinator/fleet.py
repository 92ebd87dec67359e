"""Rounds of requests to the PDCs of one analysis: numbered, checked and counted."""

import secrets
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from distprony.errors import DistpronyError, InputError
from distprony.protocol.base import Failure, Message, R, Request
from distprony.protocol.checks import flaw
from distprony.protocol.wire import Envelope
from distprony.result import Traffic
from distprony.transport.base import Transport

MOST_RESTARTS = 2
LONGEST_REASON = 300


class Casualty(NamedTuple):
    """A PDC is lost if it does not answer, and excluded if its answer cannot be used."""

    status: Literal["lost", "excluded"]
    reason: str


class BrokenRoundError(DistpronyError):
    """A PDC dropped out or restarted, so all that was agreed with it is void. `faults.despite_faults` starts over."""


class Fleet:
    """`names` are the PDCs that take part, in the order of every list of requests and replies."""

    def __init__(self, transport: Transport, progress: Callable[[str], None]) -> None:
        self.everyone = transport.names
        self.names = list(self.everyone)
        self.stage = ""
        self.bytes_sent: Counter[str] = Counter()
        self.casualties: dict[str, Casualty] = {}
        self.restarts: Counter[str] = Counter()
        self._transport, self._progress = transport, progress
        self._analysis = secrets.token_hex(8)
        self._rounds = self._bytes = self._shape_bytes = 0

    @property
    def traffic(self) -> Traffic:
        return Traffic(self._rounds, self._bytes, self._shape_bytes)

    def ask(self, request: Request[R]) -> list[R]:
        """One round, with the same request to all."""
        return self.ask_each([request] * len(self.names))

    def ask_each(self, requests: Sequence[Request[R] | None]) -> list[R]:
        """One round, with a request or None for each PDC. Returns the replies of those that were asked."""
        return [_accepted(*exchange) for exchange in self._round(requests)]

    def ask_willing(self, request: Request[R]) -> dict[str, R]:
        """One round that the analysis can do without: the replies of the PDCs whose owners allow it."""
        return {
            name: _accepted(name, request, reply)
            for name, _, reply in self._round([request] * len(self.names))
            if not (isinstance(reply, Failure) and reply.cause == "refused")
        }

    def release(self) -> None:
        """Let the PDCs forget this analysis."""
        self._transport.release(self._analysis)

    def _round(self, requests: Sequence[Request[R] | None]) -> list[tuple[str, Request[R], Message]]:
        self._rounds += 1
        self._progress(f"{self.stage}, round {self._rounds}")
        asked = {name: request for name, request in zip(self.names, requests, strict=True) if request}
        deliveries = self._transport.exchange(
            {name: Envelope(self._analysis, self._rounds, request) for name, request in asked.items()}
        )
        replies, faulty = [], []
        for name, request in asked.items():
            reply, request_bytes, reply_bytes = deliveries[name]
            self.bytes_sent[name] += reply_bytes
            self._bytes += request_bytes + reply_bytes
            self._shape_bytes += (request_bytes + reply_bytes) * (request.discloses == "shapes")
            replies.append((name, request, reply))
            if self._note_fault(name, request, reply):
                faulty.append(name)
        if faulty:
            raise BrokenRoundError(f"Round {self._rounds} failed at {', '.join(faulty)}.")
        return replies

    def _note_fault(self, name: str, request: Request[Any], reply: Message) -> bool:
        match reply:
            case Failure("bad_input" | "refused"):
                return False
            case Failure("forgotten"):
                self.restarts[name] += 1
                if self.restarts[name] > MOST_RESTARTS:
                    self.casualties[name] = Casualty("lost", "it keeps restarting, or forgetting the analysis")
            case Failure(cause, detail):
                self.casualties[name] = Casualty("lost" if cause == "unreachable" else "excluded", _one_line(detail))
            case _:
                if (what := flaw(request, reply)) is None:
                    return False
                self.casualties[name] = Casualty("excluded", f"its reply to {type(request).__name__} is wrong ({what})")
        return True


def _accepted(name: str, request: Request[R], reply: Message) -> Any:
    if not isinstance(reply, Failure):
        return reply
    if reply.cause == "refused":
        other_method = {"factors": "Use --method admm, or ask", "coefficients": "Leave it out, or ask"}
        raise InputError(
            f"The owner of {name} does not share {request.discloses}, which this analysis needs. "
            f"{other_method.get(str(request.discloses), 'Ask')} the owner to allow {request.discloses}."
        )
    raise InputError(reply.detail if name in reply.detail else f"{name}: {reply.detail}")


def _one_line(text: str) -> str:
    """A faulty peer's words, made fit for a terminal."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text[: 10 * LONGEST_REASON])
    return textwrap.shorten(printable, LONGEST_REASON).rstrip(".")
