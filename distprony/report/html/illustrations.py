"""A report's figures, laid out and rendered as SVG images."""

import base64
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from distprony.notes import Reason
from distprony.report.plots import mode_plots, signal_plots
from distprony.report.plots.style import pdc_styles
from distprony.report.text import wording
from distprony.result import Mode, Result, Waveform
from distprony.result.shapes import comparable
from distprony.settings.base import as_tuple

WIDE, HALF = 9.6, 4.8
MOST_FITS, MOST_COMPASSES = 16, 12
# Text stays text, which is small and can be searched; ids do not change from run to run.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "distprony", "font.size": 9}


@dataclass
class Illustrations:
    """Each image is a data address."""

    record: str = ""
    fits: list[str] = field(default_factory=list)
    compasses: list[str] = field(default_factory=list)
    shaped: list[Mode] = field(default_factory=list)
    key: list[tuple[str, str, str]] = field(default_factory=list)
    kind: str = ""
    details: list[str] = field(default_factory=list)
    tracks: list[str] = field(default_factory=list)


def illustrate(result: Result, brief: bool = False) -> Illustrations:
    """`brief` keeps to the record, two fits and the strongest shapes, for a page of many events."""
    images = Illustrations()
    with own_style():
        if result.waveforms:
            images.record = image(signal_plots.record, result, (WIDE, 2.3))
        if result.waveforms and result.modes:
            images.fits = [
                _fit_and_residual(result, waveform) for waveform in _telling(result)[: 2 if brief else MOST_FITS]
            ]
        if result.modes and result.modes[0].shape.channel:
            own = [k for k, mode in enumerate(result.modes) if mode.reason_code != Reason.UNRESOLVED]
            own = sorted(own, key=lambda k: result.modes[k].status)[: 4 if brief else MOST_COMPASSES]
            images.shaped = [result.modes[k] for k in own]
            images.compasses = [image(mode_plots.shape, result, (2.9, 3.1), mode=k, labelled=False) for k in own]
            shape = result.modes[0].shape
            images.kind = mode_plots.measure_of(shape, comparable(shape, wording.compass_kind(result)))
            drawn = set(result.modes[0].shape.pdc)
            symbols = dict(zip("os^DvP", "●■▲◆▼✚", strict=True))
            images.key = [(n, s["color"], symbols[s["marker"]]) for n, s in pdc_styles(result).items() if n in drawn]
        if brief:
            return images
        details: list[Callable[..., None]] = [mode_plots.damping] if result.modes else []
        details += [signal_plots.spectrum] if result.waveforms else []
        details += [mode_plots.poles] if result.poles.forward else []
        details += [mode_plots.convergence] if result.consensus.rounds > 1 else []
        details += [mode_plots.iterates] if result.consensus.iterates else []
        images.details = [image(draw, result, (HALF, 3.2)) for draw in details]
        if result.tracks:
            images.tracks = [image(mode_plots.track, result, (HALF, 3.2), quantity=q) for q in ("damping", "frequency")]
    return images


def _telling(result: Result) -> list[Waveform]:
    """Those that were asked for; then every PDC's best channel, and its second only where PDCs are few."""
    ranked, globs = signal_plots.by_clarity(result), [glob.casefold() for glob in as_tuple(result.settings.get("draw"))]
    asked = [each for each in ranked if any(fnmatchcase(each.channel.casefold(), glob) for glob in globs)]
    firsts = [waveform for waveform in ranked if waveform.record]
    every = asked + firsts + (ranked if len(firsts) <= 3 else [])
    return list({(each.pdc, each.channel): each for each in every}.values())


def _fit_and_residual(result: Result, waveform: Waveform) -> str:
    figure = Figure((HALF, 2.9), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    signal_plots.fit(result, upper, waveform.channel, waveform.pdc)
    signal_plots.residual(result, lower, waveform.channel, waveform.pdc)
    upper.set_xlabel("")
    return _rendered(figure)


def image(draw: Callable[..., None], result: Any, size: tuple[float, float], **choice: Any) -> str:
    figure = Figure(size, layout="constrained")
    draw(result, figure.subplots(), **choice)
    return _rendered(figure)


def _rendered(figure: Figure) -> str:
    svg = BytesIO()
    figure.savefig(svg, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


@contextmanager
def own_style() -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # The browser draws the text, with fonts that have the letters which matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
