"""Outcomes as codes with a message. Programs and distprony's own logic go by the code; the text is for people."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any, TypeVar, cast


class Code(StrEnum):
    """What a warning is about. `docs/notes.md` explains each. A released code is never renamed."""

    # Reading a file
    ENCODING_ASSUMED = auto()
    SHEET_CHOSEN = auto()
    TIME_COLUMN_ASSUMED = auto()
    TIME_UNIT_ASSUMED = auto()
    DATE_ASSUMED = auto()
    RATE_IN_DOUBT = auto()
    CLOCK_STEP = auto()
    CLOCK_UNSYNCHRONISED = auto()
    STAMPS_REPAIRED = auto()
    RESAMPLED = auto()
    ROWS_REORDERED = auto()
    ROWS_REPEATED = auto()
    ROWS_LEFT_OUT = auto()
    COLUMNS_LEFT_OUT = auto()
    FILE_LEFT_OUT = auto()
    DAMAGED = auto()
    GAPS = auto()
    STREAM_DOWN = auto()
    MORE_NOTES = auto()
    OPTION_UNUSED = auto()
    LAYOUT_IN_DOUBT = auto()
    KIND_IN_DOUBT = auto()
    MADE_PHASORS = auto()
    # PDCs and their channels
    PDC_FAILED = auto()
    PDC_RESTARTED = auto()
    PDC_LEFT_OUT = auto()
    ORIGIN_MOVED = auto()
    CHANNELS_DROPPED = auto()
    SAMPLES_BRIDGED = auto()
    ROUNDED = auto()
    HELD = auto()
    INTERPOLATED = auto()
    CLIPPED = auto()
    OLD_PDC = auto()
    RECORD_SHORT = auto()
    ONSETS_DIFFER = auto()
    MODES_DIFFER = auto()
    SHAPES_REFUSED = auto()
    PDC_DISAGREES = auto()
    # The window and the method
    WINDOW_CHOSEN = auto()
    NO_DISTURBANCE = auto()
    WINDOW_MOVED = auto()
    BAND_CHOSEN = auto()
    BAND_LIMITED = auto()
    WINDOWS_SKIPPED = auto()
    PLAIN_CONSENSUS = auto()
    UNEVEN_WEIGHTS = auto()
    NOT_CONVERGED = auto()
    # The modes
    SECOND_DISTURBANCE = auto()
    OUTSIDE_BAND = auto()
    SUSTAINED = auto()
    FEW_CYCLES = auto()
    POOR_FIT = auto()
    GROWTH_ELSEWHERE = auto()
    GREW_THEN_DECAYED = auto()
    DRIFTING = auto()
    SWEEP = auto()
    # The measurement
    NOT_MEASURED = auto()
    UNDERSTATED = auto()
    # A scan
    NO_DATA = auto()
    NO_CLEAR_MODE = auto()
    NOT_ANALYSED = auto()
    FROM_A_LOG = auto()
    # A source
    CAN_LOCATE = auto()
    UNPAIRED = auto()
    REVERSED_CURRENT = auto()
    UNITS_IN_DOUBT = auto()
    REACTIVE_SWING = auto()
    WEAK_FLOW = auto()
    FLOWS_CONFLICT = auto()
    # From a stored file or a PDC server of 0.1, which has no codes
    UNCODED = auto()


class Reason(StrEnum):
    """Why a mode is tentative. `docs/results.md` explains each."""

    DISTURBED_WINDOW = auto()
    NEAR_THE_NOISE = auto()
    NOT_CORROBORATED = auto()
    NOT_ASSOCIATED = auto()
    TOO_FEW_CYCLES = auto()
    LIKELY_HARMONIC = auto()
    LIKELY_FORCED = auto()
    OVERSHADOWED = auto()
    PARTLY_AN_ALIAS = auto()
    VERY_WEAK = auto()
    LIKELY_ARTEFACT = auto()
    ENVELOPE_FALLS = auto()
    IMPRECISE = auto()
    UNRESOLVED = auto()
    FORWARD_FIT_ONLY = auto()
    NOT_AGREED = auto()
    NOT_DRIVEN = auto()
    LIKELY_DRIVEN = auto()
    SEEN_ONCE = auto()

    @property
    def text(self) -> str:
        return self.replace("_", " ")


@dataclass(frozen=True)
class Note:
    """A warning. Later versions may add codes.

    Attributes
    ----------
    code : str
        What it is about, for programs (`docs/notes.md`).
    text : str
        The message, for people.

    Examples
    --------
    >>> [note.code for note in result.notes]
    ['window_chosen']
    """

    code: str
    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", str(self.code))  # a plain string prints and is stored as itself


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    return tuple(note.text for note in notes)


def codes(notes: Iterable[Note]) -> tuple[str, ...]:
    return tuple(note.code for note in notes)


def prefixed(name: str, notes: Iterable[Note]) -> list[Note]:
    return [Note(note.code, f"{name}: {note.text}") for note in notes]


class HasNotes:
    """For a frozen dataclass with `warnings`, and `notes` that give their codes.

    Files and pickles from before the codes have the warnings alone, and get a note for each.
    """

    warnings: tuple[str, ...]
    notes: tuple[Note, ...]

    def __post_init__(self) -> None:
        known = {note.text: note for note in self.notes}
        object.__setattr__(self, "notes", tuple(known.get(text) or Note(Code.UNCODED, text) for text in self.warnings))

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()


N = TypeVar("N", bound=HasNotes)


def noted(outcome: N, before: Iterable[Note] = (), after: Iterable[Note] = ()) -> N:
    """A copy with more notes."""
    notes = (*before, *outcome.notes, *after)
    return replace(cast(Any, outcome), warnings=texts(notes), notes=notes)
