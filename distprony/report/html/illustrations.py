"""A report's figures, laid out and rendered as SVG images."""

import base64
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from distprony.report.plots import mode_plots, signal_plots
from distprony.report.plots.style import pdc_styles
from distprony.result import Result, Waveform

WIDE, HALF = 9.6, 4.8
MOST_FITS, MOST_COMPASSES = 12, 40
# Text stays text, which is small and can be searched; ids do not change from run to run.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "distprony", "font.size": 9}


@dataclass
class Illustrations:
    """Each image is a data address."""

    record: str = ""
    fits: list[str] = field(default_factory=list)
    compasses: list[str] = field(default_factory=list)
    key: list[tuple[str, str, str]] = field(default_factory=list)
    kind: str = ""
    details: list[str] = field(default_factory=list)
    tracks: list[str] = field(default_factory=list)


def illustrate(result: Result, brief: bool = False) -> Illustrations:
    """`brief` keeps to the record, two fits and the strongest shapes, for a page of many events."""
    images = Illustrations()
    with _own_style():
        if result.waveforms:
            images.record = _image(signal_plots.record, result, (WIDE, 2.3))
        if result.waveforms and result.modes:
            images.fits = [
                _fit_and_residual(result, waveform) for waveform in _telling(result)[: 2 if brief else MOST_FITS]
            ]
        if result.modes and result.modes[0].shape.channel:
            count = min(len(result.modes), 4 if brief else MOST_COMPASSES)
            images.compasses = [
                _image(mode_plots.shape, result, (2.4, 2.7), mode=k, labelled=False) for k in range(count)
            ]
            images.kind = mode_plots.comparable_channels(result.modes[0].shape)[1]
            drawn = set(result.modes[0].shape.pdc)
            symbols = dict(zip("os^DvP", "●■▲◆▼✚", strict=True))
            images.key = [(n, s["color"], symbols[s["marker"]]) for n, s in pdc_styles(result).items() if n in drawn]
        if brief:
            return images
        details: list[Callable[..., None]] = [mode_plots.damping] if result.modes else []
        details += [signal_plots.spectrum] if result.waveforms else []
        details += [mode_plots.poles] if result.poles.forward else []
        details += [mode_plots.convergence] if result.consensus.rounds > 1 else []
        images.details = [_image(draw, result, (HALF, 3.2)) for draw in details]
        if result.tracks:
            images.tracks = [
                _image(mode_plots.track, result, (HALF, 3.2), quantity=q) for q in ("damping", "frequency")
            ]
    return images


def _telling(result: Result) -> list[Waveform]:
    """Every PDC's best channel before any PDC's second, which are shown only where PDCs are few."""
    ranked = signal_plots.by_clarity(result)
    firsts = [waveform for waveform in ranked if waveform.record]
    return firsts + ([waveform for waveform in ranked if not waveform.record] if len(firsts) <= 3 else [])


def _fit_and_residual(result: Result, waveform: Waveform) -> str:
    figure = Figure((HALF, 2.9), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    signal_plots.fit(result, upper, waveform.channel, waveform.pdc)
    signal_plots.residual(result, lower, waveform.channel, waveform.pdc)
    upper.set_xlabel("")
    return _rendered(figure)


def _image(draw: Callable[..., None], result: Result, size: tuple[float, float], **choice: Any) -> str:
    figure = Figure(size, layout="constrained")
    draw(result, figure.subplots(), **choice)
    return _rendered(figure)


def _rendered(figure: Figure) -> str:
    svg = BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


@contextmanager
def _own_style() -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # The browser draws the text, with fonts that have the letters which matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
