"""The view of an analysis: the modes of one window, their shapes, and the fit behind them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

from ...notes import Reason
from ...report import Medium, Paragraph, Part, Picture, Row, Table, View, wording
from ...report.drawing import MARKERS, QUANTITIES
from ...report.findings import answers, conclude
from ...report.tables import (
    ESTIMATES,
    Rows,
    data_table,
    estimates,
    evidence,
    mode_fold,
    mode_row,
    mode_table,
    point_row,
    track_rows,
)
from ...result import RAISED, Mode, Pdc, Result, Window, confirmed
from ...result.concerns import Concern, Finding, concerns_in, gravest_first, worst_mode
from ...result.measured import SIZING_KINDS
from ...result.shapes import by_measure, comparable, opposing, sizes_of
from ...settings import as_tuple
from ...text import counted, listed
from ..oscillations import view as oscillations
from ..probing import view as probing
from . import figures
from .oscillations import is_at

MOST_TENTATIVE, MOST_FITS, MOST_COMPASSES, MOST_NAMES, MOST_A_KIND = 4, 16, 12, 30, 8
SYMBOLS = dict(zip(MARKERS, "●■▲◆▼✚", strict=True))
MOST_OWN = 2


def view(result: Result, medium: Medium, truth: Sequence[str] = ()) -> View:
    """Return what the medium shows of an analysis. In a terminal, `truth` adds a column with each mode's true value."""
    parts: list[Part] = [
        Paragraph(f"At {wording.hertz(dominant.frequency_hz)}: {sides}")
        for dominant in confirmed(result.modes)[:1]
        if (sides := wording.sides(dominant, figures.compass_kind(result)))
    ]
    if medium in ("terminal", "notebook"):
        parts += _printed(result, truth) if medium == "terminal" else [mode_table(result.modes, result.window)]
        parts += [*_other_bands(result), *_oscillations(result), *_cross_check(result), Paragraph(method(result))]
    else:
        result = result.with_waveforms()
        if medium == "page" and not result.probing:
            return View(scope(result), list(_page(result)), lead=[*waveform_pictures(result, 0), _account(result)])
        parts += (_page if medium == "page" else _overview)(result)
    return View(scope(result), parts)


def _concerns(result: Result) -> list[Concern]:
    """Return what bears on the finding, the gravest first."""
    found, left = [], list(result.oscillations)
    for band in result.bands[::-1]:  # the result's own band takes the oscillations that lie in no other
        low, high = band.window.band_hz
        own = [swing for swing in left if band.window is result.window or low <= swing.frequency_hz <= high]
        found += concerns_in(band.modes, own, result.levels, band.window)
        left = [swing for swing in left if swing not in own]
    for pdc in result.pdcs:
        own_concerns = concerns_in(pdc.modes, (), result.levels, result.window, f"at {pdc.name} alone")
        found += (concern for concern in own_concerns if pdc.agreement == "apart" and concern.feared in RAISED)
    return gravest_first(found)


def _account(result: Result) -> Table:
    """Answer when the gravest swing was, how large, where, and how well damped."""
    window, lead = result.window, next(iter(_concerns(result)), Concern("unconfirmed", "unconfirmed"))
    mode, found = lead.mode, lead.oscillation
    same = (own for own in result.oscillations if mode and is_at(mode, own.frequency_hz, window))
    found = found or next((own for own in same if own.start_s < window.end_s and window.start_s < own.end_s), None)
    onsets = [pdc.onset_s for pdc in result.pdcs if pdc.onset_s is not None and pdc.agreement != "clock"]
    when = f"The disturbance came at {wording.clock(window.origin, min(onsets))}. " if onsets else ""
    when += f"It swung from {wording.period(window.origin, found)}. " if found else ""
    size = wording.sizes(found.largest) if found else wording.peak_size(mode, window) if mode else ""
    said = {
        "When": f"{when}The modes are those of {wording.span_of(window)}.",
        "How large": size and f"{size}, zero to peak.",
        "Where": wording.sides(mode, figures.compass_kind(result)) if mode else "",
        "How damped": f"{wording.damping(mode)} % at {wording.hertz(mode.frequency_hz)} ({wording.status(mode)}). "
        f"An alert is below {result.alert_percent:g} %, and an alarm below {result.alarm_percent:g} %."
        if mode
        else "",
    }
    return answers(said, result.finding.level)


def finding(result: Result) -> Finding:
    """Return the gravest of the modes of all bands and the measured oscillations, followed by the dominant mode."""
    found = _concerns(result)
    lead = found[0].mode if found else None
    dominant = [mode for mode in confirmed(result.modes) if not mode.is_line][:1]
    more = [f"The dominant mode is at {wording.described(m, result.window)}." for m in dominant if m is not lead]
    text = "There is no answer: the PDCs did not agree on a polynomial."
    if result.modes:
        tentative = counted(len(result.modes), "tentative one")
        text = f"No mode is confirmed in this window, from {_band(result.window)}; {tentative} may be worth a look."
        text = text if not confirmed(result.modes) else f"Only steady lines show from {_band(result.window)}."
    elif result.consensus.converged:
        text = f"No modes in this window, from {_band(result.window)}."
    if not result.consensus.converged and not result.modes:
        found = [concern for concern in found if concern.level in RAISED]
    more += [] if lead or dominant or not found or any(mode.is_line for mode in result.modes) else [text]
    nothing = Finding("unconfirmed", None, text, "no confirmed mode" if result.consensus.converged else "no answer")
    covered = f"{' and '.join(_band(band.window) for band in result.bands)}, in {scope(result)[:-1]}"
    return conclude(found, result.notes, covered, nothing, result.window.origin, more)


def scope(result: Result) -> str:
    """Say which window, and how many channels and PDCs, were analysed."""
    used = [pdc.channels for pdc in result.pdcs if pdc.status == "ok"]
    counts = f"{counted(sum(used), 'channel')} at {counted(len(used), 'PDC')}"
    return f"{wording.span_of(result.window)}: {counts}."


def method(result: Result) -> str:
    """Say how the figures were reached, and at what cost."""
    cost = f"{result.traffic.rounds:,} rounds and {result.traffic.bytes / 1000:,.0f} kB in all."
    if test := result.probing:
        return f"The input is {test.channel} ({test.pdc}). {wording.models(result.modes)} It took {cost}"
    fit = f"Order {result.window.order} at {result.window.rate_hz:.4g} Hz"
    fit += f", fit SNR {result.fit_snr_db:.1f} dB." if result.modes else "."
    if named := wording.models(result.modes):
        fit += f" {named}"
    if (noise := result.noise_reference) and any(mode.damping_ci95_percent for mode in result.modes):
        before = f" and the {noise.seconds:.0f} s before it" if noise.source == "pre-event" else ""
        fit += f" Intervals are 95 %, from the window{before}."
    return f"{fit} {result.consensus.method} took {counted(result.consensus.rounds, 'round')}; {cost}"


def _band(window: Window) -> str:
    return "{:.3g} to {:.3g} Hz".format(*window.band_hz)


def _printed(result: Result, truth: Sequence[str]) -> Iterator[Part]:
    tentative = [k for k, mode in enumerate(result.modes) if not mode.is_confirmed]
    hidden = tentative[MOST_TENTATIVE:] if result.settings.get("estimator") == "ml" else []
    rows = [mode_row(mode, *truth[k : k + 1]) for k, mode in enumerate(result.modes) if k not in hidden]
    words = ["Status", "True Hz, %"] if truth else ["Status"]
    columns = "Frequency Hz", "Damping %", "Energy", *words
    yield Table("", columns, rows, words, most_printed=len(rows)) if rows else Paragraph("")
    if hidden:
        more = counted(len(hidden), "weaker tentative mode")
        yield Paragraph(f"The report, the CSV and the JSON list {more} more.")
    for track in result.tracks:
        rows = [point_row(point, point.status) for point in track.points]
        caption = f"The mode near {track.frequency_hz:.2f} Hz"
        yield Table("", ("Window s", *columns[:2], "Status"), rows, words, most_printed=len(rows), caption=caption)
    yield from probing.printed(result)


def _cross_check(result: Result) -> Iterator[Part]:
    """Yield the table of who saw which mode, with those that do not agree first."""
    rows = [
        Row(
            [
                pdc.name,
                pdc.agreement,
                "-" if pdc.onset_s is None else f"{pdc.onset_s:z.2f}",
                "-" if pdc.misfit is None else f"{pdc.misfit:.3g}",
                "; ".join(f"{m.frequency_hz:#.3g} Hz, {wording.damping(m)} %" for m in pdc.modes[:MOST_OWN]) or "none",
            ],
            "failed" if pdc.agreement in ("clock", "apart") else "",
        )
        for pdc in sorted(result.pdcs, key=lambda pdc: pdc.agreement not in ("clock", "apart"))
        if pdc.channels
    ]
    columns = "PDC", "Agreement", "Onset s", "Misfit", "Its own modes, the largest first"
    aside = "The misfit is a PDC's squared error under the agreed polynomial, over that under its own."
    if len(rows) > 1 and any(pdc.modes for pdc in result.pdcs):
        yield Table("The PDCs check one another", columns, rows, (*columns[:2], columns[-1]), aside, 8)


def _other_bands(result: Result) -> Iterator[Part]:
    for band in result.other_bands:
        yield Paragraph(f"The modes from {_band(band.window)}, in {wording.span_of(band.window)}:")
        yield mode_table(band.modes, band.window)


def _oscillations(result: Result) -> Iterator[Part]:
    """List the oscillations, without the ringdowns that the window's modes describe."""
    window = result.window
    described = oscillations.decaying_during(result, *window.span) if worst_mode(result.modes) else []
    return oscillations.listing(result, window.origin, described)


def _overview(result: Result) -> list[Picture]:
    if result.probing and result.probing.responses:
        return [*(_half("response", quantity=name) for name in probing.PANELS), _half("damping")]
    names = ["record", "fit"] if result.waveforms else ["poles", "convergence"]
    names.append("track" if result.tracks else "damping")
    if result.modes or result.waveforms:
        names.append("shape" if result.modes else "spectrum")
    return list(map(_half, names))


def _half(name: str, **choice: Any) -> Picture:
    return Picture(FIGURES[name], choice=choice, width="half")


def _page(result: Result) -> Iterator[Part]:
    aside = (
        "Most energetic first. Negative damping means growth. A confirmed mode may be acted on; a tentative one says "
        "what is in doubt."
    )
    main = [mode for k, mode in enumerate(result.modes) if mode.is_confirmed or k < MOST_TENTATIVE]
    yield mode_table(main, result.window, "Modes", aside)
    if result.consensus.converged and not result.modes:
        yield Paragraph(f"Nothing in this window stands clear of the noise. {wording.UNEXCITED}")
    yield from _other_bands(result)
    if pictures := [] if result.probing else compasses(result, 4):
        yield compass_key(result)
        yield from pictures
    yield from _cross_check(result)
    if result.tracks:
        yield Paragraph("Through the record", "heading")
        yield from (_half("track", quantity=name) for name in QUANTITIES)
    yield from probing.page(result) if result.probing else ()
    yield Paragraph("Methods and checks", "appendix")
    low, high = result.window.band_hz
    estimator = "Band" if result.probing else f"Estimator {result.settings.get('estimator')}, band"
    yield Paragraph(f"{method(result)} {estimator} {low:g} to {high:g} Hz.", "aside")
    yield mode_table([mode for mode in result.modes if mode not in main], result.window, "", "The weaker modes:")
    yield from oscillations.listing(result, result.window.origin)
    for section in (_shapes,) if result.probing else (_shapes, _fits, _details):
        yield from section(result)
    columns = "PDC", "Status", "Channels used", "Sent, kB", "Dropped"
    yield Table("PDCs", columns, list(map(_pdc_row, result.pdcs)), ("PDC", "Status", "Dropped"))
    yield from evidence(result.modes)


def compasses(result: Result, most: int) -> list[Picture]:
    """Return pictures of the modes' shapes, those of confirmed modes first."""
    own = [k for k, mode in enumerate(result.modes) if mode.shape.channel and mode.reason_code != Reason.UNRESOLVED]
    alt = "Compass plot of a mode's shape"
    return [
        Picture(figures.shape, 3.1, {"mode": number, "labelled": False}, "quarter", result, alt=alt)
        for number in sorted(own, key=lambda k: result.modes[k].status)[:most]
    ]


def compass_key(result: Result) -> Paragraph:
    """Return the paragraph that gives the compasses' kind of channel, and each PDC's colour and symbol."""
    shape, styles = result.modes[0].shape, figures.pdc_styles(result)
    kind = figures.measure_of(shape, comparable(shape, figures.compass_kind(result)))
    key = [(name, style["color"], SYMBOLS[style["marker"]]) for name, style in styles.items() if name in shape.pdc]
    return Paragraph(f"Channels: {kind}.", key=key)


def _shapes(result: Result) -> Iterator[Part]:
    if not (pictures := compasses(result, MOST_COMPASSES)):
        return
    reference = result.settings.get("reference")
    relative = f", relative to {reference} where they are of its kind" if reference else ""
    yield Paragraph("Mode shapes", "heading")
    yield Paragraph(
        "An arrow a channel, of one kind only, scaled and turned so that the largest points right. Regions that point "
        "opposite ways swing against each other. Of many channels, each PDC's largest are drawn. Beside it are the "
        f"largest channels of each kind, with their peak in the window{relative}; click a heading to sort.",
        "aside",
    )
    yield compass_key(result)
    columns = "Kind", "Channel", "PDC", "Amplitude", "Phase, °"
    for number, compass in enumerate(pictures):
        mode = result.modes[compass.choice["mode"]]
        channels = Table("", columns, list(_largest_channels(mode, result.window)), columns[:3])
        is_open = number == 0 or (number == 1 and mode.is_confirmed)
        sides = wording.sides(mode, figures.compass_kind(result))
        yield mode_fold(mode, compass, channels, more=f". {sides}", is_open=is_open)


def _largest_channels(mode: Mode, window: Window) -> Iterator[Row]:
    """Yield, for each of the commonest kinds, the largest channels and the largest that swing against those.

    A phase counts from that of the largest channel of its kind.
    """
    shape, gain, groups = mode.shape, wording.peak_gain(mode, window), by_measure(mode.shape)
    commonest = sorted(groups, key=lambda measure: -len(groups[measure]))[: len(SIZING_KINDS)]
    # Kinds in which sizes are not usually given come last.
    for kind, unit in sorted(commonest, key=lambda measure: (*SIZING_KINDS, measure[0]).index(measure[0])):
        channels = groups[kind, unit]
        for k in dict.fromkeys(channels[: MOST_A_KIND - 2] + opposing(shape, channels)[:2]):
            amplitude, phase = shape.amplitude[k], (shape.phase_deg[k] - shape.phase_deg[channels[0]] + 180) % 360 - 180
            size = wording.size(gain * amplitude, unit)
            cells = wording.spaced(kind), shape.channel[k], shape.pdc[k], size, f"{phase:z.0f}"
            yield Row(cells, values={3: amplitude, 4: phase})


def waveform_pictures(result: Result, most_fits: int) -> Iterator[Picture]:
    """Yield a picture of the record, and then pictures of the fits, if the result holds waveforms."""
    if not result.waveforms:
        return
    yield Picture(figures.record, 2.3, subject=result, alt="The record, with the window marked")
    alt = "Measured and reconstructed channel, and the residual"
    for pdc, channel in _channels_to_draw(result)[:most_fits] if result.modes else ():
        yield Picture(figures.fit_over_residual, 2.9, {"channel": channel, "pdc": pdc}, "half", result, alt=alt)


def _channels_to_draw(result: Result) -> list[tuple[str, str]]:
    """Return PDC and channel of those asked for, then of each PDC's clearest, and where PDCs are few of the rest."""
    ranked, globs = figures.by_clarity(result), as_tuple(result.settings.get("draw"))
    asked = [sent for sent in ranked if any(fnmatchcase(sent.channel.casefold(), glob.casefold()) for glob in globs)]
    firsts = [sent for sent in ranked if sent.record]
    drawn = asked + firsts + (ranked if len(firsts) <= 3 else [])
    return list(dict.fromkeys((sent.pdc, sent.channel) for sent in drawn))


def _fits(result: Result) -> Iterator[Part]:
    yield Paragraph("Measurement and fit", "heading")
    pictures = list(waveform_pictures(result, MOST_FITS))[1:]
    if not result.waveforms:
        yield Paragraph("There are no waveforms to show: no PDC permits them, or this result was saved without them.")
    elif fits := len(pictures):
        cut = f" ({fits} PDCs are shown)" if fits < sum(bool(sent.record) for sent in result.waveforms or ()) else ""
        yield Paragraph(
            f"The clearest channels within the window, less their trend{cut}. The "
            "reconstruction includes fitted poles that are not listed as modes.",
            "aside",
        )
    yield from pictures


def _details(result: Result) -> Iterator[Part]:
    has_data = {
        "damping": result.modes,
        "spectrum": result.waveforms,
        "poles": result.poles.forward,
        "roots": result.poles.forward,
        "convergence": result.consensus.rounds > 1,
        "iterates": result.consensus.iterates,
    }
    if pictures := [_half(name) for name in has_data if has_data[name]]:
        yield Paragraph("Evidence", "heading")
        yield Paragraph(
            "A good fit leaves a residual spectrum with no peaks. The roots that both polynomials share seed and vet "
            "the modes, whose figures come from the model. The other roots fit noise, which puts the reflected ones "
            "below zero without anything growing.",
            "aside",
        )
        yield from pictures


def _pdc_row(pdc: Pdc) -> Row:
    by_reason = defaultdict(list)
    for name, reason in pdc.dropped.items():
        by_reason[reason].append(name)
    lines = (f"{reason}: {listed(names, MOST_NAMES)}" for reason, names in by_reason.items())
    cells = pdc.name, pdc.status, f"{pdc.channels:,}", f"{pdc.bytes_sent / 1000:,.1f}", "\n".join(lines) or "none"
    return Row(cells, "" if pdc.status == "ok" else "failed")


def _mode_rows(result: Result) -> Rows:
    for number, mode in enumerate(result.modes):
        gain = wording.peak_gain(mode, result.window)
        sizes = mode.largest or sizes_of(mode.shape, gain * mode.shape.amplitude)
        yield (
            estimates(mode) | {"mode": number} | ({"size": sizes[0].amplitude, "unit": sizes[0].unit} if sizes else {})
        )


def _shape_rows(result: Result) -> Rows:
    for mode in _mode_rows(result):
        yield from (mode | channel for channel in mode["shape"].to_list())


def _pdc_rows(result: Result) -> Rows:
    for pdc in result.pdcs:
        yield vars(pdc) | {"dropped": len(pdc.dropped)}


TABLES = {
    "modes": data_table(
        _mode_rows, "mode", *ESTIMATES, "reason", "growing", "energy_share", "gic_rank", "size", "unit"
    ),
    "shapes": data_table(
        _shape_rows, "mode", "frequency_hz", "pdc", "channel", "kind", "unit", "amplitude", "phase_deg"
    ),
    "tracks": data_table(track_rows, "track", "start_s", "end_s", *ESTIMATES),
    "pdcs": data_table(
        _pdc_rows, "name", "status", "channels", "dropped", "bytes_sent", "agreement", "onset_s", "misfit"
    ),
    "oscillations": oscillations.TABLE,
    "transfer": probing.TABLE,
}

_NAMES = (
    "record",
    "fit",
    "residual",
    "spectrum",
    "damping",
    "poles",
    "roots",
    "shape",
    "convergence",
    "iterates",
    "track",
)
FIGURES = {name: getattr(figures, name) for name in _NAMES} | {"response": probing.response}
