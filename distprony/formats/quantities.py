"""Files that each hold one quantity of many buses or lines, and say which in their name: BusVolAng.txt."""

import re
from dataclasses import replace
from pathlib import Path

from distprony.formats.channels import JSIS_TYPES, words_of
from distprony.signals.recording import Recording

_FILLERS = r"\b(bus(es)?|lin|lines?|branch(es)?|gen|generators?|pmus?|data|all|phase|mag|magnitudes?|flows?)\b"
_VOLTAGE, _CURRENT, _ANGLE = r"(v|vol|volts?|voltages?)", r"(i|cur|curr|currents?)", r"(ang|angles?)"
_TYPES = {
    "VPA": rf"{_VOLTAGE} ?{_ANGLE}|{_ANGLE}|vp?a",
    "IPA": rf"{_CURRENT} ?{_ANGLE}|ip?a",
    "VPM": rf"{_VOLTAGE}|vp?m|vmag",
    "IPM": rf"{_CURRENT}|ip?m|imag",
    "F": r"freq|frequency|frequencies",
    "P": r"p|mw|(active|real) power",
    "Q": r"q|mvar|reactive power",
}


def type_in_name(path: Path) -> str | None:
    """The JSIS type that the name gives, if it says nothing else: voltage_event.csv may hold anything."""
    words = " ".join(re.sub(_FILLERS, "", words_of(path.name.partition(".")[0])).split())
    return next((type_ for type_, pattern in _TYPES.items() if re.fullmatch(pattern, words)), None)


def with_kinds(recording: Recording, path: Path) -> Recording:
    """Unless the header gives most kinds itself. A few buses are bound to be called DELTA or POWER."""
    type_, channels = type_in_name(path), recording.channels
    if type_ is None or 2 * sum(each.kind == "unknown" for each in channels) <= len(channels):
        return recording
    kind = JSIS_TYPES[type_.casefold()]
    typed = (
        each if each.unit not in ("", "pu", "deg", "rad") else each._replace(kind=kind, labels=(*each.labels, type_))
        for each in channels
    )
    return replace(recording, channels=tuple(typed))


def with_types_in_names(recording: Recording, path: Path) -> Recording:
    """For a folder whose files give several quantities under one name."""
    if (type_ := type_in_name(path)) is None:
        return recording
    return replace(recording, channels=tuple(each._replace(name=f"{each.name} {type_}") for each in recording.channels))
