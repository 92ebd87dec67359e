"""The parts of a page that show modes, for an analysis, for each event of a scan, and for the meter."""

import math
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase

from distprony.notes import Reason
from distprony.report.plots import mode_plots, signal_plots
from distprony.report.plots.style import SYMBOLS, pdc_styles
from distprony.report.text import places, wording
from distprony.report.views import Fold, Paragraph, Part, Picture, Row, Style, Table
from distprony.result import Band, Mode, Result, TrackPoint, Waveform
from distprony.result.parts import Check
from distprony.result.shapes import comparable
from distprony.settings.base import as_tuple


def style_of(mode: Mode) -> Style:
    return "growing" if mode.growing else "tentative" if mode.status == "tentative" else ""


def row(mode: Mode, *more: str) -> Row:
    cells = (
        wording.called(mode, wording.frequency(mode)),
        wording.damping(mode),
        wording.share(mode),
        wording.status(mode),
    )
    return Row([*cells, *more], style_of(mode))


def point_cells(point: TrackPoint) -> tuple[str, str, str]:
    return f"{point.start_s:.1f} to {point.end_s:.1f}", wording.frequency(point), wording.damping(point)


def table(result: Result | Band, heading: str = "", aside: str = "") -> Table:
    return table_of(result.modes, result.window.end_s - result.window.start_s, heading, aside)


def table_of(modes: Sequence[Mode], length_s: float, heading: str = "", aside: str = "") -> Table:
    rows = [row(m, places.size_and_place(m, length_s) if m.status == "confirmed" else "") for m in modes]
    columns = "Frequency, Hz", "Damping, %", "Energy", "Status", "Largest, zero to peak"
    return Table(heading, columns, rows, columns[3:], aside)


def evidence(modes: Sequence[Mode], damping: Callable[[Mode], str] = wording.damping) -> Iterator[Part]:
    """A fold for each mode, with what its figures and its status rest on."""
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
        parts: list[Part] = [Paragraph(f"{wording.models([mode])} {roots}"), checks]
        yield Fold(f"{wording.frequency(mode)} Hz, {damping(mode)} %", wording.status(mode), parts, style_of(mode))


def _root(real: float, imaginary: float) -> str:
    percent = 100 * math.sin(math.atan2(-real, abs(imaginary)))
    return f"{abs(imaginary) / math.tau:.4f} Hz with {percent:z.2f} % damping"


def _check_row(check: Check) -> Row:
    name, reason = check.name.replace("_", " "), check.reason_code.replace("_", " ")
    cells = name, f"{check.statistic:.4g}", f"{check.bound} {check.threshold:.4g}"
    return Row([*cells, "passed", reason]) if check.passed else Row([*cells, "FAILED", reason], "failed")


def waveforms(result: Result, most_fits: int) -> Iterator[Picture]:
    """The record, and then the fits."""
    if not result.waveforms:
        return
    yield Picture("", signal_plots.record, "", 2.3, subject=result, alt="The record, with the window marked")
    for each in _telling(result)[:most_fits] if result.modes else ():
        choice = {"channel": each.channel, "pdc": each.pdc}
        alt = "Measured and reconstructed channel, and the residual"
        yield Picture("", signal_plots.fit_over_residual, "", 2.9, choice, "half", result, alt)


def _telling(result: Result) -> list[Waveform]:
    """Those that were asked for; then every PDC's best channel, and its second only where PDCs are few."""
    ranked, globs = signal_plots.by_clarity(result), [glob.casefold() for glob in as_tuple(result.settings.get("draw"))]
    asked = [each for each in ranked if any(fnmatchcase(each.channel.casefold(), glob) for glob in globs)]
    firsts = [waveform for waveform in ranked if waveform.record]
    every = asked + firsts + (ranked if len(firsts) <= 3 else [])
    return list({(each.pdc, each.channel): each for each in every}.values())


def compasses(result: Result, most: int) -> list[Picture]:
    """Those of confirmed modes first."""
    own = [k for k, mode in enumerate(result.modes) if mode.shape.channel and mode.reason_code != Reason.UNRESOLVED]
    choices = [{"mode": k, "labelled": False} for k in sorted(own, key=lambda k: result.modes[k].status)[:most]]
    alt = "Compass plot of a mode's shape"
    return [Picture("", mode_plots.shape, "", 3.1, choice, "quarter", result, alt) for choice in choices]


def compass_key(result: Result) -> Paragraph:
    shape = result.modes[0].shape
    kind, drawn = mode_plots.measure_of(shape, comparable(shape, wording.compass_kind(result))), set(shape.pdc)
    key = [(name, each["color"], SYMBOLS[each["marker"]]) for name, each in pdc_styles(result).items() if name in drawn]
    return Paragraph(f"Channels: {kind}.", key=key)
