"""Tables of modes, which several tasks show: for people in a view, and for programs as a DataFrame or CSV."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..arrays import Document
from ..result import Check, Mode, ModeFigures, TrackPoint
from . import Fold, Paragraph, Part, Row, Style, Table, wording

# The rows of a table for programs, each with its values by the column's name.
Rows = Iterator[Document]
FREQUENCY_BOUNDS = "frequency_low_hz", "frequency_high_hz"
DAMPING_BOUNDS = "damping_low_percent", "damping_high_percent"
ESTIMATES = "frequency_hz", *FREQUENCY_BOUNDS, "damping_percent", *DAMPING_BOUNDS, "status"
LEVEL_STYLES: dict[str, Style] = {"alarm": "growing", "alert": "alert", "normal": "", "unconfirmed": "tentative"}


def data_table(rows: Callable[[Any], Rows], *columns: str) -> tuple[Sequence[str], Callable[[Any], Rows]]:
    """Return an entry for a task's `TABLES`: the columns, and the function that yields an outcome's rows.

    `rows` may yield more values than there are columns. A value that it leaves out is None.
    """
    return columns, rows


def fields_table(part: str, *columns: str) -> tuple[Sequence[str], Callable[[Any], Rows]]:
    """Return an entry for a task's `TABLES` with a row for each item of an outcome's `part`, from the item's fields."""
    return columns, lambda outcome: map(vars, getattr(outcome, part))


def estimates(mode: ModeFigures | None) -> Document:
    """Return a mode's fields by name, with a value for each bound of its intervals."""
    if mode is None:
        return {"growing": False, "name": ""}
    return (
        vars(mode)
        | {"growing": mode.growing}
        | dict(zip(FREQUENCY_BOUNDS, mode.frequency_ci95_hz or (), strict=False))
        | dict(zip(DAMPING_BOUNDS, mode.damping_ci95_percent or (), strict=False))
    )


def track_rows(outcome: Any) -> Rows:
    """Yield a row for each point of each of an outcome's tracks."""
    for number, track in enumerate(outcome.tracks):
        for point in track.points:
            yield estimates(point) | {"track": number, "name": track.name}


def mode_style(mode: Mode) -> Style:
    """Return the style that marks a mode as raised or tentative."""
    return "growing" if mode.growing else LEVEL_STYLES[mode.level or ("normal" if mode.is_confirmed else "unconfirmed")]


def mode_row(mode: Mode, *more: str, damping: Callable[[Mode], str] = wording.damping) -> Row:
    """Return a row with a mode's frequency, damping, share of energy and status, and any `more` cells."""
    share = f"{mode.energy_share:.1%}" if mode.energy_share >= 0.001 else "<0.1%"
    frequency = wording.called(mode, wording.frequency(mode))
    return Row([frequency, damping(mode), share, wording.status(mode), *more], mode_style(mode))


def point_row(point: TrackPoint, *more: str) -> Row:
    """Return a row with the window, frequency and damping of a track's point, and any `more` cells."""
    return Row([f"{point.start_s:.1f} to {point.end_s:.1f}", wording.frequency(point), wording.damping(point), *more])


def mode_table(modes: Sequence[Mode], window: wording.Fitted, heading: str = "", aside: str = "") -> Table:
    """Return the table of a window's modes, with the largest swing of each confirmed one."""
    rows = [mode_row(mode, wording.peak_size(mode, window) if mode.is_confirmed else "") for mode in modes]
    columns = "Frequency, Hz", "Damping, %", "Energy", "Status", "Largest, zero to peak"
    return Table(heading, columns, rows, columns[3:], aside)


def mode_fold(
    mode: Mode, *parts: Part, more: str = "", is_open: bool = False, damping: Callable[[Mode], str] = wording.damping
) -> Fold:
    """Return a fold of parts under a mode's figures and status, which `more` follows."""
    heading = f"{wording.frequency(mode)} Hz, {damping(mode)} %"
    return Fold(heading, wording.status(mode) + more, parts, mode_style(mode), is_open)


def evidence(modes: Sequence[Mode], damping: Callable[[Mode], str] = wording.damping) -> Iterator[Part]:
    """Yield a fold for each mode, with the model, the roots and the checks on which it rests."""
    if not any(mode.model or mode.checks for mode in modes):
        if modes:
            yield Paragraph("The models, roots and checks of these modes were not recorded.", "aside")
        return
    yield Paragraph("Each mode's model, roots and checks:", "aside")
    for mode in modes:
        roots = "No forward and reflected roots were associated with it."
        if mode.roots:
            forward, reflected = _root(*mode.roots.forward), _root(*mode.roots.reflected)
            roots = f"Its associated roots are at {forward} (forward) and {reflected} (reflected)."
        columns = "Check", "Statistic", "Must be", "Result", "Failing means"
        checks = Table("", columns, list(map(_check_row, mode.checks)), {*columns} - {"Statistic"})
        yield mode_fold(mode, Paragraph(f"{wording.models([mode])} {roots}"), checks, damping=damping)


def _root(real: float, imaginary: float) -> str:
    percent = 100 * math.sin(math.atan2(-real, abs(imaginary)))
    return f"{abs(imaginary) / math.tau:.4f} Hz with {percent:z.2f} % damping"


def _check_row(check: Check) -> Row:
    cells = wording.spaced(check.name), f"{check.statistic:.4g}", f"{check.bound} {check.threshold:.4g}"
    result = "passed" if check.passed else "FAILED"
    return Row([*cells, result, wording.spaced(check.reason_code)], "" if check.passed else "failed")
