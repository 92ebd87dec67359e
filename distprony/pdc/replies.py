"""What every task's handler needs in order to reply."""

from collections.abc import Sequence
from typing import Any

from distprony.notes import Note, codes, texts
from distprony.signals.recording import Record


class BadRequestError(ValueError):
    """A well-formed request whose values make no sense."""


def require(holds: bool, wanted: str) -> None:
    if not holds:
        raise BadRequestError(f"the request needs {wanted}")


def described(record: Record, further_notes: Sequence[Note] = ()) -> dict[str, Any]:
    """The fields of a `Description`."""
    notes = dict.fromkeys([*record.notes, *further_notes])
    same = {name: getattr(record, name) for name in ("start_s", "end_s", "rate_hz", "epoch_s", "stamped")}
    return same | {
        "channels": len(record.channels),
        "warnings": texts(notes),
        "codes": codes(notes),
        "is_current": True,
    }
