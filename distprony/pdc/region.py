"""A PDC as the coordinator meets it: requests in, replies out, and never an exception."""

import hashlib
import logging
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from operator import attrgetter
from typing import Any, TypeVar, get_args

from ..arrays import Complexes, Span, T, unique
from ..errors import InputError
from ..files import file_version
from ..notes import Note
from ..protocol import Describe, Description, Disclosure, Failure, Message, Reply, Residues, SendVersion, Version
from ..registry import SERVED, task_module
from ..signals import Channel, Record
from .source import RefusedError, Source

H = TypeVar("H", bound="Handler")
# For each kind of request, what answers it.
Answers = dict[type, Callable[[Any], Reply]]
# What stores a joint result for the owner, given the outcome and the key under which a later one replaces it.
Keeper = Callable[[Any, str], None]

logger = logging.getLogger(__name__)


class BadRequestError(ValueError):
    """A well-formed request whose values make no sense."""


class ForgottenError(LookupError):
    """A request refers to an earlier one that this PDC has not had, as after a restart."""


class Region:
    """One PDC's part in one analysis.

    `pool` holds the regions whose samples are in the same process. `window_s` is the span of the window that was
    last prepared.
    """

    _allowed: Collection[str] = get_args(Disclosure)

    def __init__(self, source: Source, pool: Collection["Region"] = (), keeper: Keeper | None = None) -> None:
        self.source, self.pool, self.keeper = source, pool, keeper
        self.window_s: Span | None = None
        self._record: Record | None = None
        self._handlers: dict[type, Any] = {}
        self._answers: Answers = {}

    @property
    def record(self) -> Record:
        """The selected channels, as they were when the analysis was opened."""
        return remembered(self._record, "no analysis is open")

    def begin_window(self, start_s: float, end_s: float, is_exact: bool = False) -> None:
        """Note the span that replies are drawn from from now on, for the owner's audit and limits.

        Sums that are exact would give the window's swings to a coordinator that asked often enough.
        """
        self.window_s = start_s, end_s

    def handler(self, kind: type[H]) -> H:
        """Return this region's handler of a task, which is made on first use."""
        if kind not in self._handlers:
            # A cycle would keep the window's samples until the next collection, and each run would fault in new pages.
            self._handlers[kind] = kind(weakref.proxy(self))
            self._answers |= self._handlers[kind].answers()
        return self._handlers[kind]

    def answer(self, request: Message) -> Reply:
        """Return the reply, or the `Failure` that stands for it. Only an owner's refusal is raised."""
        kind = type(request)
        if kind not in self._answers and (task := kind.__module__.split(".")[-2]) in SERVED:
            self.handler(task_module(task, "pdc").HANDLER)
        respond: Any = {Describe: self._describe, SendVersion: self._version}.get(kind) or self._answers.get(kind)
        if respond is None:
            return Failure("bad_request", f"{kind.__name__} is not a request that this PDC answers")
        try:
            return respond(request)
        except RefusedError:
            raise
        except ForgottenError as error:
            return Failure("forgotten", str(error))
        except BadRequestError as error:
            return Failure("bad_request", str(error))
        except InputError as error:
            return Failure("bad_input", str(error))
        except Exception as error:
            logger.debug("%s failed on %s", self.source.name, kind.__name__, exc_info=True)
            return Failure("internal", f"{type(error).__name__}: {error}")

    def _describe(self, request: Describe) -> Description:
        self._record = self.source.open(request.selection)
        return Description(**self.described(self._record) | self.source.unmatched(request.selection))

    def _version(self, _: SendVersion) -> Version:
        files = (file for path in self.source.origin.paths for file in sorted([path, *path.rglob("*")]))
        return Version(hashlib.sha256(repr(list(map(file_version, files))).encode()).hexdigest())

    def described(self, record: Record, further_notes: Sequence[Note] = ()) -> dict[str, Any]:
        """Return the fields of a `Description` of this record, but for the unmatched globs."""
        same = ("start_s", "end_s", "rate_hz", "epoch_s", "stamped", "nominal_hz")
        return {name: getattr(record, name) for name in same} | {
            "channels": len(record.channels),
            "notes": unique([*record.notes, *further_notes]),
            "allows": tuple(name for name in get_args(Disclosure) if name in self._allowed),
            "keeps_results": self.keeper is not None,
        }


class Handler(ABC):
    """One task's side of a PDC. A task's `pdc` module names its subclass as `HANDLER`."""

    def __init__(self, region: Region) -> None:
        self._region, self._source = region, region.source

    @abstractmethod
    def answers(self) -> Answers:
        """Return the function that answers each of the task's requests."""


def require(holds: bool, wanted: str) -> None:
    """Refuse a request as bad unless the condition holds. `wanted` completes "the request needs"."""
    if not holds:
        raise BadRequestError(f"the request needs {wanted}")


def remembered(state: T | None, otherwise: str) -> T:
    """Return what an earlier request left, or tell the coordinator to begin again."""
    if state is None:
        raise ForgottenError(otherwise)
    return state


def as_residues(channels: Sequence[Channel], values: Complexes) -> Residues:
    """Label complex amplitudes, modes x channels, with their channels."""
    names, kinds, units = (tuple(map(attrgetter(field), channels)) for field in ("name", "kind", "unit"))
    return Residues(names, kinds, units, values)
