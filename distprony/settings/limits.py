"""The option that says how large a sustained oscillation may be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from distprony.errors import InputError
from distprony.settings.base import Options, as_tuple, option
from distprony.units import LIMITS, STATED_IN, Limit

UNITS = {unit.casefold(): unit for unit in (*LIMITS, *STATED_IN)}


@dataclass(frozen=True, kw_only=True)
class LimitOptions(Options):
    limit: str | Sequence[str] | Mapping[str, float] | None = option(
        None,
        "The amplitude from which a sustained oscillation is an alert; repeatable. Default: MW=10, Hz=0.02 and so on.",
        "UNIT=SIZE",
        list[str] | None,
        everyday=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.limit, Mapping):  # as the command line has it, which is what a report repeats
            object.__setattr__(self, "limit", [f"{unit}={size}" for unit, size in self.limit.items()])
        _ = self.limits

    @property
    def limits(self) -> tuple[Limit, ...]:
        given: Any = self.limit
        return tuple(map(_parsed, as_tuple(given) if isinstance(given, Sequence | None) else [given]))


def _parsed(text: object) -> Limit:
    unit, _, size = str(text).partition("=")
    try:
        if 0 < float(size) < math.inf:
            return Limit(UNITS[unit.strip().casefold()], float(size))
    except (KeyError, ValueError):
        pass
    raise InputError(
        f"--limit is {text!r}. Give a unit and a size above zero, as in MW=20. Units: {', '.join(UNITS.values())}."
    )
