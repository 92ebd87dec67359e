"""Options that say how the channels lie in the network."""

from dataclasses import dataclass
from os import PathLike

from distprony.settings.analysis import ChannelOptions
from distprony.settings.base import Options, option


@dataclass(frozen=True, kw_only=True)
class MapOptions(Options):
    map: str | PathLike[str] | None = option(
        None,
        "What headers lack: buses, far ends, signs, regions, generators and voltages.",
        "FILE.csv",
        str | None,
        everyday=True,
    )


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(ChannelOptions, MapOptions):
    heading = "Units"

    base_mva: float = option(100.0, "The base of per-unit currents and powers.", "MVA")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("base_mva")
