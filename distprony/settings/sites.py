"""Options for where PDCs run and how they are reached."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Literal

from distprony.settings.base import Options, option
from distprony.settings.serving import FilePath

Backend = Literal["local", "ray", "zmq"]


@dataclass(frozen=True, kw_only=True)
class SiteOptions(Options):
    heading = "Where the PDCs run"

    pdcs: int | None = option(None, "Deal one file's channels out to K PDCs.", "K", everyday=True)
    backend: Backend = option("local", "Where the PDCs run.")
    address: str | None = option(None, "Join this Ray cluster instead of starting one.", "HOST:PORT")
    token: FilePath | None = option(None, "That cluster's access token. Default: Ray's own.", "FILE", str | None)
    key: FilePath | None = option(None, "This coordinator's secret key.", "FILE", str | None)
    pdc_key: FilePath | Sequence[FilePath] | None = option(
        None, "A PDC's public key; one for each tcp:// source, in order.", "FILE", list[str] | None
    )
    deadline: float | None = option(None, "Give up on a silent PDC after this long. Default: 30.", "SECONDS")
    quorum: int | None = option(None, "Fewest PDCs to answer with. Default: half.", "N")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("pdcs", "quorum", whole=True)
        self._check_positive("deadline")
        self._check_choice("backend", Backend)
        self._check_needs("address", self.backend == "ray", "--backend ray")
        self._check_needs("token", self.backend == "ray", "--backend ray")

    @property
    def pdc_keys(self) -> tuple[FilePath, ...]:
        return (self.pdc_key,) if isinstance(self.pdc_key, str | PathLike) else tuple(self.pdc_key or ())
