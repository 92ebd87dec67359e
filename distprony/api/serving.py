"""Running a site: serving a region under its owner's rules, being a Ray node, making keys, and summing up an audit."""

import logging
import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from ..arrays import Document
from ..errors import InputError, file_errors
from ..files import file_version
from ..pdc.audit import SCHEMA, Sent
from ..pdc.service import Service
from ..result.documents import refuse_newer
from ..result.log_entries import document_in
from ..settings.addresses import Address, StreamAddress, path_or_stream
from ..settings.deployment import check_name, is_deployment, load_deployment
from ..settings.serving import ANYONE, DISCLOSURES, ServeOptions
from ..text import Announce
from ..transport.keys import make_key_pair, make_token, read_key_pair, read_public_key
from ..transport.members import owned_source
from ..transport.ray.nodes import run_node

logger = logging.getLogger(__name__)
# What takes effect when the deployment file changes. The rest needs a restart.
RENEWED = "allow", "refuse", "min_channels", "quiet_minutes", "coordinator"


def serve_pdc(sources: Sequence[str], name: str, announce: Announce, **given: Any) -> NoReturn:
    """Serve files and folders, live streams, or the region `name` of a deployment file, until an interrupt."""
    from ..transport.zmq_server import Access, serve

    rules = Rules(sources, check_name(name), ServeOptions.from_keywords(given))
    paths, options = rules.sources, rules.policy()
    address = options.listening_address()

    def name_of(key: bytes) -> str | None:
        """Return the name of a key that may ask. Any other is recorded in the audit, and gives None."""
        if (coordinator := rules.coordinators().get(key)) is None:
            service.turn_away(key.decode())
        return coordinator

    access = Access(read_key_pair(options.key), name_of) if options.key else None
    _check_outputs(options, paths)
    source = owned_source(name, paths, options)
    service = Service(source, options)  # before the first read, so that it notices any change after that
    try:
        source.origin.open()
    except InputError as error:
        if source.origin.is_live or not all(path.is_dir() for path in source.origin.paths):
            raise
        logger.warning("%s", error)  # an archive may fill later

    def ready(bound: Address) -> None:
        audience = f"{len(rules.coordinators())} listed key(s)" if access else "anyone who reaches it, unencrypted"
        shared = ", ".join(sorted(options.allowed_to(ANYONE))) or "nothing"
        announce(f"{name} serves {bound.url} to {audience}. It shares: {shared}.")

    serve(service, address, access, ready, rules.policy)


def serve_ray(deployment_file: Path, region: str | None, announce: Announce) -> NoReturn:
    """Run a region's node of a deployment's Ray cluster, or with no region its head, until an interrupt."""
    deployment = load_deployment(deployment_file)
    for path in deployment.region(region).sources if region is not None else ():
        if isinstance(path, Path) and not path.exists():
            raise InputError(f"{path}: no such file or folder. Start {region}'s node on the machine that holds it.")
    role = "The head" if region is None else f"The node for {region}"
    run_node(deployment, region, lambda: announce(f"{role} of the Ray cluster at {deployment.cluster().head} is up."))


def make_keys(stem: Path, ray: bool, announce: Announce) -> None:
    """Write a new key pair, or with `ray` a cluster's token, and say where each file belongs."""
    check_name(stem.name)
    if ray:
        announce(f"Wrote {make_token(stem)}. Copy it, privately, to every node of the cluster.")
    else:
        public, secret = make_key_pair(stem)
        announce(f"Wrote {secret}, which stays on this machine, and {public}, which goes to the other side.")


def _check_outputs(options: ServeOptions, sources: Sequence[Path | StreamAddress]) -> None:
    """Refuse an audit or a folder of results that lies within a source."""
    for output in (Path(path).resolve() for path in (options.audit, options.results) if path):
        for source in (path for path in sources if isinstance(path, Path) and output.is_relative_to(path.resolve())):
            raise InputError(f"{output} lies in the source {source}, and would be read as data. Choose another path.")


class Rules:
    """Who may ask a PDC and what may leave it, as its flags and files say now.

    The files are read again whenever one changes. While the deployment file is unreadable, nothing is shared.
    """

    def __init__(self, sources: Sequence[str], name: str, flags: ServeOptions) -> None:
        self._file = Path(sources[0]) if any(map(is_deployment, sources)) else None
        if self._file and len(sources) > 1:
            raise InputError("A deployment file lists the region's sources. Give it alone.")
        self._name, self._flags, self._lock = name, flags, threading.Lock()
        self.sources: Sequence[Path | StreamAddress] = [] if self._file else list(map(path_or_stream, sources))
        self._options, self._names = self._read()
        self._version = self._versions()
        self._keys = {read_public_key(path): name for path, name in self._names.items()}
        for unknown in self._options.named - set(self._names.values()):
            known = ", ".join(self._names.values()) or "there are none without keys"
            raise InputError(f"--allow or --refuse names {unknown}, which is no coordinator. Use one of: {known}.")

    def policy(self) -> ServeOptions:
        """Return the options that hold now."""
        self._renew()
        return self._options

    def coordinators(self) -> dict[bytes, str]:
        """Return the name for each public key that may ask now."""
        self._renew()
        return self._keys

    def _read(self) -> tuple[ServeOptions, dict[Path, str]]:
        """Return the options, and the name for each coordinator's key file.

        A coordinator goes by its name in the deployment file, or else by its key file's stem.
        """
        options, names = self._flags, {}
        if self._file:
            deployment = load_deployment(self._file)
            site, names = deployment.region(self._name), deployment.coordinator_names
            given = options.given()
            # A flag adds to what the file refuses: replacing that would start sharing something unasked.
            given["refuse"] = [*(site.options.refuse or ()), *(options.refuse or ())]
            self.sources, options = self.sources or site.sources, replace(site.options, **given)
        return options, {path: names.get(path, path.stem) for path in map(Path, options.coordinator or ())}

    def _renew(self) -> None:
        """Read the rules and the keys again if any of their files has changed."""
        with self._lock:
            if (version := self._versions()) == self._version:
                return
            try:
                options, self._names = self._read()
                self._options = replace(self._options, **{name: getattr(options, name) for name in RENEWED})
            except InputError as error:
                logger.error("%s Nothing is shared until then.", error)
                self._options, self._names = replace(self._options, allow=None, refuse=DISCLOSURES), {}
            keys = {}
            for path, name in self._names.items():
                try:
                    keys[read_public_key(path)] = name
                except InputError as error:
                    logger.warning("%s may no longer ask. %s", name, error)
            # With the deployment file as it was before it was read, so that no change can be missed.
            self._keys, self._version = keys, [version[0], *self._versions()[1:]]
            logger.info("Read the rules again. These may ask: %s.", ", ".join(keys.values()) or "no key")

    def _versions(self) -> list[tuple[int, ...]]:
        return [file_version(path) for path in (self._file or Path(), *self._names)]


@dataclass(frozen=True)
class Total:
    """The sum of the audit's lines for one coordinator and class, and one reason for refusal or event.

    `first` and `last` are ISO times, and `data` is the span of the record that the replies were drawn from.
    """

    coordinator: str
    discloses: str
    refused: str | None
    event: str | None
    first: str
    last: str
    lines: int
    replies: int
    bytes: int
    data: tuple[str, str] | None


def totals(path: Path) -> tuple[list[Total], list[int]]:
    """Sum up an audit file. Return the totals, and the numbers of the lines that cannot be read."""
    groups: dict[Any, list[Document]] = defaultdict(list)
    damaged = []
    with file_errors(path, "Give the file that a PDC had as --audit."), path.open("rb") as file:
        for number, text in enumerate(file, 1):
            if line := _parsed(text, path):
                groups[tuple(line[key] for key in Sent._fields)].append(line)
            elif text.strip():
                damaged.append(number)
    if damaged and not groups:
        raise InputError(f"{path}, line {damaged[0]} is no line of an audit. Give the file that a PDC had as --audit.")
    return sorted(map(_total, groups.values()), key=lambda total: (total.coordinator, total.first)), damaged


def _parsed(text: bytes, path: Path) -> Document | None:
    """Return an audit's line as a dictionary, or None if it is damaged."""
    match line := document_in(text):
        case {"schema": int(schema)} if schema > SCHEMA:
            refuse_newer(path, schema, SCHEMA)
        case {
            "time": str(), "until": str(), "coordinator": str(), "discloses": str(), "bytes": int(), "replies": int(),
            "refused": str() | None, "event": str() | None,
            "data": None | [str(), str()] | [int() | float(), int() | float()],
        }:  # fmt: skip
            return line
    return None


def _total(lines: list[Document]) -> Total:
    ends = [end for line in lines for end in line["data"] or ()]
    ends = sorted([end for end in ends if isinstance(end, str)] or ends)
    shown = [end if isinstance(end, str) else f"{end:.1f} s" for end in ends[:1] + ends[-1:]]
    return Total(
        **{key: lines[0][key] for key in Sent._fields},
        first=min(line["time"] for line in lines),
        last=max(line["until"] for line in lines),
        lines=len(lines),
        replies=sum(line["replies"] for line in lines),
        bytes=sum(line["bytes"] for line in lines),
        data=(shown[0], shown[1]) if shown else None,
    )
