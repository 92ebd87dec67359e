"""Figures of the modes and of how they were found. Each draws on the axes that it is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distprony.errors import InputError
from distprony.report.plots.style import (
    BLACK,
    BLUE,
    FRAME,
    GREY,
    ORANGE,
    VERMILION,
    finish,
    literal,
    pdc_styles,
    style_of,
)
from distprony.report.text import wording
from distprony.result import Mode, Result, Shape, TrackPoint
from distprony.result.parts import as_complex
from distprony.result.shapes import comparable

MOST_ARROWS, MOST_IN_LEGEND = 120, 12
MOST_NAMED, SHORTEST_NAMED = 4, 0.1


def damping(result: Result, ax: Any) -> None:
    for label, style in (
        ("confirmed", {"color": BLUE, "marker": "o"}),
        ("tentative", {"color": GREY, "marker": "o", "mfc": "white", "elinewidth": 0.7}),
        ("growing", {"color": VERMILION, "marker": "v", "ms": 9}),
    ):
        if modes := [mode for mode in result.modes if ("growing" if mode.growing else mode.status) == label]:
            hertz, percent = [mode.frequency_hz for mode in modes], [mode.damping_percent for mode in modes]
            xerr = _reaches(hertz, [mode.frequency_ci95_hz for mode in modes])
            ax.errorbar(hertz, percent, damping_reaches(modes), xerr, ls="none", label=label, **style)
    estimates = [mode.damping_percent for mode in result.modes]
    ax.set(xlim=(0, result.window.band_hz[1]), ylim=(min([0, *estimates]) - 2, 1.15 * max([4, *estimates]) + 1))
    mark_growth(ax)
    finish(ax, "Frequency, Hz", "Damping, %", "Modes and their 95 % intervals", legend=True)


def poles(result: Result, ax: Any) -> None:
    """Follum's figure 3, in the s plane. Signal poles are found both ways; extraneous ones lie apart."""
    forward, reflected = as_complex(result.poles.forward), as_complex(result.poles.reflected)
    ax.plot(forward.imag / (2 * np.pi), -forward.real, "x", color=BLUE, label="forward")
    ax.plot(reflected.imag / (2 * np.pi), -reflected.real, "o", color=ORANGE, mfc="none", label="backward, reflected")
    for number, (one, other) in enumerate(result.poles.pairs):
        ends = np.array([forward[one], reflected[other]])
        ax.plot(ends.imag / (2 * np.pi), -ends.real, color=BLACK, lw=1)
        middle = ends.mean()
        ax.plot(
            middle.imag / (2 * np.pi),
            -middle.real,
            "s",
            color=BLACK,
            mfc="none",
            ms=12,
            label=None if number else "associated",
        )
    reach = 1.8 * np.quantile(abs(np.r_[forward.real, reflected.real, 0.1]), 0.85)
    ax.set(xlim=(0, result.window.band_hz[1]), ylim=(-reach, reach))
    ax.axhline(0, color=GREY, lw=0.8, gid=FRAME)
    finish(ax, "Frequency, Hz", "Decay rate, 1/s", "Roots of the two polynomials", legend=True)


def shape(result: Result, ax: Any, mode: int = 0, kind: str | None = None, labelled: bool = True) -> None:
    """A compass: an arrow a channel, the largest pointing right. Opposite arrows swing against each other."""
    chosen = mode_of(result, mode)
    if kind and kind not in chosen.shape.kind:
        raise InputError(
            f"No channel is of the kind {kind!r}. Use one of: {', '.join(sorted(set(chosen.shape.kind)))}."
        )
    channels = comparable(chosen.shape, kind or wording.compass_kind(result))
    residues = chosen.shape.residue[channels]
    arrows = residues / (residues[abs(residues).argmax()] or 1) if channels else residues
    owners = np.array(chosen.shape.pdc)[channels]
    styles = {name: style for name, style in pdc_styles(result).items() if name in owners}
    for name, style in styles.items():
        own = arrows[owners == name]
        own = own[np.argsort(-abs(own))[: max(MOST_ARROWS // len(styles), 1)]]
        tips = np.column_stack([0 * own, own]).ravel()
        x, y = (np.angle(np.repeat(own, 2)), abs(tips)) if ax.name == "polar" else (tips.real, tips.imag)
        ax.plot(x, y, lw=0.7, ms=3.5, markevery=(1, 2), label=literal(name), **style)
    _name_spokes(ax, [chosen.shape.channel[k] for k in channels], arrows)
    _compass_frame(ax)
    title = f"{wording.frequency(chosen)} Hz, {wording.damping(chosen)} %\n{wording.status(chosen)}"
    ax.set_title(title, fontsize=8.5, color=VERMILION if chosen.growing else GREY if chosen.reason else BLACK)
    if not labelled:
        return
    ax.set_xlabel(literal(measure_of(chosen.shape, channels)), fontsize="small")
    if 0 < len(styles) <= MOST_IN_LEGEND:
        ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def mode_of(result: Result, mode: int) -> Mode:
    if not 0 <= mode < len(result.modes):
        raise InputError(f"There is no mode {mode}: this result has {len(result.modes)}, counted from 0.")
    return result.modes[mode]


def measure_of(shape: Shape, channels: list[int]) -> str:
    if not channels:
        return "no PDC shares shapes"
    kind, unit = shape.kind[channels[0]], shape.unit[channels[0]]
    label = "kind unknown: units may differ" if kind == "unknown" and not unit else kind.replace("_", " ")
    return f"{label}, {unit}" if unit else label


def _name_spokes(ax: Any, names: list[str], arrows: Any) -> None:
    """The longest spoke in each of a few directions, so that no names overlap."""
    named: list[complex] = []
    words = [name.split() for name in names]
    while len(words) > 1 and min(map(len, words)) > 1 and len({each[-1] for each in words}) == 1:  # the kind, again
        words = [each[:-1] for each in words]
    names = list(map(" ".join, words))
    for name, arrow in zip(names, arrows.tolist(), strict=True):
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


def convergence(result: Result, ax: Any) -> None:
    residuals = np.array(result.consensus.residuals)
    rounds = np.arange(1, len(residuals) + 1)
    ax.semilogy(rounds, residuals.clip(1e-16), color=BLUE, marker="." if len(rounds) < 60 else None)
    finish(ax, "Round", "Relative residual", f"Convergence of {literal(result.consensus.method)}")


def iterates(result: Result, ax: Any, coefficient: int = 1) -> None:
    """Each PDC's forward coefficient a1, or another, as they draw together."""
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
    """Each followed mode's "damping" or "frequency", at the middle of each sliding window."""
    if not result.tracks:
        raise InputError("This result follows no mode. Ask for sliding windows with `track`.")
    if quantity not in ("damping", "frequency"):
        raise InputError(f'There is no quantity {quantity!r}. Use "damping" or "frequency".')
    for number, followed in enumerate(result.tracks):
        points = followed.points
        time = np.array([(point.start_s + point.end_s) / 2 for point in points])
        values = np.array([p.damping_percent if quantity == "damping" else p.frequency_hz for p in points])
        reaches = (
            damping_reaches(points)
            if quantity == "damping"
            else _reaches(values.tolist(), [p.frequency_ci95_hz for p in points])
        )
        style = style_of(number)
        ax.errorbar(time, values, reaches, lw=1, mfc="white", **style)
        sure = np.array([point.status == "confirmed" for point in points])
        ax.plot(time[sure], values[sure], ls="none", zorder=3, label=f"{followed.frequency_hz:.2f} Hz", **style)
    if quantity == "damping":
        mark_growth(ax)
    unit = "Damping, %" if quantity == "damping" else "Frequency, Hz"
    finish(ax, "Middle of the window, s", unit, "Sliding windows (hollow: tentative)", legend=True)


def damping_reaches(modes: Sequence[Mode | TrackPoint]) -> Any:
    return _reaches([mode.damping_percent for mode in modes], [mode.damping_ci95_percent for mode in modes])


def _reaches(values: list[float], intervals: list[tuple[float, float] | None]) -> Any:
    bounds = np.array([interval or (value, value) for value, interval in zip(values, intervals, strict=True)])
    return abs(bounds.T - values)


def mark_growth(ax: Any) -> None:
    low, high = ax.get_ylim()
    low = min(low, -0.08 * abs(high))
    ax.axhspan(low, 0, color=VERMILION, alpha=0.08, lw=0)
    ax.axhline(0, color=VERMILION, lw=0.8, gid=FRAME)
    ax.set_ylim(low, high)
    ax.text(0.01, 0.015, "growing", color=VERMILION, fontsize="small", transform=ax.transAxes)


def mark_levels(ax: Any, alert_percent: float, alarm_percent: float) -> None:
    for percent, colour in ((alert_percent, ORANGE), (alarm_percent, VERMILION)):
        ax.axhline(percent, color=colour, ls="--", lw=0.9, gid=FRAME)


def _compass_frame(ax: Any) -> None:
    if ax.name == "polar":
        ax.set(rlim=(0, 1.05), yticks=[0.5, 1], yticklabels=[])
        return
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 73))
    for line in (turn, turn / 2, np.array([-1, 1]), np.array([-1j, 1j])):
        ax.plot(line.real, line.imag, color="#cccccc", lw=0.6, zorder=0, gid=FRAME)
    ax.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), xticks=[], yticks=[], aspect="equal", frame_on=False)
