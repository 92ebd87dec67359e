"""The `Engine` behind every task's coordinator.

It numbers, checks and counts rounds, and goes on without PDCs that fail.
"""

import math
import secrets
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

from ..arrays import T
from ..errors import DistpronyError, InputError, NoAnswerError
from ..notes import Code, Note
from ..protocol import Failure, R, Reply, Request
from ..protocol.wire import RoundMessage
from ..result import Pdc, Traffic
from ..text import printable
from ..transport import Transport

# What is told of a task's progress: a line of text, or the share of the work that is done.
OnText = Callable[[str], object] | None
OnShare = Callable[[float], object] | None
MOST_RESTARTS = 2
LONGEST_REASON = 300


class Fault(NamedTuple):
    """Why a PDC takes no part. It is lost if it does not answer, and excluded if its answer cannot be used."""

    status: Literal["lost", "excluded"]
    reason: str

    @classmethod
    def of(cls, failure: Failure) -> "Fault":
        """Return the fault that a failed reply amounts to."""
        return cls("lost" if failure.cause == "unreachable" else "excluded", _one_line(failure.detail))


class BrokenRoundError(DistpronyError):
    """A PDC dropped out or restarted, so all that was agreed with it is void. `Engine.run` starts over."""


class Engine:
    """The rounds of one analysis.

    `names` are the PDCs that take part, in the order of every list of requests and replies. `quorum` is the fewest to
    answer with, by default half. `stage` begins each line that `progress` is given. `lags` has the seconds by which a
    PDC's clock is known to be late.
    """

    def __init__(self, transport: Transport, quorum: int | None = None, progress: OnText = None) -> None:
        self.all_names = transport.names
        self.names = list(self.all_names)
        self.stage = ""
        self.lags: Mapping[str, float] = {}
        self.bytes_sent: Counter[str] = Counter()
        self.faults: dict[str, Fault] = {}
        self._restarts: Counter[str] = Counter()
        self._quorum = quorum or math.ceil(len(self.all_names) / 2)
        self._transport, self._progress = transport, progress
        self._analysis = secrets.token_hex(8)
        self._rounds = self._bytes = self._shape_bytes = 0

    def without(self, lost: Iterable[str]) -> Self:
        """Mark PDCs as lost from the start.

        Waiting again for one that a monitor knows to be down would delay the alarm.
        """
        self.faults |= dict.fromkeys(lost, Fault("lost", "it failed while it was watched"))
        return self

    @property
    def traffic(self) -> Traffic:
        """The rounds and bytes so far."""
        return Traffic(self._rounds, self._bytes, self._shape_bytes)

    def run(self, job: Callable[..., T], *arguments: object) -> T:
        """Run `job(engine, *arguments)`, which opens the records itself, until it ends with no fault. The PDCs then
        forget it.

        After a fault it starts over with the survivors. Mending it in place would keep the window, weights and
        poles that the failed PDC helped to choose.
        """
        try:
            while True:
                self.require_quorum(self.faults)
                self.names = [name for name in self.all_names if name not in self.faults]
                try:
                    return job(self, *arguments)
                except BrokenRoundError:
                    continue
                except InputError as error:  # the input may have been right for all PDCs together
                    raise InputError(" ".join([str(error), *_fault_lines(self.faults)])) from None
        finally:
            self.release()

    def require_quorum(self, faults: Mapping[str, Fault]) -> None:
        """Raise a `NoAnswerError` if too few PDCs are left after these faults."""
        total = len(self.all_names)
        if self._quorum > total:
            raise InputError(f"--quorum {self._quorum} is more than the {total} PDCs that are given. Lower it.")
        if (left := total - len(faults)) < self._quorum:
            shortfall = f"Only {left} of {total} PDCs can take part, and the quorum is {self._quorum}."
            remedy = "Mend that, or lower --quorum." if left else "Mend that, and try again."
            raise NoAnswerError("\n".join([shortfall, *_fault_lines(faults), remedy]))

    def fault_notes(self) -> list[Note]:
        """Return a note for each PDC that failed or restarted."""
        failed = [Note(Code.PDC_FAILED, f"{line} The answer does without it.") for line in _fault_lines(self.faults)]
        return failed + [
            Note(Code.PDC_RESTARTED, f"{name} restarted or forgot the analysis, which began again.")
            for name in self._restarts
            if name not in self.faults
        ]

    def pdcs(self, fields: Mapping[str, Mapping[str, Any]]) -> tuple[Pdc, ...]:
        """Return each PDC's row of a result, given the further `fields` of those that took part."""
        rows = {name: Pdc(name, "excluded", 0, self.bytes_sent[name], {}) for name in self.all_names}
        rows |= {name: replace(rows[name], **{"status": "ok", **own}) for name, own in fields.items()}
        rows |= {name: replace(rows[name], status=fault.status) for name, fault in self.faults.items()}
        return tuple(rows.values())

    def exchange(self, requests: Mapping[str, Request[R]]) -> dict[str, R | Failure]:
        """Run one round and check its replies. One PDC's failure leaves the others' replies good."""
        self._rounds += 1
        requests = {
            name: request.later(self.lags[name]) if name in self.lags else request for name, request in requests.items()
        }
        if self._progress:
            self._progress(f"{self.stage}, round {self._rounds}")
        deliveries = self._transport.exchange(
            {name: RoundMessage(self._analysis, self._rounds, request) for name, request in requests.items()}
        )
        replies: dict[str, Any] = {}
        for name, request in requests.items():
            reply, request_bytes, reply_bytes = deliveries[name]
            self.bytes_sent[name] += reply_bytes
            self._bytes += request_bytes + reply_bytes
            if request.discloses == "shapes":
                self._shape_bytes += request_bytes + reply_bytes
            if not isinstance(reply, Failure) and (what := request.flaw(reply)):
                reply = Failure("malformed", f"its reply to {type(request).__name__} is wrong ({what})")
            replies[name] = reply
        return replies

    def ask(self, request: Request[R]) -> list[R]:
        """Send the same request to all PDCs, in one round of a job, and return their replies."""
        return self.ask_each([request] * len(self.names))

    def ask_each(self, requests: Sequence[Request[R] | None]) -> list[R]:
        """Send each PDC its own request, or none, in one round of a job.

        Return the replies of those that were asked.
        """
        asked = {name: request for name, request in zip(self.names, requests, strict=True) if request}
        return [_accepted(name, asked[name], reply) for name, reply in self.whole_round(asked).items()]

    def ask_willing(self, request: Request[R] | Mapping[str, Request[R]]) -> dict[str, R]:
        """Run one round that the job can do without, and return the replies of the PDCs whose owners allow it."""
        requests = request if isinstance(request, Mapping) else dict.fromkeys(self.names, request)
        return {
            name: _accepted(name, requests[name], reply)
            for name, reply in self.whole_round(requests).items()
            if not (isinstance(reply, Failure) and reply.cause == "refused")
        }

    def release(self) -> None:
        """Let the PDCs forget this job."""
        self._transport.release(self._analysis)

    def whole_round(self, requests: Mapping[str, Request[R]]) -> dict[str, R | Failure]:
        """Run one round of a job, and raise a `BrokenRoundError` if a PDC drops out.

        The only failures that are returned are refusals and bad input.
        """
        replies = self.exchange(requests)
        require_same_version(replies)
        failed = {
            name: reply
            for name, reply in replies.items()
            if isinstance(reply, Failure) and reply.cause not in ("bad_input", "refused")
        }
        for name, failure in failed.items():
            if failure.cause != "forgotten":
                self.faults[name] = Fault.of(failure)
                continue
            self._restarts[name] += 1
            if self._restarts[name] > MOST_RESTARTS:
                self.faults[name] = Fault("lost", "it keeps restarting, or forgetting the analysis")
        if failed:
            raise BrokenRoundError(f"Round {self._rounds} failed at {', '.join(failed)}.")
        return replies


def require_same_version(replies: Mapping[str, Reply]) -> None:
    """Raise a `NoAnswerError` if any PDC speaks another version of the protocol. No quorum makes up for that."""
    others = {name: reply for name, reply in replies.items() if isinstance(reply, Failure) and reply.cause == "version"}
    if others:
        detail = next(iter(others.values())).detail
        names = ", ".join(name for name, failure in others.items() if failure.detail == detail)
        raise NoAnswerError(f"{names}: {detail}.")


def bad_input_at(name: str, failure: Failure) -> InputError:
    """Return a PDC's own error as an `InputError` that says its name once."""
    return InputError(failure.detail if name in failure.detail else f"{name}: {failure.detail}")


def _accepted(name: str, request: Request[R], reply: R | Failure) -> R:
    """Return the reply, or raise the refusal or the bad input that came in its place."""
    if not isinstance(reply, Failure):
        return reply
    if reply.cause == "refused":
        remedy = {"factors": "Use --method admm, or ask", "coefficients": "Leave it out, or ask"}.get(
            request.needs[-1], "Ask"
        )
        needed = request.needs[-1]
        raise InputError(
            f"The owner of {name} does not share {needed}, which this analysis needs. "
            f"{'Drop --raw, or ask' if len(request.needs) > 1 else remedy} the owner to allow {needed}."
        )
    raise bad_input_at(name, reply)


def _fault_lines(faults: Mapping[str, Fault]) -> list[str]:
    return [f"{name} is {status}: {reason}." for name, (status, reason) in faults.items()]


def _one_line(text: str) -> str:
    """Shorten a faulty peer's words to one line that is safe to print."""
    return textwrap.shorten(printable(text[: 10 * LONGEST_REASON]), LONGEST_REASON).rstrip(".")
