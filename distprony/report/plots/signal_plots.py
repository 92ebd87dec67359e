"""Figures of the measured channels. Each draws on the axes that it is given."""

from typing import Any

import numpy as np

from distprony.arrays import TINY, Floats
from distprony.errors import InputError
from distprony.report.plots.mode_plots import mode_of
from distprony.report.plots.style import BLUE, GREY, ORANGE, VERMILION, finish, literal
from distprony.result import Mode, Result, Waveform

SMOOTHING = 4
WANDER_S = 10.0


def record(result: Result, ax: Any, channel: str | None = None, pdc: str | None = None) -> None:
    waveform = _chosen(result, channel, pdc, with_record=True)
    values, unit = np.array(waveform.record, dtype=float), waveform.unit
    if waveform.kind.endswith("angle") and not waveform.reference:  # off nominal frequency, an angle is a ramp
        values, unit = less_wander(values, waveform.record_rate_hz), f"{unit} about its {WANDER_S:g} s mean"
    ax.plot(waveform.record_times, values, color=BLUE, lw=0.7)
    ax.axvspan(result.window.start_s, result.window.end_s, color=ORANGE, alpha=0.2, lw=0, label="window analysed")
    ax.ticklabel_format(axis="y", useOffset=False)
    finish(ax, "Time, s", literal(unit), _title(waveform), legend=True)


def fit(result: Result, ax: Any, channel: str | None = None, pdc: str | None = None, mode: int | None = None) -> None:
    """With `mode`, that one's part in place of the whole reconstruction."""
    from scipy.interpolate import make_interp_spline

    waveform, time = _chosen(result, channel, pdc), _time(result)
    measured, bridged = np.array(waveform.measured), list(waveform.bridged)
    ax.plot(np.delete(time, bridged), np.delete(measured, bridged), ".", color=GREY, ms=4, label="measured")
    if bridged:
        ax.plot(time[bridged], measured[bridged], "x", color=VERMILION, ms=4, label="bridged")
    # At a few samples a cycle, straight lines would make a good fit look jagged.
    fine = np.linspace(time[0], time[-1], SMOOTHING * (len(time) - 1) + 1)
    if mode is not None:
        chosen = mode_of(result, mode)
        ax.plot(
            fine,
            _part(chosen, waveform, fine - result.window.start_s),
            color=BLUE,
            lw=1,
            label=f"{chosen.frequency_hz:.2f} Hz",
        )
    elif result.poles.fitted:
        ax.plot(fine, make_interp_spline(time, waveform.fitted, k=5)(fine), color=BLUE, lw=1, label="reconstructed")
    unit = f"{waveform.unit or 'change'} / s" if waveform.differenced else waveform.unit
    finish(ax, "Time, s", literal(unit), _title(waveform))
    ax.margins(y=0.18)
    ax.legend(fontsize="small", ncols=3, loc="upper right", frameon=False, borderaxespad=0)


def residual(result: Result, ax: Any, channel: str | None = None, pdc: str | None = None) -> None:
    waveform = _chosen(result, channel, pdc)
    ax.plot(_time(result), np.subtract(waveform.measured, waveform.fitted), color=VERMILION, lw=0.9, label="residual")
    finish(ax, "Time, s", "residual")


def fit_over_residual(result: Result, ax: Any, channel: str, pdc: str) -> None:
    """Two axes, in place of the one."""
    upper, lower = ax.figure.subplots(2, sharex=True, height_ratios=(3, 1))
    ax.remove()
    fit(result, upper, channel, pdc)
    residual(result, lower, channel, pdc)
    upper.set_xlabel("")


def spectrum(result: Result, ax: Any) -> None:
    """The mean over the plotted channels, each scaled to its own energy. No taper: it would hide the ringdown."""
    waveforms = by_clarity(result)
    measured, fitted = np.array([[w.measured for w in waveforms], [w.fitted for w in waveforms]])
    size, points = np.linalg.norm(measured, axis=1, keepdims=True) + TINY, 4 * result.window.samples
    hertz = np.fft.rfftfreq(points, 1 / result.window.rate_hz)
    curves = [
        (measured, "measured", GREY, 2.5),
        (fitted, "reconstructed", BLUE, 1),
        (measured - fitted, "residual", VERMILION, 1),
    ]
    for series, label, colour, width in curves if result.poles.fitted else curves[:1]:
        power = np.mean(abs(np.fft.rfft(series / size, points)) ** 2, axis=0)
        ax.plot(hertz, 10 * np.log10(power + 1e-30), color=colour, lw=width, label=label)
    top = ax.get_ylim()[1]
    ax.set(xlim=(0, result.window.band_hz[1]), ylim=(max(ax.get_ylim()[0], top - 70), top))
    finish(ax, "Frequency, Hz", "Power, dB", "Spectrum", legend=True)


def less_wander(values: Floats, rate_hz: float) -> Floats:
    """Less a running straight line."""
    from scipy.signal import savgol_filter

    known, rows = np.isfinite(values), np.arange(len(values))
    width = min(round(WANDER_S * rate_hz), len(values))
    if width < 3 or not known.any():
        return values
    return values - savgol_filter(np.interp(rows, rows[known], values[known]), width, 1)


def _part(mode: Mode, waveform: Waveform, elapsed: Floats) -> Floats:
    places = list(zip(mode.shape.pdc, mode.shape.channel, strict=True))
    if (waveform.pdc, waveform.channel) not in places:
        raise InputError(f"{waveform.pdc} does not share shapes, so a mode's part is unknown. Leave out mode=.")
    residue = mode.shape.residue[places.index((waveform.pdc, waveform.channel))]
    return (residue * mode.pole**waveform.differenced * np.exp(mode.pole * elapsed)).real


def by_clarity(result: Result) -> list[Waveform]:
    """The waveforms, those whose fit stands highest above its residual first."""
    if not (waveforms := result.with_waveforms().waveforms):
        raise InputError(
            "This result has no waveforms to plot. Their owners must allow them, and a saved result needs "
            "to have been made with a report, or with `waveforms=True`."
        )
    return sorted(waveforms, key=lambda w: np.std(np.subtract(w.measured, w.fitted)) / (np.std(w.measured) + TINY))


def _chosen(result: Result, channel: str | None, pdc: str | None, with_record: bool = False) -> Waveform:
    """A channel that the result does not hold is fetched."""

    def is_wanted(each: Waveform) -> bool:
        return channel in (None, each.channel) and pdc in (None, each.pdc) and bool(each.record or not with_record)

    if channel and not any(map(is_wanted, result.with_waveforms().waveforms or ())):
        result = result.with_waveforms(channel)
    waveforms = by_clarity(result)
    if chosen := next(filter(is_wanted, waveforms), None):
        return chosen
    sent = ", ".join(f"{waveform.channel} ({waveform.pdc})" for waveform in waveforms[:6])
    raise InputError(
        f"That channel was not sent for plotting. Its PDC must have it, and share waveforms. Choose from: {sent}."
    )


def _time(result: Result) -> Floats:
    """The middle of each block that was averaged into a sample."""
    return result.window.start_s + (np.arange(result.window.samples) + 0.5) / result.window.rate_hz


def _title(waveform: Waveform) -> str:
    return f"{literal(waveform.pdc)}: {literal(waveform.channel)}" + (
        f" less {literal(waveform.reference)}" if waveform.reference else ""
    )
