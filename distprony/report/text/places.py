"""How large a mode is, where, and against whom it swings, in words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from distprony.result import Mode, Shape
from distprony.result.measured import SIZING_KINDS, Size
from distprony.result.shapes import by_measure, comparable, opposing, sizes_of

SMALLER_UNITS = {"Hz": "mHz", "rad": "mrad", "kV": "V", "kA": "A", "MW": "kW", "Mvar": "kvar"}
MOST_NAMED, MOST_A_KIND = 3, 8


class Row(NamedTuple):
    """`phase_deg` counts from that of the largest channel of the kind."""

    kind: str
    channel: str
    pdc: str
    amplitude: float
    size: str
    phase_deg: float


def size(amplitude: float, unit: str) -> str:
    if amplitude < 1 and unit in SMALLER_UNITS:
        amplitude, unit = 1000 * amplitude, SMALLER_UNITS[unit]
    digits = 3 if amplitude >= 99.5 else 2
    return f"{float(f'{amplitude:.{digits}g}'):,g} {unit}".rstrip()


def size_and_place(mode: Mode, length_s: float = 0.0, most: int = 2) -> str:
    """Its peak in the window. A mode that an earlier release saved has only its shape to go by, and the window's
    length.
    """
    return sizes(mode.largest, len(set(mode.shape.pdc)) > 1, most) or largest(
        mode.shape, _peak_gain(mode, length_s), most
    )


def largest(shape: Shape, gain: float = 1.0, most: int = 2) -> str:
    return sizes(sizes_of(shape, gain * shape.amplitude), len(set(shape.pdc)) > 1, most)


def sizes(largest: Sequence[Size], with_pdc: bool = True, most: int = 2) -> str:
    """As "126 A at Sub:2 I and 17 mHz at Sub:2 F", in up to `most` kinds."""
    telling = [each for each in largest if each.multiple or each.kind in SIZING_KINDS]
    said = []
    for each in telling[:most] or largest[:1]:
        unit = each.unit or ("" if each.kind == "unknown" else f"in {each.kind.replace('_', ' ')}")
        place = f"{each.channel} ({each.pdc})" if each.channel and with_pdc else each.channel or each.pdc
        said.append(f"{size(each.amplitude, unit)} at {place}")
    return " and ".join(said)


def sides(mode: Mode, kind: str | None = None) -> str:
    """Who swings against whom: regions where they part that way, and else channels."""
    shape = mode.shape
    channels = comparable(shape, kind)
    if len(channels) < 2:
        return ""
    if not (against := opposing(shape, channels)):
        return "No channel swings clearly against the largest."
    leaders = {shape.pdc[k]: k for k in reversed(channels)}
    ours, theirs = (
        [pdc for pdc in dict.fromkeys(shape.pdc[k] for k in channels) if (leaders[pdc] in against) == side]
        for side in (False, True)
    )
    if theirs:
        leader, opponent = shape.channel[channels[0]], shape.channel[leaders[theirs[0]]]
        return f"{leader} in {ours[0]} swings against {listed(theirs)}, most at {opponent}."
    return f"{_named(shape, channels[0])} swings against {listed([_named(shape, k) for k in against])}."


def largest_channels(mode: Mode, length_s: float) -> list[Row]:
    shape, gain = mode.shape, _peak_gain(mode, length_s)
    return [
        Row(
            kind.replace("_", " "),
            shape.channel[k],
            shape.pdc[k],
            float(shape.amplitude[k]),
            size(gain * shape.amplitude[k], unit),
            float((shape.phase_deg[k] - shape.phase_deg[indices[0]] + 180) % 360 - 180),
        )
        for (kind, unit), indices in sorted(_most_first(shape)[: len(SIZING_KINDS)], key=lambda each: _rank(each[0][0]))
        for k in dict.fromkeys(indices[: MOST_A_KIND - 2] + opposing(shape, indices)[:2])
    ]


def _peak_gain(mode: Mode, length_s: float) -> float:
    """A shape is that at the window's start, and a growing mode is largest at its end."""
    return math.exp(min(max(mode.pole.real, 0) * length_s, 700))


def _rank(kind: str) -> int:
    return SIZING_KINDS.index(kind) if kind in SIZING_KINDS else len(SIZING_KINDS)


def _most_first(shape: Shape) -> list[tuple[tuple[str, str], list[int]]]:
    return sorted(by_measure(shape).items(), key=lambda each: -len(each[1]))


def _named(shape: Shape, index: int) -> str:
    """With its PDC where there are several."""
    return shape.channel[index] + (f" ({shape.pdc[index]})" if len(set(shape.pdc)) > 1 else "")


def listed(names: list[str], most: int = MOST_NAMED) -> str:
    first = ", ".join(names[:most])
    return f"{first} and {len(names) - most} more" if len(names) > most else first
