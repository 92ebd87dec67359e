"""The view of a screening: each case's verdict against the damping criterion, the worst first."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ...errors import InputError
from ...report import Medium, Paragraph, Part, Picture, Row, Style, Table, View, wording
from ...report.drawing import (
    BLUE,
    DAMPING,
    FREQUENCY,
    GREY,
    ORANGE,
    VERMILION,
    damping_bars,
    draw_channel,
    finish,
    literal,
    mark_growth,
)
from ...report.tables import ESTIMATES, Rows, data_table, estimates
from ...result.concerns import Finding
from ...result.measured import Level
from ...result.screening import WORST_FIRST, Case, Criterion, Screening, Verdict
from ...text import counted

STYLES: dict[Verdict, Style] = {"fail": "growing", "error": "failed", "unsure": "alert", "pass": ""}
MARKS = {"fail": (VERMILION, "X"), "unsure": (ORANGE, "D"), "pass": (BLUE, "o")}
SAID = {"fail": "FAILED", "error": "could not be analysed", "unsure": "unsure", "pass": "passed"}
MOST_PRINTED, MOST_PICTURE_BYTES = 40, 8e6


def view(screening: Screening, medium: Medium) -> View:
    """Return what the medium shows of a screening."""
    cases = screening.worst_first
    scope = f"{counted(len(cases), 'case')} against {_criterion(screening.criterion)}."
    columns = ["Case", "Verdict", "Frequency Hz", "Damping %", "Largest", "Why"]
    rows, words = list(map(_row, cases)), ("Case", "Verdict", "Largest", "Why")
    parts: list[Part] = [Table("Cases, the worst first", columns, rows, words)]
    if medium == "terminal":  # there is no room for the reasons in the table, and a mode that fails needs none
        parts = [
            Table("", columns[:5], [Row(row.cells[:5], row.style) for row in rows], words, most_printed=MOST_PRINTED)
        ]
        doubts = (
            case
            for case in cases[1:MOST_PRINTED]
            if case.verdict != "pass" and not (case.verdict == "fail" and case.mode)
        )
        parts += [Paragraph(f"{case.name}: {case.reason}") for case in doubts]
    elif any(case.modes for case in cases):
        parts.append(
            Picture(modes, 4.0, heading="Every case's modes", aside="The deciding modes are marked by verdict.")
        )
    if medium == "page" and (drawn := [case for case in cases if case.signal]):
        parts.append(Paragraph("The cases that did not pass", "heading"))
        parts += [Picture(signal, 2.4, {"case": case.name}, "half", alt=case.name) for case in drawn]
    return View(scope, parts, most_picture_bytes=MOST_PICTURE_BYTES)


def finding(screening: Screening) -> Finding:
    """Return the count of each verdict, and the worst case. A case that fails is an alarm."""
    worst, counts = screening.worst_first[0], Counter(case.verdict for case in screening.cases)
    gist = ", ".join(f"{counts[verdict]:,} {SAID[verdict]}" for verdict in WORST_FIRST if counts[verdict])
    text = f"{gist}. The {'least margin is in' if screening.passed else 'worst is'} {worst.name}: "
    text += f"{wording.described(worst.mode)}. " if worst.mode else ""
    text += "" if screening.passed and worst.mode else worst.reason
    level: Level = "alarm" if counts["fail"] else "normal" if screening.passed else "unconfirmed"
    return Finding(level, worst.mode.frequency_hz if worst.mode else None, text.strip(), gist)


def _criterion(criterion: Criterion) -> str:
    wanted = {
        "at least {:g} % damping": criterion.min_damping_percent,
        "halving within {:g} s": criterion.max_halving_time_s,
        "a ratio of successive peaks of at most {:g}": criterion.max_peak_ratio,
    }
    demands = " and ".join(text.format(value) for text, value in wanted.items() if value is not None)
    return f"{demands}, in every oscillation from {criterion.min_size_percent:g} % of the largest swing"


def _row(case: Case) -> Row:
    mode, verdict = case.mode, {"fail": "FAIL", "unsure": "UNSURE"}.get(case.verdict, case.verdict)
    figures = (wording.frequency(mode), wording.damping(mode)) if mode else ("-", "-")
    cells = case.name, verdict, *figures, wording.sizes([case.size], False) if case.size else "", case.reason
    return Row(cells, STYLES[case.verdict], {2: mode.frequency_hz, 3: mode.damping_percent} if mode else {})


def modes(screening: Screening, ax: Any) -> None:
    """Plot every case's modes against the criterion, with the deciding modes marked by verdict."""
    every = [mode for case in screening.cases for mode in case.modes]
    if not every:
        raise InputError("No case has a mode that is large enough to count, so there is nothing to draw.")
    hertz, percent = FREQUENCY.of(every), DAMPING.of(every)
    ax.plot(hertz, percent, ".", color=GREY, ms=4, alpha=0.6, label="other modes")
    for verdict, (colour, marker) in MARKS.items():
        if own := [case.mode for case in screening.cases if case.verdict == verdict and case.mode]:
            damping_bars(ax, FREQUENCY.of(own), own, color=colour, marker=marker, ms=5, ls="", lw=0.8, label=verdict)
    axis = np.linspace(0.8 * hertz.min(), 1.1 * hertz.max(), 100)
    needed = list(map(screening.criterion.percent_at, axis))
    ax.plot(axis, needed, color="black", ls="--", lw=1, label="criterion")
    ax.set_ylim(max(min(percent.min() - 1, 0), -20), max(min(percent.max() + 1, 25), 1.5 * np.median(needed)))
    mark_growth(ax)
    finish(ax, "Frequency, Hz", "Damping, %", legend=True)


def signal(screening: Screening, ax: Any, case: str | None = None) -> None:
    """Plot the channel that was kept of a case that did not pass, by default of the worst."""
    chosen = next((kept for kept in screening.worst_first if kept.signal and case in (None, kept.name)), None)
    if chosen is None or chosen.signal is None:
        raise InputError("Only a case that did not pass keeps a signal, and only if its record was given.")
    kept = chosen.signal
    title = f"{literal(chosen.name, 28)} ({chosen.verdict}): {literal(kept.channel, 28)}"
    draw_channel(ax, kept.times_s, kept.values, kept.unit, title, None, width=0.8)
    if chosen.window:
        ax.axvspan(*chosen.window.span, color=ORANGE, alpha=0.12, lw=0)


def _case_rows(screening: Screening) -> Rows:
    for case in screening.worst_first:
        row = estimates(case.mode) | vars(case) | {"case": case.name}
        if mode := case.mode:
            decay = -mode.pole.real
            row["needed_percent"] = screening.criterion.percent_at(mode.frequency_hz)
            row["halving_time_s"] = math.log(2) / decay if decay > 0 else None
            row["peak_ratio"] = math.exp(-decay / mode.frequency_hz)
        yield row | (vars(case.size) if case.size else {"unit": "", "channel": ""})


def _mode_rows(screening: Screening) -> Rows:
    for case in screening.worst_first:
        for mode in case.modes:
            yield estimates(mode) | {"case": case.name, "margin_points": screening.criterion.margin(mode)}


TABLES = {
    "cases": data_table(
        _case_rows, "case", "verdict", *ESTIMATES, "growing", "needed_percent", "halving_time_s", "peak_ratio",
        "amplitude", "unit", "channel", "reason_code", "reason",
    ),
    "modes": data_table(_mode_rows, "case", *ESTIMATES, "margin_points"),
}  # fmt: skip

FIGURES = {"modes": modes, "signal": signal}
