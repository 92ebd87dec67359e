"""Configuration frames (CFG-1 and CFG-2): what a stream's data frames hold."""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distprony.formats.c37118.frames import CHECK_BYTES, HEADER, FrameType, encode_frame
from distprony.formats.channels import described, named_apart
from distprony.signals.recording import Channel

NAME_BYTES = 16
BITS_A_WORD = 16
LOW_24_BITS = 0xFFFFFF
# STN, IDCODE, FORMAT, PHNMR, ANNMR, DGNMR
_STATION = struct.Struct(">16s5H")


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


def encode_configuration(configuration: Configuration, time_s: float = 0) -> bytes:
    body = struct.pack(">IH", configuration.time_base, len(configuration.stations))
    body += b"".join(map(_encode_station, configuration.stations))
    rate = configuration.rate_hz
    body += struct.pack(">h", round(rate if rate >= 1 else -1 / rate))
    return encode_frame(FrameType.CONFIGURATION_2, configuration.idcode, time_s, body)


def _decode_station(frame: bytes, position: int) -> tuple[Station, int]:
    name, idcode, form, phasors, analogs, digitals = _STATION.unpack_from(frame, position)
    names = phasors + analogs
    rest = struct.Struct(f">{NAME_BYTES * names}s{NAME_BYTES * BITS_A_WORD * digitals}x{names + digitals}IHH")
    text, *units, nominal, _ = rest.unpack_from(frame, position + _STATION.size)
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
    return station, position + _STATION.size + rest.size


def _encode_station(station: Station) -> bytes:
    flags = (station.polar, station.float_phasors, station.float_analogs, station.float_frequency)
    form = sum(flag << bit for bit, flag in enumerate(flags))
    counts = len(station.phasors), len(station.analogs), station.digitals
    names = [*(phasor.name for phasor in station.phasors), *station.analogs, *[""] * (BITS_A_WORD * station.digitals)]
    units = [phasor.is_current << 24 | round(phasor.scale * 1e5) for phasor in station.phasors]
    units += [1] * len(station.analogs) + [0xFFFF] * station.digitals
    return (
        _STATION.pack(_padded(station.name), station.idcode, form, *counts)
        + b"".join(map(_padded, names))
        + struct.pack(f">{len(units)}IHH", *units, station.nominal_hz == 50, 0)
    )


def _text(name: bytes) -> str:
    return name.partition(b"\0")[0].decode("latin-1").strip()


def _padded(name: str) -> bytes:
    return name.encode("latin-1", errors="replace")[:NAME_BYTES].ljust(NAME_BYTES)
