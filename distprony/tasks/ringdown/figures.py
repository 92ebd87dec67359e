"""The figures of an analysis: its channels and their fit, its modes, and how they were found.

Each takes the result and the axes to draw on. Its further keywords are those of `Result.plot`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import TINY, Complexes, Floats, Interval
from ...errors import InputError
from ...report import wording
from ...report.drawing import (
    BLACK,
    BLUE,
    DAMPING,
    FRAME,
    FREQUENCY,
    GREY,
    ORANGE,
    QUANTITIES,
    VERMILION,
    damping_bars,
    draw_channel,
    finish,
    literal,
    mark_growth,
    series_style,
)
from ...result import Mode, Result, Shape, Waveform, as_complex
from ...result.shapes import comparable

MOST_ARROWS, MOST_IN_LEGEND = 120, 12
MOST_NAMED, SHORTEST_NAMED = 4, 0.1
# At a few samples a cycle, straight lines would make a good fit look jagged.
POINTS_A_SAMPLE = 4
WANDER_S = 10.0


def record(result: Result, ax: Any, channel: str | None = None, pdc: str | None = None) -> None:
    """Plot a channel as it was recorded, with the window shaded."""
    waveform = _waveform(result, channel, pdc, with_record=True)
    values, unit = np.array(waveform.record, dtype=float), waveform.unit
    if waveform.kind.endswith("angle") and not waveform.reference:  # off nominal frequency, an angle is a ramp
        values, unit = _less_wander(values, waveform.record_rate_hz), f"{unit} about its {WANDER_S:g} s mean"
    draw_channel(ax, waveform.record_times, values, unit, _title(waveform), result.window)


def fit(result: Result, ax: Any, channel: str | None = None, pdc: str | None = None, mode: int | None = None) -> None:
    """Plot a channel's samples in the window and their reconstruction, or only one `mode`'s part of that."""
    from scipy.interpolate import make_interp_spline

    waveform, times = _waveform(result, channel, pdc), _sample_times(result)
    measured, bridged = np.array(waveform.measured), list(waveform.bridged)
    ax.plot(np.delete(times, bridged), np.delete(measured, bridged), ".", color=GREY, ms=4, label="measured")
    if bridged:
        ax.plot(times[bridged], measured[bridged], "x", color=VERMILION, ms=4, label="bridged")
    fine = np.linspace(times[0], times[-1], POINTS_A_SAMPLE * (len(times) - 1) + 1)
    if mode is not None:
        chosen = _mode(result, mode)
        part = _mode_part(chosen, waveform, fine - result.window.start_s)
        ax.plot(fine, part, color=BLUE, lw=1, label=f"{chosen.frequency_hz:.2f} Hz")
    elif result.poles.fitted:
        ax.plot(fine, make_interp_spline(times, waveform.fitted, k=5)(fine), color=BLUE, lw=1, label="reconstructed")
    unit = f"{waveform.unit or 'change'} / s" if waveform.differenced else waveform.unit
    finish(ax, "Time, s", literal(unit), _title(waveform))
    ax.margins(y=0.18)
    ax.legend(fontsize="small", ncols=3, loc="upper right", frameon=False, borderaxespad=0)


def residual(result: Result, ax: Any, channel: str | None = None, pdc: str | None = None) -> None:
    """Plot what the fit leaves of a channel."""
    left = _residual(_waveform(result, channel, pdc))
    ax.plot(_sample_times(result), left, color=VERMILION, lw=0.9, label="residual")
    finish(ax, "Time, s", "residual")


def fit_over_residual(result: Result, ax: Any, channel: str, pdc: str) -> None:
    """Replace the axes with two, for a channel's fit and its residual."""
    upper, lower = ax.figure.subplots(2, sharex=True, height_ratios=(3, 1))
    ax.remove()
    fit(result, upper, channel, pdc)
    residual(result, lower, channel, pdc)
    upper.set_xlabel("")


def spectrum(result: Result, ax: Any) -> None:
    """Plot the mean power spectra of the channels, their fit and their residual.

    Each channel is scaled to its own energy. There is no taper, which would hide the ringdown.
    """
    measured, fitted = np.stack([(waveform.measured, waveform.fitted) for waveform in by_clarity(result)], axis=1)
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
    bottom, top = ax.get_ylim()
    _finish_over_band(result, ax, (max(bottom, top - 70), top), "Power, dB", "Spectrum")


def damping(result: Result, ax: Any) -> None:
    """Plot the modes' damping against their frequency, with both 95 % intervals."""
    for label, style in (
        ("confirmed", {"color": BLUE, "marker": "o"}),
        ("tentative", {"color": GREY, "marker": "o", "mfc": "white", "elinewidth": 0.7}),
        ("growing", {"color": VERMILION, "marker": "v", "ms": 9}),
    ):
        if modes := [mode for mode in result.modes if ("growing" if mode.growing else mode.status) == label]:
            damping_bars(ax, FREQUENCY.of(modes), modes, xerr=FREQUENCY.reaches(modes), ls="none", label=label, **style)
    percent = DAMPING.of(result.modes)
    limits = percent.min(initial=0) - 2, 1.15 * percent.max(initial=4) + 1
    _finish_over_band(result, ax, limits, "Damping, %", "Modes and their 95 % intervals")
    mark_growth(ax)


def poles(result: Result, ax: Any) -> None:
    """Plot the roots of both polynomials in the s plane, as in Follum's figure 3.

    The signal's poles are found both ways, and extraneous roots lie apart.
    """
    decays = _plot_roots(result, ax, lambda s: s.imag / math.tau - 1j * s.real)
    reach = 1.8 * np.quantile(abs(np.r_[decays.imag, 0.1]), 0.85)
    _finish_over_band(result, ax, (-reach, reach), "Decay rate, 1/s", "Roots of the two polynomials")
    ax.axhline(0, color=GREY, lw=0.8, gid=FRAME)


def roots(result: Result, ax: Any) -> None:
    """Plot the forward and the reflected backward roots in the upper half of the z plane, with the unit circle."""
    _plot_roots(result, ax, lambda s: np.exp(s / result.window.rate_hz))
    angles = np.linspace(0, math.pi, 100)
    ax.plot(np.cos(angles), np.sin(angles), color=GREY, lw=0.8, gid=FRAME)
    ax.set(xlim=(-1.3, 1.3), ylim=(-0.05, 1.3), aspect="equal")
    finish(ax, "Real part", "Imaginary part", "The same roots in the z plane", legend=True)


def _plot_roots(result: Result, ax: Any, place: Callable[[Complexes], Complexes]) -> Complexes:
    """Plot the roots and join the associated pairs, each pole at its `place` in the picture. Return those places."""

    def plot(points: Any, *line: str, **style: Any) -> None:
        ax.plot(points.real, points.imag, *line, **style)

    forward, reflected = place(as_complex(result.poles.forward)), place(as_complex(result.poles.reflected))
    plot(forward, "x", color=BLUE, label="forward")
    plot(reflected, "o", color=ORANGE, mfc="none", label="backward, reflected")
    for number, (one, other) in enumerate(result.poles.pairs):
        ends = np.array([forward[one], reflected[other]])
        plot(ends, color=BLACK, lw=1)
        plot(ends.mean(), "s", color=BLACK, mfc="none", ms=12, label=None if number else "associated")
    return np.r_[forward, reflected]


def shape(result: Result, ax: Any, mode: int = 0, kind: str | None = None, labelled: bool = True) -> None:
    """Draw a mode's shape as a compass, with an arrow a channel and the largest pointing right.

    Opposite arrows swing against each other. The axes may be polar or plain.
    """
    chosen = _mode(result, mode)
    shape = chosen.shape
    if kind and kind not in shape.kind:
        raise InputError(f"No channel is of the kind {kind!r}. Use one of: {', '.join(sorted(set(shape.kind)))}.")
    channels = comparable(shape, kind or compass_kind(result))
    residues = shape.residue[channels]
    arrows = residues / (max(residues, key=abs, default=0) or 1)
    owners = np.array(shape.pdc)[channels]
    styles = {name: style for name, style in pdc_styles(result).items() if name in owners}
    for name, style in styles.items():
        own = arrows[owners == name]
        own = own[np.argsort(-abs(own))[: max(MOST_ARROWS // len(styles), 1)]]
        tips = np.column_stack([0 * own, own]).ravel()
        x, y = (np.angle(np.repeat(own, 2)), abs(tips)) if ax.name == "polar" else (tips.real, tips.imag)
        ax.plot(x, y, lw=0.7, ms=3.5, markevery=(1, 2), label=literal(name), **style)
    _name_arrows(ax, [shape.channel[k] for k in channels], arrows)
    _compass_frame(ax)
    title = f"{wording.frequency(chosen)} Hz, {wording.damping(chosen)} %\n{wording.status(chosen)}"
    ax.set_title(title, fontsize=8.5, color=VERMILION if chosen.growing else GREY if chosen.reason else BLACK)
    if not labelled:
        return
    ax.set_xlabel(literal(measure_of(shape, channels)), fontsize="small")
    if 0 < len(styles) <= MOST_IN_LEGEND:
        ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def convergence(result: Result, ax: Any) -> None:
    """Plot the consensus method's relative residual, round by round."""
    residuals = np.array(result.consensus.residuals)
    rounds = np.arange(1, len(residuals) + 1)
    ax.semilogy(rounds, residuals.clip(1e-16), color=BLUE, marker="." if len(rounds) < 60 else None)
    finish(ax, "Round", "Relative residual", f"Convergence of {literal(result.consensus.method)}")


def iterates(result: Result, ax: Any, coefficient: int = 1) -> None:
    """Plot one forward coefficient of each PDC, round by round, as they draw together."""
    if not result.consensus.iterates:
        raise InputError("This result has no iterates. Ask for them with `iterates=True`.")
    if not 1 <= coefficient <= result.window.order:
        raise InputError(f"There is no coefficient {coefficient}. Use 1 to {result.window.order}.")
    values = np.array([[own.forward[coefficient - 1] for own in local] for local in result.consensus.iterates])
    names = [pdc.name for pdc in result.pdcs if pdc.status == "ok"]
    for name, own in zip(names, values.T, strict=False):
        ax.semilogx(np.arange(1, len(own) + 1), own, lw=1, color=pdc_styles(result)[name]["color"], label=literal(name))
    finish(ax, "Round", f"a{coefficient}", "Each PDC's coefficient", legend=len(names) <= MOST_IN_LEGEND)


def track(result: Result, ax: Any, quantity: str = "damping") -> None:
    """Plot each track's "damping" or "frequency" at the middle of each sliding window."""
    if not result.tracks:
        raise InputError("This result follows no mode. Ask for sliding windows with `track`.")
    if not (plotted := QUANTITIES.get(quantity)):
        raise InputError(f'There is no quantity {quantity!r}. Use "damping" or "frequency".')
    for number, followed in enumerate(result.tracks):
        points, style = followed.points, series_style(number)
        times, values = np.array([(point.start_s + point.end_s) / 2 for point in points]), plotted.of(points)
        ax.errorbar(times, values, plotted.reaches(points), lw=1, mfc="white", **style)
        sure = [point.is_confirmed for point in points]
        ax.plot(times[sure], values[sure], ls="none", zorder=3, label=f"{followed.frequency_hz:.2f} Hz", **style)
    if plotted is DAMPING:
        mark_growth(ax)
    finish(ax, "Middle of the window, s", plotted.label, "Sliding windows (hollow: tentative)", legend=True)


def by_clarity(result: Result) -> list[Waveform]:
    """Return the waveforms, with those whose fit stands highest above its residual first."""
    if not (waveforms := result.with_waveforms().waveforms):
        raise InputError(
            "This result has no waveforms to plot. Their owners must allow them, and a saved result needs "
            "to have been made with a report, or with `waveforms=True`."
        )
    return sorted(waveforms, key=lambda waveform: _residual(waveform).std() / (np.std(waveform.measured) + TINY))


def pdc_styles(result: Result) -> dict[str, dict[str, Any]]:
    """Return each PDC's colour and marker, by its name."""
    return {pdc.name: series_style(number) for number, pdc in enumerate(result.pdcs)}


def compass_kind(result: Result) -> str | None:
    """Return the kind of channel that compasses show: the one that was asked for, or else the reference's."""
    shape, reference = result.modes[0].shape, str(result.settings.get("reference")).casefold()
    own = (kind for name, kind in zip(shape.channel, shape.kind, strict=True) if name.casefold() == reference)
    return result.settings.get("compass") or next(own, None)


def measure_of(shape: Shape, channels: list[int]) -> str:
    """Name the kind and the unit that these channels of a shape have in common."""
    if not channels:
        return "no PDC shares shapes"
    kind, unit = shape.kind[channels[0]], shape.unit[channels[0]]
    label = "kind unknown: units may differ" if kind == "unknown" and not unit else wording.spaced(kind)
    return f"{label}, {unit}" if unit else label


def _finish_over_band(result: Result, ax: Any, limits: Interval, label: str, title: str) -> None:
    ax.set(xlim=(0, result.window.band_hz[1]), ylim=limits)
    finish(ax, "Frequency, Hz", label, title, legend=True)


def _mode(result: Result, number: int) -> Mode:
    if not 0 <= number < len(result.modes):
        raise InputError(f"There is no mode {number}: this result has {len(result.modes)}, counted from 0.")
    return result.modes[number]


def _waveform(result: Result, channel: str | None, pdc: str | None, with_record: bool = False) -> Waveform:
    """Return the clearest waveform that matches. A channel that the result does not hold is fetched."""

    def is_wanted(sent: Waveform) -> bool:
        return channel in (None, sent.channel) and pdc in (None, sent.pdc) and bool(sent.record or not with_record)

    if channel and not any(map(is_wanted, result.with_waveforms().waveforms or ())):
        result = result.with_waveforms(channel)
    waveforms = by_clarity(result)
    if chosen := next(filter(is_wanted, waveforms), None):
        return chosen
    names = ", ".join(f"{waveform.channel} ({waveform.pdc})" for waveform in waveforms[:6])
    raise InputError(
        f"That channel was not sent for plotting. Its PDC must have it, and share waveforms. Choose from: {names}."
    )


def _residual(waveform: Waveform) -> Floats:
    return np.subtract(waveform.measured, waveform.fitted)


def _sample_times(result: Result) -> Floats:
    """Return the middle, in seconds, of each block that was averaged into a sample of the window."""
    return result.window.start_s + (np.arange(result.window.samples) + 0.5) / result.window.rate_hz


def _title(waveform: Waveform) -> str:
    less = f" less {literal(waveform.reference)}" if waveform.reference else ""
    return f"{literal(waveform.pdc)}: {literal(waveform.channel)}{less}"


def _less_wander(values: Floats, rate_hz: float) -> Floats:
    """Subtract a running straight line from a channel."""
    from scipy.signal import savgol_filter

    known, rows = np.isfinite(values), np.arange(len(values))
    width = min(round(WANDER_S * rate_hz), len(values))
    if width < 3 or not known.any():
        return values
    return values - savgol_filter(np.interp(rows, rows[known], values[known]), width, 1)


def _mode_part(mode: Mode, waveform: Waveform, elapsed_s: Floats) -> Floats:
    """Return a mode's part in a waveform, at these times from the window's start."""
    places = zip(mode.shape.pdc, mode.shape.channel, strict=True)
    residue = dict(zip(places, mode.shape.residue, strict=True)).get((waveform.pdc, waveform.channel))
    if residue is None:
        raise InputError(f"{waveform.pdc} does not share shapes, so a mode's part is unknown. Leave out mode=.")
    return (residue * mode.pole**waveform.differenced * np.exp(mode.pole * elapsed_s)).real


def _name_arrows(ax: Any, names: list[str], arrows: Complexes) -> None:
    """Name the longest arrow in each of a few directions, so that no names overlap."""
    named: list[complex] = []
    words = [name.split() for name in names]
    # Last words that all names share only repeat the kind.
    while len(words) > 1 and min(map(len, words)) > 1 and len({own[-1] for own in words}) == 1:
        words = [own[:-1] for own in words]
    for name, arrow in zip(map(" ".join, words), arrows.tolist(), strict=True):
        if abs(arrow) < SHORTEST_NAMED or len(named) == MOST_NAMED:
            return
        if all(abs(np.angle(arrow / other)) > 0.9 for other in named):
            place = (np.angle(arrow), abs(arrow)) if ax.name == "polar" else (arrow.real, arrow.imag)
            above = arrow.imag > -0.15 if arrow.real > 0 else arrow.imag > 0.5
            side = "right" if arrow.real > 0.3 else "left" if arrow.real < -0.6 else "center"
            offset = 0, 7 if above else -7 - 72 * max(arrow.imag, 0)
            ax.annotate(
                literal(name, 26), place, offset, textcoords="offset points", fontsize=7, ha=side,
                va="bottom" if above else "top", bbox={"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5},
            )  # fmt: skip
            named.append(arrow)


def _compass_frame(ax: Any) -> None:
    if ax.name == "polar":
        ax.set(rlim=(0, 1.05), yticks=[0.5, 1], yticklabels=[])
        return
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 73))
    for line in (turn, turn / 2, np.array([-1, 1]), np.array([-1j, 1j])):
        ax.plot(line.real, line.imag, color="#cccccc", lw=0.6, zorder=0, gid=FRAME)
    ax.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), xticks=[], yticks=[], aspect="equal", frame_on=False)
