"""What a column is for, going by its name."""

import re

from distprony.formats.channels import words_of
from distprony.signals.recording import Channel

_TIME = (
    r"time|times|timestamp|timestamps|datetime|date|epoch|ticks|tnow|zeit|zeitpunkt|zeitstempel|uhrzeit|datum|temps"
    r"|heure|tiempo|fecha|hora|tempo|tid|tijd|czas|aika|время|дата|时间|時間|時刻"
)
_AROUND_TIME = r"utc|gmt|local|unix|elapsed|relative|rel|abs|absolute|sim|simulation|sample|pmu|gps|stamp|of|day|in"
_UNIT = r"s|sec|secs|seconds?|ms|msec|milliseconds?|us|μs|microseconds?|ns|min|h|days"
_TIME_NAME = re.compile(
    rf"(({_AROUND_TIME}) )*({_TIME})\b(?! ?(quality|qual|code|zone|error|flags?|status|base|step|constant))"
    rf"|(t|ts|tout|soc|utc|secs?|seconds?|elapsed)( ({_UNIT}|in|utc))*$"
    rf"|.*\b(tnow|(time|zeit|zeitpunkt) in ({_UNIT})$|timestamp$)"
)
_SIGNAL = re.compile(
    r"((signal|tag|point|channel|measurement|variable|pmu|term|terminal|station|device|sensor|historian|series|bus)"
    r" ?(name|id|tag|key|type)?|name|id|id ?code|key|quantity|metric|field)"
)
_QUALITY = re.compile(r"(data ?|value ?)?(quality|status|state)")


def is_time_name(name: str) -> bool:
    is_equipment = re.fullmatch(r"\w{1,3}[\W_]*\d+", name)  # T1, SEC_2
    return bool(_TIME_NAME.match(words_of(name))) and not is_equipment


def is_time(channel: Channel) -> bool:
    return channel.kind in ("unknown", "status") and any(map(is_time_name, (channel.name, *channel.labels[:2])))


def is_signal_name(name: str) -> bool:
    """Of a column that says which signal or PMU a row belongs to."""
    return bool(_SIGNAL.fullmatch(words_of(name))) and not re.search(r"\d", name) and name.casefold() != "bus"


def is_quality_name(name: str) -> bool:
    return bool(_QUALITY.fullmatch(words_of(name)))


def is_wordy_name(name: str) -> bool:
    """Of a column that holds words, even if its first cells look like missing values."""
    return is_quality_name(name) or words_of(name) in ("unit", "units")
