"""Options that several tasks share: channels, band and span, the map, and the limits and levels of alarms."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timezone
from functools import cached_property
from itertools import pairwise
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from ..bands import USUAL_BAND_HZ
from ..errors import InputError
from ..levels import ALARM_PERCENT, ALERT_PERCENT, Levels, NamedMode
from ..protocol import Selection
from ..units import LIMITS, STATED_IN, Limit
from . import FilePath, Options, as_tuple, check_table, flag, option, positive_option, read_toml

Instant = float | str | datetime
UNITS = {unit.casefold(): unit for unit in (*LIMITS, *STATED_IN)}
VERSION = 1
LONGEST_NAME = 40
_TOP = {"version": int, "modes": dict}
_MODE = {"band": tuple, "alert": float, "alarm": float}


class ChannelOptions(Options):
    """Which channels and which frequencies a task looks at."""

    channels: str | Sequence[str] | None = option(None, "Use only matching channels; repeatable.", "GLOB")
    exclude: str | Sequence[str] | None = option(None, "Leave matching channels out; repeatable.", "GLOB")
    band: tuple[float, float] | None = option(
        None, "Frequencies to look at. Default: 0.1 2.5, and wherever else it swings.", "LOW HIGH"
    )

    def _check(self) -> None:
        try:
            low, high = USUAL_BAND_HZ if self.band is None else self.band
            valid = 0 <= low < high < math.inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(f"--band is {self.band!r}. Give a low and a higher frequency in Hz, such as 0.1 2.")

    @property
    def band_hz(self) -> tuple[float, float]:
        """The band that was given, or else the usual one."""
        low, high = self.band or USUAL_BAND_HZ
        return float(low), float(high)

    @property
    def given_band_hz(self) -> tuple[float, float] | None:
        """The band if one was given."""
        return self.band_hz if self.band else None

    @property
    def selection(self) -> Selection:
        """The globs of the channels, as PDCs are sent them."""
        return Selection(as_tuple(self.channels), as_tuple(self.exclude))


class LimitOptions(Options):
    """The sizes from which a sustained oscillation is an alert."""

    limit: str | Sequence[str] | Mapping[str, float] | None = option(
        None,
        "The amplitude from which a sustained oscillation is an alert; repeatable. Default: MW=10, Hz=0.02 and so on.",
        "UNIT=SIZE",
    )

    def _check(self) -> None:
        if isinstance(self.limit, Mapping):  # as the command line has it, which is what a report repeats
            object.__setattr__(self, "limit", [f"{unit}={size}" for unit, size in self.limit.items()])
        _ = self.limits

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The limits that were given."""
        given: Any = self.limit
        return tuple(map(_parsed_limit, as_tuple(given) if isinstance(given, Sequence | None) else [given]))


def _parsed_limit(text: object) -> Limit:
    unit, _, size = str(text).partition("=")
    try:
        if 0 < float(size) < math.inf:
            return Limit(UNITS[unit.strip().casefold()], float(size))
    except (KeyError, ValueError):
        pass
    raise InputError(
        f"--limit is {text!r}. Give a unit and a size above zero, as in MW=20. Units: {', '.join(UNITS.values())}."
    )


class MapOptions(Options):
    """The map that says where in the network the channels are measured."""

    map: FilePath | None = option(
        None, "What headers lack: buses, far ends, signs, regions, generators and voltages.", "FILE.csv"
    )


class NetworkOptions(ChannelOptions, MapOptions):
    """What is needed to work out the power at terminals."""

    heading = "Units"

    base_mva: float = positive_option(100.0, "The base of per-unit currents and powers.", "MVA")


class AlarmOptions(Options):
    """The damping below which a mode is an alert and an alarm."""

    modes: FilePath | None = option(None, "Named modes, each with its band and its own levels.", "FILE.toml")
    alert: float = option(ALERT_PERCENT, "Alert below this damping. The default is ours, not a standard's.", "PERCENT")
    alarm: float = option(
        ALARM_PERCENT, "Alarm where damping is surely below this. The default is ours, not a standard's.", "PERCENT"
    )

    def _check(self) -> None:
        for name in ("alert", "alarm"):
            if not (isinstance(value := getattr(self, name), Real) and math.isfinite(value)):
                raise InputError(f"{flag(name)} is {value!r}. Give a damping ratio in percent, such as 3.")
        if self.alarm > self.alert:
            raise InputError(f"--alarm {self.alarm:g} is above --alert {self.alert:g}. Raise --alert to at least that.")

    @cached_property
    def levels(self) -> Levels:
        """These levels, with those of the named modes."""
        if not isinstance(self.modes, str | PathLike | None):
            raise InputError(f"--modes is {self.modes!r:.40}. Give the path of a file of named modes.")
        percents = float(self.alert), float(self.alarm)
        return Levels(*percents, () if self.modes is None else load_named_modes(Path(self.modes), *percents))


class SpanOptions(Options):
    """The span of the records that a task goes through."""

    start: Instant | None = option(None, "Seconds or an ISO time. Default: the first sample.", "T")
    end: Instant | None = option(None, "Seconds or an ISO time. Default: the last sample.", "T")


def load_named_modes(path: Path, alert_percent: float, alarm_percent: float) -> tuple[NamedMode, ...]:
    """Read a file of named modes, and return them by rising frequency.

    A mode with no level of its own has the one that is given here.
    """
    document, place, modes = read_toml(path, "file of named modes", VERSION), "top level", []
    try:
        for name, table in check_table(document, _TOP, "modes")["modes"].items():
            place = f"[modes.{name!r:.50}]"
            modes.append(_mode(name, check_table(table, _MODE, "band"), alert_percent, alarm_percent))
    except InputError as error:
        raise InputError(f"{path}, {place}: {error}") from None
    modes.sort(key=lambda mode: mode.band_hz)
    for lower, upper in pairwise(modes):
        if upper.band_hz[0] < lower.band_hz[1]:
            raise InputError(f"{path}: the bands of {lower.name!r} and {upper.name!r} overlap. Narrow one of them.")
    return tuple(modes)


def _mode(name: str, table: dict[str, Any], alert_percent: float, alarm_percent: float) -> NamedMode:
    if not (name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
        raise InputError(f"this cannot be a name. Use up to {LONGEST_NAME} printable characters.")
    (low, high), alert, alarm = table["band"], table.get("alert", alert_percent), table.get("alarm", alarm_percent)
    if not 0 < low < high < math.inf:
        raise InputError(f"band is {table['band']}. Give its lowest and its highest frequency in Hz, as in [0.2, 0.3].")
    if not -100 < alarm <= alert < 100:
        raise InputError(
            f"alarm is {alarm} and alert is {alert}. Give both in percent, with alarm no higher than alert."
        )
    return NamedMode(name, (float(low), float(high)), float(alert), float(alarm))


class ReportOptions(Options):
    """What a report says besides the outcome."""

    heading = "The report"

    title: str | None = option(None, "Its title.", "TEXT")
    remarks: str | None = option(None, "Your own words, which follow the finding.", "TEXT")
    zone: str | None = option(None, "The zone in which it shows times, such as America/New_York. Default: UTC.", "ZONE")

    def _check(self) -> None:
        self.tzinfo.utcoffset(None)

    @property
    def tzinfo(self) -> ZoneInfo | timezone:
        """The zone."""
        try:
            return ZoneInfo(self.zone) if self.zone else UTC
        except (KeyError, OSError, ValueError):
            raise InputError(f"--zone {self.zone!r} is unknown. Give a name such as America/New_York.") from None
