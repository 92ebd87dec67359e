"""A PDC's answers in a test with a known input."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Complexes, Floats, Interval, leading_components
from ...bands import LONGEST_WINDOW_S, MOST_SAMPLES, MOST_WAVEFORMS, block_width, cycle_of
from ...errors import InputError
from ...estimation.autoregression import driven_poles
from ...pdc.region import Answers, Handler, as_residues, remembered, require
from ...prony.residues import square_factor
from ...protocol import Selection
from ...signals import Record, Recording
from ...signals.conditioning import Grid, cleaned, condition
from ...signals.outliers import bridge_straight
from ..ringdown.pdc.window import findings
from . import messages as m
from .transfer import TransferFit

MOST_NAMES, MOST_POLES, FEWEST_SAMPLES = 3, 60, 48
# The input may miss this share of its samples.
MOST_MISSING = 0.02
# The corner of the filter that takes out the wander, in the band's own frequencies.
CORNER = 0.3
# No component counts as cleaner than this share of the largest one's power.
FLOOR = 1e-8
# The input jumps if it moves by this share of its range in one sample. A PMU spreads that over so many.
JUMP, JUMP_SAMPLES = 0.2, 9


@dataclass(eq=False)
class _Test:
    """An open test: the conditioned outputs, the input at their times, and the latest fit of one to the other."""

    outputs: Recording
    test_signal: Floats
    band_hz: Interval
    fit: TransferFit | None = None


class ProbingHandler(Handler):
    """Answers the requests of a test with a known input, and keeps the test for the later rounds."""

    _test: _Test | None = None
    _whole: Record | None = None

    def answers(self) -> Answers:
        return {
            m.SendInput: self._input,
            m.FitInput: self._fit,
            m.SendTransfers: self._transfers,
            m.SendResponses: self._responses,
        }

    def _input(self, request: m.SendInput) -> m.Input:
        """Send the input as it was recorded, since cleaning would take a pulse for a spike."""
        if self._whole is None or request.end_s > self._whole.end_s + 1e-3:
            self._whole = self._source.open(Selection(), as_recorded=not request.as_mean)
        record = self._whole
        matching = [k for k, channel in enumerate(record.channels) if channel.matches(request.glob)]
        names = tuple(record.channels[k].name for k in matching[:MOST_NAMES])
        if len(matching) != 1:
            return m.Input(names, "", 0.0, 1.0, np.zeros(0))
        require(not request.as_mean or request.end_s - request.start_s <= LONGEST_WINDOW_S, "a span within the limit")
        if not request.as_mean and (request.end_s - request.start_s) * record.rate_hz > m.MOST_INPUT_SAMPLES:
            longest_s = m.MOST_INPUT_SAMPLES / record.rate_hz
            raise InputError(f"a test may last {longest_s:,.0f} s at most. Give its --start and --end.")
        stretch = record.columns(matching).between(request.start_s, request.end_s)
        values = np.where(np.isfinite(stretch.samples[:, 0]), stretch.samples[:, 0], np.nan)
        if request.as_mean:
            is_known = np.isfinite(values).sum() > (request.end_s - request.start_s) * record.rate_hz / 2
            means = np.array([np.nanmean(cleaned(values, stretch.channels[0]))] if is_known else [])
            return m.Input(names, stretch.channels[0].unit, request.start_s, 1.0, means)
        if not len(values) or np.isnan(values).mean() > MOST_MISSING:
            raise InputError(f"--input {names[0]!r} has gaps. Give a --start and an --end between which it is whole.")
        return m.Input(names, stretch.channels[0].unit, stretch.start_s, stretch.rate_hz, bridge_straight(values))

    def _fit(self, request: m.FitInput) -> m.DrivenPoles:
        """Condition the outputs, and fit autoregressions that the input drives."""
        self._test, record, given = None, self._source.open(request.selection), request.samples
        require(given.ndim == 1 and 1 < len(given) <= m.MOST_INPUT_SAMPLES, "one input, within the limit")
        require(request.rate_hz > 0 and 0 <= request.low_hz < request.high_hz, "a rate and a band")
        band_hz = request.low_hz, min(request.high_hz, record.rate_hz / 2)
        cycle_s, width = cycle_of(band_hz, record.rate_hz), block_width(record.rate_hz, band_hz[1])
        stretch = record.between(request.start_s, request.start_s + len(given) / request.rate_hz)
        count = len(stretch.samples) // width
        if not FEWEST_SAMPLES <= count <= MOST_SAMPLES:
            limits_s = " to ".join(f"{limit * width / record.rate_hz:,.3g}" for limit in (FEWEST_SAMPLES, MOST_SAMPLES))
            raise InputError(f"a test in this band must last {limits_s} s. Give another --start and --end.")
        times_s = stretch.start_s + np.arange(len(stretch.samples)) / stretch.rate_hz
        test_signal = np.interp(times_s, request.start_s + np.arange(len(given)) / request.rate_hz, given)
        is_input = np.mean(abs(stretch.samples - test_signal[:, None]) <= 1e-6 * np.ptp(given), axis=0) > 0.95
        stretch = stretch.columns(np.flatnonzero(~is_input).tolist())
        if not stretch.channels:
            return m.DrivenPoles((), 0, ())
        conditioned = condition(stretch, Grid(stretch.start_s, stretch.rate_hz / width, count, cycle_s))
        outputs, notes = conditioned.native, tuple(findings(conditioned))
        if not outputs.channels:
            return m.DrivenPoles((), 0, notes)
        if too_few := self._source.too_few(len(outputs.channels)):
            return m.DrivenPoles((), 0, (too_few,))
        test_signal = test_signal[: len(outputs.samples)]
        outputs = _with_true_spikes(outputs, stretch.columns(conditioned.columns), test_signal)
        self._region.begin_window(stretch.start_s, stretch.end_s, is_exact=True)
        self._test = _Test(outputs, test_signal, band_hz)
        both = _decimate(np.column_stack([test_signal, outputs.samples]), width, stretch.rate_hz * cycle_s)
        components, sizes, _ = leading_components(square_factor(both[:, 1:], exact=True), least=1e-6)
        floor = FLOOR * (sizes[0] / sizes) ** 2 / len(components)
        autoregressions = driven_poles(components, both[:, 0], floor, stretch.rate_hz / width)
        return m.DrivenPoles(tuple(autoregressions), len(outputs.channels), notes)

    def _transfer_fit(self, poles: Complexes) -> tuple[TransferFit, Recording]:
        """Return the fit of the open test with these poles, and its outputs. Two rounds share one fit."""
        test = remembered(self._test, "no test is open")
        require(
            poles.ndim == 1 and len(poles) <= MOST_POLES and bool((poles.imag > 0).all()), "a few oscillating poles"
        )
        if test.fit is None or not np.array_equal(test.fit.poles, poles):
            test.fit = TransferFit(test.outputs.samples, test.test_signal, test.outputs.rate_hz, poles, test.band_hz)
        return test.fit, test.outputs

    def _transfers(self, request: m.SendTransfers) -> m.Transfers:
        fit, outputs = self._transfer_fit(request.poles)
        return m.Transfers(as_residues(outputs.channels, fit.residues[: request.modes]), fit.errors[: request.modes])

    def _responses(self, request: m.SendResponses) -> m.Responses:
        require(0 < request.channels <= MOST_WAVEFORMS, "a few channels")
        fit, outputs = self._transfer_fit(request.poles)
        hertz, measured, fitted, coherence = fit.response()
        ranked = np.argsort(-coherence.mean(axis=0), kind="stable").tolist()
        chosen = [k for k in ranked if any(map(outputs.channels[k].matches, request.globs))][: request.channels]
        names, units = tuple(outputs.channels[k].name for k in chosen), tuple(outputs.channels[k].unit for k in chosen)
        return m.Responses(names, units, hertz, measured[:, chosen], fitted[:, chosen], coherence[:, chosen])


def _with_true_spikes(repaired: Recording, recorded: Recording, test_signal: Floats) -> Recording:
    """Restore the recorded samples where the input jumps, since a spike there is the grid's response."""
    jumps = abs(np.diff(test_signal, prepend=test_signal[0])) > JUMP * np.ptp(test_signal)
    near = np.convolve(jumps, np.ones(JUMP_SAMPLES), "same") > 0
    raw = recorded.samples[: len(near)]
    was_unwrapped = np.mean(raw == repaired.samples, axis=0) < 0.5
    is_true = (
        near[:, None]
        & np.isfinite(raw)
        & (raw != 0)
        & ~was_unwrapped
        & [not channel.is_angle for channel in repaired.channels]
    )
    return replace(repaired, samples=np.where(is_true, raw, repaired.samples))


def _decimate(samples: Floats, width: int, samples_a_cycle: float) -> Floats:
    """High-pass samples x channels, decimate them by `width`, and scale each channel to unit variance.

    All channels pass the same filters, which leaves the transfer functions between them alone.
    """
    from scipy.signal import lfilter, resample_poly

    high_passed = lfilter([1, -1], [1, -np.exp(-2 * np.pi * CORNER / samples_a_cycle)], samples - samples[0], axis=0)
    # The filter has not settled in its first samples, and looks ahead past the last.
    decimated = resample_poly(high_passed, 1, width, axis=0, window=("kaiser", 7.0))[
        slice(10, -10) if width > 1 else slice(None)
    ]
    decimated -= decimated.mean(axis=0)
    return np.asarray(decimated / np.maximum(decimated.std(axis=0), 1e-150))


HANDLER = ProbingHandler
