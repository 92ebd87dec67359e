"""The state of reading one input: its options, and what is said about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from distprony.errors import InputError
from distprony.notes import Code, Note
from distprony.settings.reading import ReadOptions
from distprony.signals.recording import Recording

NAMES_SHOWN = 4


@dataclass
class Reading:
    """`place` names a row as the user would look it up. With `head_only`, a reader may stop after its first rows.

    `partial` is set by a reader that did.
    """

    label: str
    options: ReadOptions
    format: str = ""
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: list[Note] = field(default_factory=list)
    date_in_doubt: bool = False
    head_only: bool = False
    partial: bool = False
    _needs_zone: bool = False

    @property
    def zone(self) -> tzinfo | None:
        self._needs_zone = True
        return self.options.zone_for(self.label)

    def finished(self, recording: Recording) -> Recording:
        """With all that was said of it, and of the options that it had no use for."""
        if (rate := self.options.rate) and abs(rate / recording.rate_hz - 1) > 1e-3:
            own = f"its own times give {recording.rate_hz:g} samples a second"
            self.warn(Code.OPTION_UNUSED, f"--rate {rate:g} has no effect, since {own}.")
        if self.options.zone_for(self.label) and not self._needs_zone:
            why = "its stamps name their zone" if recording.stamped else "it counts elapsed seconds"
            self.warn(Code.OPTION_UNUSED, f"--time-zone has no effect, since {why}.")
        return replace(recording, notes=tuple(self.notes), format=self.format, date_in_doubt=self.date_in_doubt)

    def warn(self, code: Code, text: str) -> None:
        if (note := Note(code, f"{self.label}: {text}")) not in self.notes:
            self.notes.append(note)

    def error(self, text: str, row: int | None = None) -> InputError:
        return InputError(f"{self.label}: {text}" if row is None else f"{self.label}, {self.place(row)}: {text}")

    def given_rate(self) -> float:
        if self.options.rate is None:
            raise InputError(
                f"{self.label} has no time column. Give its samples a second with --rate, "
                "or name the column with --time-column."
            )
        return self.options.rate

    def need_whole_file(self) -> None:
        """For a reader that finds that the first rows do not tell where the record starts or what it holds."""
        if self.partial:
            raise HeadIsNotEnoughError(f"{self.label} must be read whole.")


class HeadIsNotEnoughError(InputError):
    pass


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = NAMES_SHOWN) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")
