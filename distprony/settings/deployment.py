"""A deployment file: the regions of a grid, where each runs, and with which keys. `docs/reference/files.md` has the
format.

Every site may hold the same file, and opens only the sources and secrets that are its own.
"""

import os
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import check_table, read_toml
from .addresses import Address, StreamAddress, path_or_stream
from .reading import ReadOptions
from .serving import ServeOptions

VERSION = 1
SUFFIX = ".toml"
_NAME = re.compile(r"\w[\w.-]{0,63}")

_TOP = {"version": int, "coordinators": dict, "ray": dict, "regions": dict}
_KEYS = {"public_key": str, "secret_key": str}
_RAY = {"head": str, "token": str}
# No PDC sends this any longer, but stored files may allow or refuse it.
RETIRED_DISCLOSURE = "projections"
_SERVING = {"allow": list, "refuse": list, "max_analyses": int, "forget_after": float, "insecure": bool, "listen": str}
_SERVING |= {"min_channels": int, "quiet_minutes": float, "audit": str, "results": str, "keep": float}
_READING = {field.name: object for field in fields(ReadOptions)}
_REGION = (
    {"sources": list, "address": str} | _KEYS | _SERVING | _READING | {"max_poles": int}
)  # stored files may have that, which does nothing


@dataclass(frozen=True)
class Site:
    """One region of a deployment. `address` and `public_key` are how coordinators reach it; the rest is its owner's."""

    sources: tuple[Path | StreamAddress, ...]
    address: str | None
    public_key: Path | None
    options: ServeOptions


@dataclass(frozen=True)
class RayCluster:
    """The address of a Ray cluster's head, and the file of its access token."""

    head: Address
    token: Path


@dataclass(frozen=True)
class Deployment:
    """The contents of a deployment file. `coordinator_names` has the name for each public key file."""

    path: Path
    regions: dict[str, Site]
    coordinator_secrets: tuple[Path, ...]
    ray: RayCluster | None
    coordinator_names: dict[Path, str]

    @property
    def files(self) -> list[Path]:
        """Every file and folder that it names."""
        named: list[Any] = [*self.coordinator_secrets, self.ray and self.ray.token]
        for site in self.regions.values():
            named += [
                *site.sources,
                site.public_key,
                site.options.key,
                site.options.audit,
                *(site.options.coordinator or ()),
            ]
        return [Path(path) for path in named if isinstance(path, str | Path)]

    def region(self, name: str) -> Site:
        """Return a region that is to be served, which must have sources."""
        if name not in self.regions:
            raise InputError(f"{self.path} has no region {name}. Use one of: {', '.join(self.regions)}.")
        if not self.regions[name].sources:
            raise InputError(f"{self.path}, [regions.{name}]: sources is missing. List the region's files or folders.")
        return self.regions[name]

    def own_secret(self) -> Path:
        """Return the first of the coordinators' secret keys that this machine holds."""
        for path in self.coordinator_secrets:
            if os.path.exists(path):
                return path
        listed = ", ".join(map(str, self.coordinator_secrets)) or "it names none"
        raise InputError(
            f"{self.path}: no coordinator's secret_key is on this machine ({listed}). Name yours there, or with --key."
        )

    def cluster(self) -> RayCluster:
        """Return the Ray cluster, or raise an `InputError` if the file describes none."""
        if self.ray is None:
            raise InputError(f"{self.path} describes no Ray cluster. Add a [ray] table with head and token.")
        return self.ray


def is_deployment(source: Any) -> bool:
    """Say whether a source is the path of a deployment file, by its suffix."""
    return isinstance(source, str | Path) and str(source).lower().endswith(SUFFIX)


def check_name(name: str) -> str:
    """Return a PDC's name if it can also be a file name and a Ray resource, and otherwise refuse it."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be a name. Use up to 64 letters, digits, dots, dashes and underscores.")
    return name


def load_deployment(path: Path) -> Deployment:
    """Read and check a deployment file. Its paths count from its folder, and none of them is opened."""
    document, folder = read_toml(path, "deployment file", VERSION), path.absolute().parent
    place = "top level"
    try:
        check_table(document, _TOP, "regions")
        names, secrets = {}, []
        for name, table in document.get("coordinators", {}).items():
            place = f"[coordinators.{name}]"
            public_key, secret_key = _key_paths(check_table(table, _KEYS, "public_key"), folder)
            names[public_key] = name
            secrets.append(secret_key)
        regions = {}
        for name, table in document["regions"].items():
            place = f"[regions.{name}]"
            regions[check_name(name)] = _site(table, folder, list(names))
        place, ray = "[ray]", None
        if "ray" in document:
            table = check_table(document["ray"], _RAY, *_RAY)
            ray = RayCluster(Address.parse(table["head"], scheme=""), folder / table["token"])
    except InputError as error:
        raise InputError(f"{path}, {place}: {error}") from None
    return Deployment(path, regions, tuple(filter(None, secrets)), ray, names)


def _site(table: Any, folder: Path, coordinators: list[Path]) -> Site:
    public_key, secret_key = _key_paths(check_table(table, _REGION), folder)
    has_keys = public_key or secret_key
    if has_keys and not coordinators:
        raise InputError("it has keys, but no coordinator may ask. Add a [coordinators.NAME] table with a public_key.")
    address = table.get("address")
    if address is not None:
        Address.parse(address)
    given = {name: value for name, value in table.items() if name in _SERVING | _READING}
    given |= {name: folder / given[name] for name in ("audit", "results") if name in given}
    for name in given.keys() & {"allow", "refuse"}:
        given[name] = [rule for rule in given[name] if rule.rpartition("=")[2] != RETIRED_DISCLOSURE]
    options = ServeOptions(
        **{"listen": address} | given, key=secret_key, coordinator=coordinators if has_keys else None
    )
    sources = tuple(path_or_stream(source, folder) for source in table.get("sources", ()))
    return Site(sources, address, public_key, options)


def _key_paths(table: dict[str, Any], folder: Path) -> list[Any]:
    """Return the paths of a table's public and secret key, with None for one that it does not name."""
    return [folder / table[name] if name in table else None for name in _KEYS]
