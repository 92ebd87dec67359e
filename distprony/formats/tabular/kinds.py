"""Kinds of channel that a header alone gets wrong."""

import re

import numpy as np

from distprony.arrays import Floats
from distprony.formats.channels import JSIS_TYPES, described, words_of
from distprony.formats.reading import Reading, listed
from distprony.formats.tabular.table import all_whole
from distprony.notes import Code
from distprony.signals.recording import Channel, Kind

# These name a flag if the column holds whole numbers, and a measurement if not: a state vector, or the Q of bus i.
_MAY_BE_A_FLAG = re.compile(r"(data ?|value ?)?(quality|status|state)|(qi|qf|dq)( \w+)?|\w+ (qi|qf|dq)")
# The types of a phasor whose magnitude has a unit of this kind.
_TYPES: dict[Kind, tuple[str, str]] = {"voltage": ("VPM", "VPA"), "current": ("IPM", "IPA")}


def checked_kinds(channels: list[Channel], samples: Floats, reading: Reading) -> list[Channel]:
    channels, doubted = list(channels), []
    for column, channel in enumerate(channels):
        if _MAY_BE_A_FLAG.fullmatch(words_of(channel.name)) and not channel.unit:
            values = samples[:, column]
            is_flag = all_whole(values) or not np.isfinite(values).any()
            channels[column] = channel._replace(kind="status" if is_flag else "unknown")
        stated = _stated_kind(channel)
        if not (stated and channel.unit) or (by_unit := described("", unit=channel.unit).kind) in ("unknown", stated):
            continue
        if by_unit == "angle" and stated.endswith("angle"):
            continue
        doubted.append(f"{channel.name} ({channel.unit}, read as {channel.kind.replace('_', ' ')})")
        if channel.kind in _TYPES and channel.kind != stated:  # its angle has the same slip
            for index, type_ in zip((column, column + 1), _TYPES[channel.kind], strict=True):
                if index == column or (index < len(channels) and channels[index].kind == f"{stated}_angle"):
                    channels[index] = _retyped(channels[index], type_)
    if doubted:
        reading.warn(Code.KIND_IN_DOUBT, f"a type contradicts its unit, so check the header: {listed(doubted)}.")
    return channels


def _stated_kind(channel: Channel) -> Kind | None:
    return JSIS_TYPES.get(channel.labels[1].casefold()) if len(channel.labels) > 1 else None


def _retyped(channel: Channel, type_: str) -> Channel:
    return channel._replace(kind=JSIS_TYPES[type_.casefold()], labels=(*channel.labels[:1], type_, *channel.labels[2:]))
