"""What a column's heading says of it: the kind and unit of a channel, or that it holds times, keys or qualities."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..arrays import Texts
from ..signals import Channel, Channels, Kind
from .time.stamps import UNIT_S

JSIS_TYPES: dict[str, Kind] = {
    "f": "frequency", "df": "rocof", "dfdt": "rocof", "p": "active_power", "q": "reactive_power",
    "vpm": "voltage", "vm": "voltage", "vpa": "voltage_angle", "va": "voltage_angle",
    "ipm": "current", "im": "current", "ipa": "current_angle", "ia": "current_angle",
    "stat": "status", "status": "status",
}  # fmt: skip
# The types of the magnitude and the angle of a phasor of each kind.
PHASOR_TYPES = {"voltage": ("VPM", "VPA"), "current": ("IPM", "IPA")}
# Each unit's own spelling, the kind that it implies, and its other spellings.
_UNITS: list[tuple[str, Kind, str]] = [
    ("deg", "angle", "degs degree degrees grad grados ° º"), ("rad", "angle", "rads radian radians"),
    ("Hz", "frequency", "hertz"), ("mHz", "frequency", ""), ("Hz/s", "rocof", "hz/sec hzps"),
    ("rad/s", "speed", "rad/sec"), ("rpm", "speed", ""), ("pu", "unknown", "p.u. p.u"), ("%", "unknown", ""),
    ("V", "voltage", "volt volts"), ("kV", "voltage", ""),
    ("A", "current", "amp amps ampere amperes"), ("kA", "current", ""),
    ("W", "active_power", "watt watts"), ("kW", "active_power", ""), ("MW", "active_power", ""),
    ("var", "reactive_power", ""), ("kvar", "reactive_power", ""), ("Mvar", "reactive_power", ""),
    ("s", "unknown", "sec secs second seconds"), ("ms", "unknown", "msec millis millisecond milliseconds"),
    ("us", "unknown", "μs usec micros microsecond microseconds"), ("ns", "unknown", "nanosecond nanoseconds"),
    ("min", "unknown", "minute minutes"), ("h", "unknown", "hour hours"), ("days", "unknown", "day"),
]  # fmt: skip
UNITS = {spelling: unit for unit, _, others in _UNITS for spelling in (unit.casefold(), *others.split())}
_KIND_OF_UNIT = {unit: kind for unit, kind, _ in _UNITS}
_STATUS = r"status|stat|flags?|digitals?|quality|qual|timecode|fracsec|soc|(term|pmu) ?id|id ?code"
_ROW_NUMBERS = re.compile(r"id|index|unnamed: 0|row|no\.?|nr\.?|#|samples?( no| number)?|frame|counter")
_ANGLE = r"ang|angl|angle|winkel|phi|theta|delta|deg|rad|[vi]ang|[vi]pa|pa|phase$"
_VOLTAGE = r"volt|volts|voltage|spannung|vmag|vpm|vm|vbus|vterm|etrm|kv|v|u"
_CURRENT = r"current|strom|imag|ipm|im|itrm|amps?|i"
# In order: the first that matches a whole word of the name wins.
_WORDS: list[tuple[Kind, str]] = [
    ("status", rf"({_STATUS})( word| code| bits?)?$"),
    ("rocof", r"rocof|df ?dt|dfreq|df$"),
    ("angle", _ANGLE),
    ("speed", r"speed|spd|omega|drehzahl"),
    ("frequency", r"freq|frequency|frequenz|fréquence|frecuencia|fbus|hz|fq|f$|^f"),
    ("reactive_power", r"mvar|vars|reactive|blindleistung|qgen|q$"),
    ("active_power", r"mw|power(?! factor)|powr|wirkleistung|pgen|p$"),
    ("current", _CURRENT),
    ("voltage", _VOLTAGE),
    ("status", _STATUS),
]  # fmt: skip
_ANGLE_OF: list[tuple[Kind, str]] = [
    ("current_angle", rf"{_CURRENT}|iang|ipa|i[abcg]"),
    ("voltage_angle", rf"{_VOLTAGE}|vang|vpa|v[abc]n?"),
]
# Chinese and Japanese text has brackets of its own.
BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_UNIT_IN_NAME = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$|(?:\bin |[_ ]|/ ?)([^\s_/()\[\]]+(?:/s)?)$")
# openHistorian's default tags: the device, the phasor's number or label, the vendor, V or I, and H for an angle.
_HISTORIAN = re.compile(r"([^:]+)-(?:P[MA](\d+)|([^:-]+)):[A-Z]{0,3}([VI])(H?)")
# Its CSV puts a point's number before the tag.
_POINT_ID = re.compile(r"^\[(\w+:)?\d+\] +(?=\S)")
# Between these a unit overrules a type.
_PHASOR_PARTS = ("voltage", "current", "angle")
# Every file of an archive has the same names, so each is worked out once.
NAMES_REMEMBERED = 1 << 14

_TIME = (
    r"time|times|timestamp|timestamps|datetime|date|epoch|ticks|tnow|zeit|zeitpunkt|zeitstempel|uhrzeit|datum|temps"
    r"|heure|tiempo|fecha|hora|tempo|tid|tijd|czas|aika|время|дата|时间|時間|時刻"
)
_AROUND_TIME = r"utc|gmt|local|unix|elapsed|relative|rel|abs|absolute|sim|simulation|sample|pmu|gps|stamp|of|day|in"
_TIME_UNIT = r"s|sec|secs|seconds?|ms|msec|milliseconds?|us|μs|microseconds?|ns|min|h|days"
_TIME_NAME = re.compile(
    rf"(({_AROUND_TIME}) )*({_TIME})\b(?! ?(quality|qual|code|zone|error|flags?|status|base|step|constant))"
    rf"|(t|ts|tout|soc|utc|secs?|seconds?|elapsed)( ({_TIME_UNIT}|in|utc))*$"
    rf"|.*\b(tnow|(time|zeit|zeitpunkt) in ({_TIME_UNIT})$|timestamp$)"
)
_SIGNAL = re.compile(
    r"((signal|tag|point|channel|measurement|variable|pmu|term|terminal|station|device|sensor|historian|series|bus)"
    r" ?(name|id|tag|key|type)?|name|id|id ?code|key|quantity|metric|field)"
)
_QUALITY = re.compile(r"(data ?|value ?)?(quality|status|state)")


class Tag(NamedTuple):
    """The parts of an openHistorian tag: the name of its phasor, and the JSIS type of the part that it holds."""

    stem: str
    type_: str


def historian_tag(name: str) -> Tag | None:
    """Parse openHistorian's default tag of a phasor's magnitude or angle. Return None for any other name."""
    if (
        ":" not in name
        or not (found := _HISTORIAN.fullmatch(_POINT_ID.sub("", name)))
        or not (found[2] or "_" in found[3])
    ):
        return None
    return Tag(f"{found[1]}:{found[3] or 'phasor ' + found[2]}", f"{found[4]}P{'A' if found[5] else 'M'}")


@lru_cache(maxsize=NAMES_REMEMBERED)
def words_of(name: str) -> str:
    """Split a name into lower-case words without digits, so that 'VoltageAng_2' becomes 'voltage ang'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return re.sub(r"[\W\d_]+", " ", spaced).strip().casefold()


def spelled_unit(text: str) -> str:
    """Return a unit in its usual spelling and without brackets. An unknown unit keeps its spelling."""
    text = text.translate(BRACKETS).strip().strip("()[]").strip()
    return UNITS.get(text.casefold(), text)


@lru_cache(maxsize=NAMES_REMEMBERED)
def described(name: str, type_: str = "", unit: str = "", labels: Texts = ()) -> Channel:
    """Return the channel that a heading describes, with its kind and unit worked out.

    The JSIS type `type_` says most about the kind, unless the unit rules it out. Then come the unit and the name's
    words.
    """
    name = _POINT_ID.sub("", name)
    unit = spelled_unit(unit) or _unit_in(name)
    words = words_of(name)
    by_unit = _KIND_OF_UNIT.get(unit, "unknown")
    # A time is no quantity, whatever its study case is called, and "vars" alone are a program's variables.
    says_nothing = unit in UNIT_S or (words == "vars" and not name.isupper())
    by_words = "unknown" if says_nothing else _kind_by_words(words, _WORDS, "unknown")
    tag = historian_tag(name)
    by_type = JSIS_TYPES.get((type_ or (tag.type_ if tag else "")).casefold())
    family = by_type and by_type.rpartition("_")[2]
    if family in _PHASOR_PARTS and by_unit in _PHASOR_PARTS and family != by_unit:
        by_type = None
    kind = by_type or (by_words if by_unit == "unknown" else by_unit)
    if _ROW_NUMBERS.fullmatch(name.casefold()):
        kind = "status"
    if kind == "angle":
        kind = _kind_by_words(words, _ANGLE_OF, kind)
    return Channel(name, kind, unit, labels)


@lru_cache(maxsize=8)
def numbered(count: int) -> Channels:
    """Return channels named ch1, ch2 and so on."""
    return tuple(Channel(f"ch{number}") for number in range(1, count + 1))


def named_apart(channels: Sequence[Channel]) -> Channels:
    """Make the channels' names unique, by adding to a shared name its JSIS type, and failing that a number."""
    uses = Counter(channel.name for channel in channels)
    numbers: Counter[str] = Counter()
    taken: set[str] = set()
    renamed = []
    for channel in channels:
        types = [label for label in channel.labels[1:] if label.casefold() in JSIS_TYPES]
        name = stem = " ".join((channel.name, *types[:1])) if uses[channel.name] > 1 else channel.name
        while name in taken:
            numbers[stem] += 1
            name = f"{stem} #{numbers[stem] + 1}"
        taken.add(name)
        renamed.append(channel._replace(name=name, labels=channel.labels or (channel.name,)))
    return tuple(renamed)


def _kind_by_words(words: str, patterns: list[tuple[Kind, str]], otherwise: Kind) -> Kind:
    return next((kind for kind, pattern in patterns if re.search(rf"\b({pattern})\b", words)), otherwise)


def _unit_in(name: str) -> str:
    """Return the known unit that ends a name, as in "P [MW]" or "P in MW", or an empty string."""
    found = _UNIT_IN_NAME.search(name.translate(BRACKETS))
    if found is None:
        return ""
    # A last word of one letter is more often a phase or a machine than a unit.
    if found[2] and len(found[2]) == 1 and found[2] not in "s°" and not found[0].startswith("in "):
        return ""
    return UNITS.get((found[1] or found[2]).casefold(), "")


def is_time_name(name: str) -> bool:
    """Tell whether a heading names a time or a date, in any of several languages."""
    is_equipment = re.fullmatch(r"\w{1,3}[\W_]*\d+", name)  # T1, SEC_2
    return bool(_TIME_NAME.match(words_of(name))) and not is_equipment


def is_time(channel: Channel) -> bool:
    """Tell whether a column's name or labels call it a time, and nothing marks it as a measurement."""
    return channel.kind in ("unknown", "status") and any(map(is_time_name, (channel.name, *channel.labels[:2])))


def is_signal_name(name: str) -> bool:
    """Tell whether a heading is that of a column that says which signal or PMU a row belongs to."""
    return bool(_SIGNAL.fullmatch(words_of(name))) and not re.search(r"\d", name) and name.casefold() != "bus"


def is_quality_name(name: str) -> bool:
    """Tell whether a heading is that of a column that gives each sample's quality."""
    return bool(_QUALITY.fullmatch(words_of(name)))


def is_wordy_name(name: str) -> bool:
    """Tell whether a heading is that of a column of words, even if its first cells look like missing values."""
    return is_quality_name(name) or words_of(name) in ("unit", "units")
