"""What a channel measures, as far as its header says."""

import re

from distprony.signals.recording import Channel, Kind

JSIS_TYPES: dict[str, Kind] = {
    "f": "frequency", "df": "rocof", "dfdt": "rocof", "p": "active_power", "q": "reactive_power",
    "vpm": "voltage", "vm": "voltage", "vpa": "voltage_angle", "va": "voltage_angle",
    "ipm": "current", "im": "current", "ipa": "current_angle", "ia": "current_angle",
    "stat": "status", "status": "status",
}  # fmt: skip
_WORDS: list[tuple[Kind, str]] = [
    ("status", r"\b(status|stat|flags?|digitals?|quality|timecode|term ?id)\b"),
    ("rocof", r"\b(rocof|df ?dt)\b"),
    ("voltage_angle", r"\bvolt\w* .*\b(ang|angle|phase)\b|\bvpa\b"),
    ("current_angle", r"\bcurrent\b.*\b(ang|angle|phase)\b|\bipa\b"),
    ("angle", r"\b(ang|angl|angle|deg|rad)\b"),
    ("frequency", r"\b(freq|frequency|hz)\b"),
    ("speed", r"\b(speed|spd)\b"),
    ("voltage", r"\b(volt|voltage|vpm|kv)\b"),
    ("current", r"\b(current|ipm|amps?)\b"),
    ("reactive_power", r"\b(mvar|reactive)\b"),
    ("active_power", r"\b(mw|power)\b"),
]


def from_name(name: str) -> Channel:
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)).lower()
    kind: Kind = next((kind for kind, pattern in _WORDS if re.search(pattern, words)), "unknown")
    unit = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", name)
    return Channel(name, kind, _unit(unit[1]) if unit else "")


def from_jsis(name: str, type_: str, unit: str, description: str) -> Channel:
    kind = JSIS_TYPES.get(type_.lower()) or from_name(name).kind
    return Channel(name, kind, _unit(unit), (name, type_, description))


def named_apart(channels: list[Channel]) -> tuple[Channel, ...]:
    """Channels that share a name get their type added to it, and failing that a number."""
    names = [channel.name for channel in channels]
    repeated = {name for name, after in zip(sorted(names), sorted(names)[1:], strict=False) if name == after}
    taken: set[str] = set()
    renamed = []
    for channel in channels:
        stem = " ".join((channel.name, *channel.labels[1:2])) if channel.name in repeated else channel.name
        name, number = stem, 1
        while name in taken:
            number += 1
            name = f"{stem} #{number}"
        taken.add(name)
        renamed.append(channel._replace(name=name, labels=channel.labels or (channel.name,)))
    return tuple(renamed)


def _unit(text: str) -> str:
    text = text.strip()
    if re.fullmatch(r"deg(rees?)?|°", text, re.IGNORECASE):
        return "deg"
    return "rad" if re.fullmatch(r"rad(ians?)?", text, re.IGNORECASE) else text
