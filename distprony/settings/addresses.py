"""Network addresses as users write them."""

import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from distprony.errors import InputError

TCP, C37118 = "tcp://", "c37118://"
_HOST_AND_PORT = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>\*|\w[\w.-]*)):(?P<port>\d{1,5}|\*)", re.ASCII)


class Address(NamedTuple):
    """A listener's host may be 0.0.0.0 (every interface) and its port 0 (any that is free)."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str, scheme: str = TCP, listening: bool = False) -> Self:
        if text.startswith(scheme) and (found := _HOST_AND_PORT.fullmatch(text.removeprefix(scheme))):
            host, port = found["v6"] or found["host"].replace("*", "0.0.0.0"), int(found["port"].replace("*", "0"))
            if port < 2**16 and (listening or (port and "*" not in text)):
                return cls(host, port)
        raise InputError(f"{text!r} is not an address. Write it as {scheme}HOST:PORT, such as {scheme}127.0.0.1:5701.")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def url(self) -> str:
        return f"{TCP}{self}"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class StreamAddress:
    """An IEEE C37.118 server, and which of its streams is meant."""

    server: Address
    idcode: int

    @classmethod
    def parse(cls, text: str) -> Self:
        server, _, idcode = text.rpartition("/")
        with suppress(ValueError):
            if 0 <= int(idcode) < 2**16:
                return cls(Address.parse(server, C37118), int(idcode))
        raise InputError(f"{text!r} is not a stream. Write it as {C37118}HOST:PORT/IDCODE, such as {C37118}pdc:4712/7.")

    def __str__(self) -> str:
        return f"{self.server}/{self.idcode}"


def path_or_stream(text: str, folder: Path = Path()) -> Path | StreamAddress:
    return StreamAddress.parse(text) if text.startswith(C37118) else folder / text
