"""What all messages have in common."""

from dataclasses import KW_ONLY, dataclass
from itertools import chain, repeat
from typing import Any, ClassVar, Generic, Literal, TypeVar, dataclass_transform

from distprony.notes import Code, Note

ArrayShapes = dict[str, tuple[int | None, ...]]
# What a PDC's owner may allow or refuse. "coefficients" covers all that is summed over channels but the QR factor.
Disclosure = Literal["coefficients", "factors", "shapes", "waveforms"]
Cause = Literal["bad_input", "bad_request", "refused", "forgotten", "internal", "unreachable", "malformed"]
MESSAGE_TYPES: dict[str, type["Message"]] = {}


@dataclass_transform(frozen_default=True, eq_default=False)
class Message:
    """Subclasses become frozen dataclasses, known on the wire by their class name.

    A field with a default is an addition to the first release's message, and may be absent on the wire.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        MESSAGE_TYPES[cls.__name__] = dataclass(frozen=True, eq=False)(cls)


class Reply(Message):
    pass


R = TypeVar("R", bound=Reply)


class Request(Message, Generic[R]):
    """A question whose answer is an R. Asking twice gives the same answer, so any can be retried."""

    reply: ClassVar[type[Reply]]
    discloses: ClassVar[Disclosure | None] = "coefficients"

    def reply_shapes(self) -> ArrayShapes:
        """The shape that each array in the reply must have; None is any length."""
        return {}


class Failure(Reply):
    """Stands in for any reply: the PDC's own refusal, or the transport's word that none came."""

    cause: Cause
    detail: str


class Noted(Reply):
    """A reply with `warnings`, whose `codes` a released PDC does not send."""

    _: KW_ONLY
    codes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[Note, ...]:
        codes = chain(self.codes, repeat(Code.UNCODED))
        return tuple(map(Note, codes, vars(self)["warnings"]))
