"""Options for where PDCs run and how they are reached."""

from dataclasses import dataclass
from typing import Literal

from distprony.settings.base import Options, option

Backend = Literal["local", "ray"]


@dataclass(frozen=True, kw_only=True)
class SiteOptions(Options):
    pdcs: int | None = option(None, "Deal one file's channels out to K PDCs.", "K")
    backend: Backend = option("local", "Where the PDCs run.")
    address: str | None = option(None, "Join this Ray cluster instead of starting one.", "HOST:PORT")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_positive("pdcs", whole=True)
        self._check_choice("backend", Backend)
        self._check_needs("address", self.backend == "ray", "--backend ray")
