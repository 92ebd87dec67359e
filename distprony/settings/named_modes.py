"""The file of named modes. `docs/monitoring.md` has the format."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

from distprony.errors import InputError
from distprony.levels import NamedMode
from distprony.settings.toml_files import check_table, read_toml

VERSION = 1
LONGEST_NAME = 40
_TOP = {"version": int, "modes": dict}
_MODE = {"band": tuple, "alert": float, "alarm": float}


def load_named_modes(path: Path, alert_percent: float, alarm_percent: float) -> tuple[NamedMode, ...]:
    """By rising frequency. A mode with no level of its own has the one that is given here."""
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
