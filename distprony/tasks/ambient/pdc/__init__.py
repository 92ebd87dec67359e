"""A PDC's answers on a window of ambient data: its spectrum, autoregressions, resonances and shapes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import TINY, Complexes, Floats, leading_components, unique
from ....bands import LONGEST_WINDOW_S, block_width, cycle_of
from ....estimation.autoregression import AMBIENT_SIZES, Stretch, ambient_poles
from ....notes import Note
from ....pdc.region import Answers, Handler, as_residues, remembered, require
from ....protocol import Selection
from ....signals import Channel, Record
from ....signals.resample import FILTER_BLOCKS, difference_gain
from ...ringdown.messages import Autoregressions
from ...ringdown.pdc.prediction import QUIETEST
from .. import messages as m
from ..peaks import find_lines, fit_resonances, variation, without_lines
from .cleaning import CleanAmbient, block_steps, clean_ambient

MOST_VALUES = 10**8
VALUES_AT_ONCE = 1 << 22
COMPONENTS = max(size.components for size in AMBIENT_SIZES)


class AmbientHandler(Handler):
    """Answers the mode meter's requests, and keeps the last surveyed window for the later rounds."""

    _record: Record | None = None
    _selection = Selection()
    _subject: object = None
    _history: "History | None" = None
    _window: "AmbientWindow | None" = None

    @property
    def window(self) -> "AmbientWindow":
        """The last surveyed window. It is an error to ask for it before a survey."""
        return remembered(self._window, "no window is surveyed")

    def answers(self) -> Answers:
        return {
            m.SurveyAmbient: self._survey,
            m.PredictAmbient: lambda request: self.window.predict(request.line_hz),
            m.FitResonances: lambda request: self.window.resonances(request.poles),
            m.SendAmbientShapes: lambda request: self.window.shapes(request.poles),
        }

    def _survey(self, request: m.SurveyAmbient) -> m.Survey:
        """Clean the requested window and summarise it. With too few usable data, the reply has no channels."""
        length_s, record, self._window = request.end_s - request.start_s, self._opened(request), None
        require(
            request.highest_hz >= 0.01 and request.lowest_hz >= 0 and 0 < length_s <= LONGEST_WINDOW_S,
            "a band, and a window within the limit",
        )
        band_hz = request.lowest_hz, request.highest_hz
        width = block_width(record.rate_hz, request.highest_hz)
        require(
            length_s * record.rate_hz / width * len(record.channels) <= MOST_VALUES, "a shorter window or a lower band"
        )
        empty = m.Survey(0, 0.0, np.zeros(m.SPECTRUM_POINTS), np.zeros(0), np.zeros(0), ())
        if not record.channels or length_s < m.shortest_ambient_s(band_hz):
            return empty
        subject = record.channels, record.rate_hz, record.epoch_s, width
        if self._history is None or subject != self._subject:
            self._subject, self._history = subject, History(record, width)
        steps, notes = self._history.between(record, request.start_s, request.end_s)
        data = clean_ambient(steps, self._history.rate_hz, cycle_of(band_hz, record.rate_hz))
        sound_s = float(data.sound.sum() / data.rate_hz)
        if sound_s < 0.95 * m.shortest_ambient_s(band_hz):
            return replace(empty, sound_s=sound_s)
        late_s = self._history.start_of(request.start_s) - request.start_s
        channels = [record.channels[k] for k in data.columns]
        if too_few := self._source.too_few(len(channels)):
            return replace(empty, notes=(too_few,))
        self._region.begin_window(request.start_s, request.end_s)
        self._window = window = AmbientWindow(data, channels, record.rate_hz, late_s, length_s)
        found = find_lines(window.step_components, data.sound, data.rate_hz, m.MOST_LINES)
        return m.Survey(
            len(channels), sound_s, window.spectrum(request.highest_hz), *found, unique(notes), data.silent_s
        )

    def _opened(self, request: m.SurveyAmbient) -> Record:
        """Return the record of the measured channels, opened anew if the request goes beyond it."""
        if self._record is None or request.end_s > self._record.end_s + 1e-3 or request.selection != self._selection:
            self._record, self._selection = self._source.measured(request.selection), request.selection
        return self._record


class History:
    """A cache of a record's decimated steps, which outlasts the samples that a live stream keeps.

    The record is decimated in blocks of `width` samples, counted from its start. Step k is the change from block k to
    block k + 1.
    """

    def __init__(self, record: Record, width: int) -> None:
        self.rate_hz = record.rate_hz / width
        self._width, self._zero_s = width, record.start_s
        self._first, self._steps = 0, np.zeros((0, len(record.channels)))

    def start_of(self, start_s: float) -> float:
        """Return the time at which the first block at or after `start_s` begins."""
        return self._zero_s + self._block(start_s) / self.rate_hz

    def between(self, record: Record, start_s: float, end_s: float) -> tuple[Floats, list[Note]]:
        """Return a span's steps, as steps x channels, and the notes on what had to be read for it.

        A step is NaN where the record has nothing.
        """
        first, last = self._block(start_s), self._block(end_s) - 1
        kept = self._steps[first - self._first : last - self._first] if first >= self._first else self._steps[:0]
        steps = np.vstack([kept, np.full((last - first - len(kept), kept.shape[1]), np.nan)])
        known = min(last, math.floor((record.end_s - self._zero_s) * self.rate_hz + 1e-3) - 1)
        stride = max(VALUES_AT_ONCE // (self._width * kept.shape[1]), 64)
        notes: list[Note] = []
        for block in range(max(first + len(kept), self._block(record.start_s)), known, stride):
            past = min(FILTER_BLOCKS, block - self._block(record.start_s))
            edges = block - past, min(block + stride, known) + 1 + FILTER_BLOCKS
            stretch = record.between(*(self._zero_s + edge / self.rate_hz for edge in edges))
            fresh = block_steps(stretch, self._width)[past : past + min(stride, known - block)]
            steps[block - first : block - first + len(fresh)] = fresh
            notes += stretch.notes
        self._first, self._steps = first, steps[: max(known - first, 0)]
        return steps, notes

    def _block(self, time_s: float) -> int:
        return math.ceil((time_s - self._zero_s) * self.rate_hz - 1e-3)


@dataclass(eq=False)
class AmbientWindow:
    """One cleaned window, reduced to its leading components.

    Its samples begin `late_s` after the time that was asked for. `native_hz` is the record's rate before decimation,
    and `step_components` is samples x components.
    """

    data: CleanAmbient
    channels: list[Channel]
    native_hz: float
    late_s: float
    length_s: float

    def __post_init__(self) -> None:
        self._weights = _component_weights(self.data.steps)
        self.step_components = (self.data.steps @ self._weights).astype(float)
        self._line_hz: Floats = np.zeros(0)

    def spectrum(self, highest_hz: float) -> Floats:
        """Return the power spectrum of the steps, in `SPECTRUM_POINTS` points up to this frequency.

        It is flatter than the spectrum of the levels.
        """
        power = (abs(np.fft.rfft(self.step_components, axis=0)) ** 2).sum(axis=1)
        hertz = np.fft.rfftfreq(len(self.data.steps), 1 / self.data.rate_hz)
        points = (hertz / highest_hz * m.SPECTRUM_POINTS).astype(int)
        sums = np.bincount(points, power, m.SPECTRUM_POINTS) / np.bincount(points, None, m.SPECTRUM_POINTS).clip(1)
        return sums[: m.SPECTRUM_POINTS] / (power.mean() + TINY)

    def predict(self, line_hz: Floats) -> Autoregressions:
        """Fit vector autoregressions with these lines taken out, and remember the lines for the later rounds."""
        require(line_hz.ndim == 1 and len(line_hz) <= m.MOST_LINES, "a few lines")
        data, self._line_hz = self.data, line_hz
        components = without_lines((data.samples @ self._weights).astype(float), data.sound, line_hz, data.rate_hz)
        floor = np.full(components.shape[1], QUIETEST * np.var(self.step_components[:, 0]))
        steps = np.diff(components[data.sound], axis=0)
        spectra, length_s = np.fft.rfft(steps, axis=0), len(steps) / data.rate_hz
        autoregressions = ambient_poles(Stretch(components, data.sound), floor, data.rate_hz)
        for found in autoregressions:
            found.unsteadiness[:] = [variation(spectra, pole, length_s)[0] for pole in found.poles]
        return Autoregressions(tuple(autoregressions))

    def resonances(self, poles: Complexes) -> m.Resonances:
        """Fit a resonance to the periodogram near each pole."""
        data = self.data
        require(poles.ndim == 1 and 0 < len(poles) <= m.MOST_METERED_MODES, "a few modes")
        steps = without_lines(self.step_components, data.sound, self._line_hz, data.rate_hz)
        spectra, with_lines = np.fft.rfft([steps * data.sound[:, None], self.step_components], axis=1)
        return fit_resonances(spectra, with_lines, poles, len(steps) / data.rate_hz)

    def shapes(self, poles: Complexes) -> m.AmbientShapes:
        """Estimate each pole's shape, as the leading singular vector of the Fourier coefficients across its peak.

        A mode's amplitude is that of the sinusoid with its power.
        """
        require(poles.ndim == 1 and len(poles) <= m.MOST_METERED_MODES and bool(np.all(poles.imag > 0)), "a few modes")
        data, is_line = self.data, poles.real >= 0
        time = self.late_s + np.arange(len(data.steps)) / data.rate_hz
        across, sound_s = np.linspace(-1, 1, m.PHASE_POINTS), data.sound.sum() / data.rate_hz
        calm = without_lines(data.steps, data.sound, self._line_hz, data.rate_hz) * data.sound[:, None]
        # A line's power lies in its own bin or the next, and a mode's peak has the area of half its decay rate.
        spacing = np.where(is_line, 2 * np.pi / self.length_s, poles.real * (across[1] - across[0]))
        lowest = poles.imag - spacing * np.where(is_line, m.PHASE_POINTS // 2, (m.PHASE_POINTS - 1) / 2)
        bins = np.empty((len(poles), m.PHASE_POINTS, len(self.channels)), complex)
        for some, samples in ((is_line, data.steps), (~is_line, calm)):
            bins[some] = _fourier_sums(samples, time, lowest[some], spacing[some]) * (2 / data.sound.sum())
        # Weaker bins hold more of a mode beside the line than of the line.
        power = (abs(bins[is_line]) ** 2).sum(axis=2, keepdims=True)
        bins[is_line] *= power > power.max(axis=1, keepdims=True) / 2
        powers, courses = np.linalg.eigh(bins @ bins.conj().mT)
        power_gain = np.where(is_line, 1.0, -poles.real * sound_s / (2 * np.sum(1 / (1 + across**2))))
        residues = (courses[..., -1:].conj() * bins).sum(axis=1) * np.sqrt(power_gain)[:, None]
        swings = courses[..., -1] * np.sqrt(abs(powers[:, -1:]))
        carriers = 1j * poles.imag
        # Each row stands at the middle of its block.
        gains = (
            difference_gain(carriers, data.rate_hz)
            * np.exp(carriers * (1 / data.rate_hz - 1 / self.native_hz) / 2)
            / data.rate_hz
        )
        residues *= data.scales / gains[:, None]
        return m.AmbientShapes(as_residues(self.channels, residues), swings)


def _fourier_sums(samples: Floats, time: Floats, lowest: Floats, spacing: Floats) -> Complexes:
    """Return Fourier sums as poles x points x channels, from `samples` of times x channels.

    Each pole's frequencies begin at `lowest` and are `spacing` apart, in rad/s. One matrix product serves all the
    poles.
    """
    waves, turns = np.empty((m.PHASE_POINTS, len(lowest), len(time)), np.complex64), _carriers(time, spacing)
    waves[0] = _carriers(time, lowest)
    for point in range(1, m.PHASE_POINTS):
        np.multiply(waves[point - 1], turns, out=waves[point])
    real, imaginary = (np.ascontiguousarray(part).reshape(-1, len(time)) @ samples for part in (waves.real, waves.imag))
    return (real + 1j * imaginary).reshape(*waves.shape[:2], samples.shape[1]).swapaxes(0, 1)


def _carriers(time: Floats, rad_s: Floats, stride: int = 64) -> Complexes:
    """Return exp(-j w t) as frequencies x even times, from a few exponentials, which are slow to compute."""
    coarse, fine = (
        np.exp(-1j * np.outer(rad_s, part)).astype(np.complex64) for part in (time[::stride], time[:stride] - time[0])
    )
    return (coarse[..., None] * fine[:, None]).reshape(len(rad_s), coarse.shape[1] * fine.shape[1])[:, : len(time)]


def _component_weights(steps: Floats) -> Floats:
    """Return the weights of the leading principal components, as channels x components.

    Many channels are first narrowed down by a few steps of subspace iteration.
    """
    if steps.shape[1] <= 40 * COMPONENTS:
        return leading_components(steps, COMPONENTS, 1e-3)[2]
    basis = np.random.default_rng(0).standard_normal((steps.shape[1], 2 * COMPONENTS), np.float32)
    for _ in range(3):
        basis = np.linalg.qr(steps.T @ (steps @ basis))[0]
    return basis @ _component_weights(steps @ basis)


HANDLER = AmbientHandler
