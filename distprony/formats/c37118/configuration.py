"""Configuration frames (CFG-1 and CFG-2): what a stream's data frames hold."""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distprony.formats.c37118.frames import CHECK_BYTES, HEADER
from distprony.formats.channels import described, named_apart
from distprony.signals.recording import Channel

NAME_BYTES = 16
BITS_A_WORD = 16
LOW_24_BITS = 0xFFFFFF
# STN, IDCODE, FORMAT, PHNMR, ANNMR, DGNMR
STATION = struct.Struct(">16s5H")


@dataclass(frozen=True)
class Phasor:
    """`scale` is the volts or amperes of one count, where phasors are integers."""

    name: str
    is_current: bool = False
    scale: float = 1.0


@dataclass(frozen=True)
class Station:
    """One PMU. `digitals` counts its 16-bit words."""

    name: str
    idcode: int = 1
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[str, ...] = ()
    digitals: int = 0
    nominal_hz: int = 60
    polar: bool = True
    float_phasors: bool = True
    float_analogs: bool = True
    float_frequency: bool = True

    @property
    def dtype(self) -> np.dtype[Any]:
        phasor, analog, frequency = (
            ">f4" if is_float else ">i2" for is_float in (self.float_phasors, self.float_analogs, self.float_frequency)
        )
        return np.dtype([
            ("stat", ">u2"), ("phasors", phasor, (len(self.phasors), 2)), ("frequency", frequency, (2,)),
            ("analogs", analog, (len(self.analogs),)), ("digitals", ">u2", (self.digitals,)),
        ])  # fmt: skip

    @property
    def channels(self) -> list[Channel]:
        """Each phasor's magnitude and angle, FREQ, DFREQ, the analogs, the digital words and STAT."""
        columns = []
        for phasor in self.phasors:
            letter, unit = "IA" if phasor.is_current else "VV"
            columns += [(phasor.name, f"{letter}PM", unit), (phasor.name, f"{letter}PA", "deg")]
        named = [(f"{name} {type_}", type_, unit, name) for name, type_, unit in columns]
        named += [("FREQ", "F", "Hz", "FREQ"), ("DFREQ", "DF", "Hz/s", "DFREQ")]
        named += [(name, "", "", name) for name in self.analogs]
        named += [(name, "STAT", "", name) for name in (*(f"DIGITAL{k + 1}" for k in range(self.digitals)), "STAT")]
        return [
            described(name, type_, unit, (self.name, label, type_))._replace(name=f"{self.name}:{name}")
            for name, type_, unit, label in named
        ]


@dataclass(frozen=True)
class Configuration:
    """Two are equal if their data frames mean the same, so a repeated CFG-2 is no change."""

    idcode: int
    rate_hz: float
    stations: tuple[Station, ...]
    time_base: int = 1_000_000

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        return named_apart([channel for station in self.stations for channel in station.channels])

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Of a whole data frame."""
        header = [("sync", ">u2"), ("size", ">u2"), ("idcode", ">u2"), ("soc", ">u4"), ("fracsec", ">u4")]
        stations = [(str(index), station.dtype) for index, station in enumerate(self.stations)]
        return np.dtype([*header, *stations, ("check", ">u2")])


def decode_configuration(frame: bytes) -> Configuration | None:
    """None if the frame's counts do not fit its length."""
    try:
        time_base, count = struct.unpack_from(">IH", frame, HEADER.size)
        position, stations = HEADER.size + 6, []
        for _ in range(count):
            station, position = _decode_station(frame, position)
            stations.append(station)
        (rate,) = struct.unpack_from(">h", frame, position)
    except struct.error:
        return None
    if position + 2 + CHECK_BYTES != len(frame) or not (rate and stations and time_base & LOW_24_BITS):
        return None
    rate_hz = float(rate) if rate > 0 else -1 / rate
    return Configuration(HEADER.unpack_from(frame)[3], rate_hz, tuple(stations), time_base & LOW_24_BITS)


def _decode_station(frame: bytes, position: int) -> tuple[Station, int]:
    name, idcode, form, phasors, analogs, digitals = STATION.unpack_from(frame, position)
    names = phasors + analogs
    rest = struct.Struct(f">{NAME_BYTES * names}s{NAME_BYTES * BITS_A_WORD * digitals}x{names + digitals}IHH")
    text, *units, nominal, _ = rest.unpack_from(frame, position + STATION.size)
    labels = [_text(text[NAME_BYTES * k : NAME_BYTES * (k + 1)]) or f"ch{k + 1}" for k in range(names)]
    station = Station(
        _text(name) or str(idcode),
        idcode,
        tuple(Phasor(labels[k], bool(units[k] >> 24), (units[k] & LOW_24_BITS) / 1e5) for k in range(phasors)),
        tuple(labels[phasors:]),
        digitals,
        50 if nominal & 1 else 60,
        *(bool(form >> bit & 1) for bit in range(4)),
    )
    return station, position + STATION.size + rest.size


def _text(name: bytes) -> str:
    return name.partition(b"\0")[0].decode("latin-1").strip()
