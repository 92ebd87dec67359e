"""Who may ask a PDC and what may leave it, as its flags and files say now."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from distprony.errors import InputError
from distprony.settings.addresses import StreamAddress, path_or_stream
from distprony.settings.deployment import is_deployment, load_deployment
from distprony.settings.serving import DISCLOSURES, ServeOptions
from distprony.transport.keys import read_public_key

# What takes effect when the deployment file changes. The rest needs a restart.
RENEWED = "allow", "refuse", "min_channels", "max_poles", "coordinator"

logger = logging.getLogger(__name__)


class Rules:
    """The files are read again whenever one changes. While the deployment file is unreadable, nothing is shared."""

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
        self._renew()
        return self._options

    def coordinators(self) -> dict[bytes, str]:
        self._renew()
        return self._keys

    def _read(self) -> tuple[ServeOptions, dict[Path, str]]:
        """A coordinator goes by its name in the deployment file, or else by its key file's stem."""
        options, names = self._flags, {}
        if self._file:
            deployment = load_deployment(self._file)
            site, names = deployment.region(self._name), deployment.coordinator_names
            given = {
                f.name: value for f in fields(options) if (value := getattr(options, f.name)) not in (f.default, [], ())
            }
            # A flag adds to what the file refuses: replacing that would start sharing something unasked.
            given["refuse"] = [*(site.options.refuse or ()), *(options.refuse or ())]
            self.sources, options = self.sources or site.sources, replace(site.options, **given)
        return options, {path: names.get(path, path.stem) for path in map(Path, options.coordinator or ())}

    def _renew(self) -> None:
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
        return [_version(path) for path in (self._file, *self._names)]


def _version(path: Path | None) -> tuple[int, ...]:
    try:
        status = path and path.stat()
    except OSError:
        return ()
    return (status.st_ino, status.st_size, status.st_mtime_ns) if status else ()
