"""Messages as versioned msgpack. Decoding builds only the declared types, and checks every field."""

import math
import secrets
from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from distprony.arrays import Complexes, Floats
from distprony.protocol import locating as locating  # these define the message types
from distprony.protocol import messages as messages
from distprony.protocol import metering as metering
from distprony.protocol import service as service
from distprony.protocol import watching as watching
from distprony.protocol.base import MESSAGE_TYPES, Message

# Every version's frame is an array that starts with this number, so that any two can tell which is the older.
VERSION = 1
LONGEST_ID = 64
# The first release refuses a message with more fields than it knows. So additions are sent only in an analysis whose
# id starts with this, and only in replies: a PDC of that release takes the id, and sends none.
TAKES_ADDITIONS = "+"
_DTYPES: dict[Any, np.dtype[Any]] = {Floats: np.dtype("<f8"), Complexes: np.dtype("<c16")}


class MalformedMessageError(ValueError):
    """The peer's bytes are not a message of this protocol."""


class VersionError(MalformedMessageError):
    """The peer speaks another version of the protocol."""

    def __init__(self, version: int) -> None:
        super().__init__(f"protocol version {version}, not {VERSION}")
        self.version = version


def upgrade_advice(*, coordinator: int, pdc: int) -> str:
    older = "PDC" if pdc < coordinator else "coordinator"
    return f"the PDC speaks protocol {pdc} and the coordinator {coordinator}; upgrade distprony on the {older}"


class Envelope(NamedTuple):
    """A message with the analysis and round that it belongs to."""

    analysis: str
    round: int
    message: Message


def new_analysis_id() -> str:
    return TAKES_ADDITIONS + secrets.token_hex(8)[1:]


def encode(envelope: Envelope) -> bytes:
    message, kind = envelope.message, type(envelope.message).__name__
    codecs = _codecs(kind) if envelope.analysis.startswith(TAKES_ADDITIONS) else _codecs(kind)[: _required(kind)]
    values = [codec.pack(getattr(message, codec.name)) for codec in codecs]
    # A file's name need not be Unicode.
    return msgpack.packb([VERSION, envelope.analysis, envelope.round, kind, values], unicode_errors="replace")


def decode(data: bytes) -> Envelope:
    try:
        frame = msgpack.unpackb(data, use_list=False)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise MalformedMessageError("not msgpack") from error
    match frame:
        case (int(version), *_) if version != VERSION:
            raise VersionError(version)
        case (int(), str(analysis), int(round_), str(kind), tuple(values)) if len(analysis) <= LONGEST_ID:
            if kind not in MESSAGE_TYPES:
                raise MalformedMessageError(f"no message is called {kind[:40]!r}; upgrade distprony on the receiver")
            return Envelope(analysis, round_, _build(MESSAGE_TYPES[kind], values))
    raise MalformedMessageError("not a distprony message")


def _build(kind: type[Message], values: tuple[Any, ...]) -> Message:
    """Values beyond the known fields are a later release's additions, and are passed over."""
    if len(values) < (required := _required(kind.__name__)):
        raise MalformedMessageError(f"{kind.__name__} has {required} fields, not {len(values)}")
    checked = {}
    for (name, _, unpack), value in zip(_codecs(kind.__name__), values, strict=False):
        try:
            checked[name] = unpack(value)
        except ValueError as error:
            raise MalformedMessageError(f"{kind.__name__}.{name}: {error}") from None
    return kind(**checked)


Convert = Callable[[Any], Any]


class _Codec(NamedTuple):
    name: str
    pack: Convert
    unpack: Convert


@cache
def _codecs(type_name: str) -> list[_Codec]:
    """The required fields, then the additions."""
    kind: Any = MESSAGE_TYPES[type_name]
    hints, in_order = get_type_hints(kind), sorted(fields(kind), key=lambda field: field.default is not MISSING)
    return [_Codec(field.name, *_codec(hints[field.name])) for field in in_order]


@cache
def _required(type_name: str) -> int:
    kind: Any = MESSAGE_TYPES[type_name]
    return sum(field.default is MISSING for field in fields(kind))


def _codec(hint: Any) -> tuple[Convert, Convert]:
    """How to pack a field of this type, and how to check and unpack one."""
    if hint in _DTYPES:
        dtype = _DTYPES[hint]
        return lambda array: (array.shape, np.asarray(array, dtype).tobytes()), lambda v: _array(v, dtype)
    if get_origin(hint) is UnionType:
        (present,) = (option for option in get_args(hint) if option is not NoneType)
        pack, unpack = _codec(present)
        return lambda v: None if v is None else pack(v), lambda v: None if v is None else unpack(v)
    if get_origin(hint) is Literal:
        return str, lambda v: _expect(v, v in get_args(hint), "one of its choices")
    if get_origin(hint) is tuple:
        item = get_args(hint)[0]
        return tuple, lambda v: _expect(v, type(v) is tuple and set(map(type, v)) <= {item}, f"a {hint}")
    if hint is float:
        return float, lambda v: _expect(v, type(v) is float and math.isfinite(v), "a finite number")
    return hint, lambda v: _expect(v, type(v) is hint, f"of type {hint.__name__}")


def _expect(value: Any, holds: bool, wanted: str) -> Any:
    if not holds:
        raise ValueError(f"not {wanted}")
    return value


def _array(value: Any, dtype: np.dtype[Any]) -> Any:
    match value:
        case (tuple(shape), bytes(data)) if len(shape) <= 4 and all(type(n) is int and n >= 0 for n in shape):
            _expect(None, math.prod(shape) * dtype.itemsize == len(data), "as long as its shape says")
            array = np.frombuffer(data, dtype).reshape(shape)
            return _expect(array, bool(np.isfinite(array).all()), "finite")
    raise ValueError("not an array")
