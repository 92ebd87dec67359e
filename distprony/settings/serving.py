"""Options of a PDC that serves others: what may leave it, and who may ask."""

from collections.abc import Sequence
from typing import get_args

from ..errors import InputError
from ..protocol import Disclosure
from . import FilePath, Options, flag, option, positive_option
from .addresses import Address
from .reading import ReadOptions

DISCLOSURES: tuple[str, ...] = get_args(Disclosure)
# What a coordinator is called where there are no keys.
ANYONE = "anyone"
SHARED_BY_DEFAULT = frozenset({"coefficients", "factors", "shapes"})


class Policy(Options):
    """An owner's rules for what may leave a PDC, and for what the PDC keeps."""

    heading = "What may leave"

    allow: Sequence[str] | None = option(
        None, "Also share this: waveforms. With NAME, with that coordinator only.", "[NAME=]WHAT"
    )
    refuse: Sequence[str] | None = option(
        None, "Do not share this: coefficients, factors or shapes; repeatable.", "[NAME=]WHAT"
    )
    min_channels: int = positive_option(
        1, "Answer only for this many usable channels or more, chosen by whole kinds.", "N"
    )
    quiet_minutes: float = positive_option(30.0, "Answer each coordinator for this much quiet data a day.", "MINUTES")
    audit: FilePath | None = option(None, "Record there who asked and what left.", "FILE")
    results: FilePath | None = option(None, "Keep the joint results and alarms there.", "FOLDER")
    keep: float = positive_option(200.0, "The room for those.", "MB")
    max_analyses: int = positive_option(32, "Analyses to hold at a time.", "N")
    forget_after: float = positive_option(600.0, "Forget an analysis that is idle this long.", "SECONDS")

    def _check(self) -> None:
        for name in ("allow", "refuse"):
            for rule in getattr(self, name) or ():
                if rule.rpartition("=")[2] not in DISCLOSURES:
                    raise InputError(f"{flag(name)} {rule} is unknown. Use one of: {', '.join(DISCLOSURES)}.")
        for what in set(self.allow or ()) & set(self.refuse or ()):
            raise InputError(f"Both --allow and --refuse name {what}. Drop one of them.")

    @property
    def named(self) -> set[str]:
        """The coordinators that have rules of their own."""
        return {rule.rpartition("=")[0] for rule in (*(self.allow or ()), *(self.refuse or ()))} - {""}

    def allowed_to(self, coordinator: str) -> frozenset[str]:
        """Return the classes of data that a coordinator may have. A rule that names it overrules those for all."""
        allowed = SHARED_BY_DEFAULT
        for whom in ("", coordinator):
            more, less = (
                {rule.rpartition("=")[2] for rule in rules or () if rule.rpartition("=")[0] == whom}
                for rules in (self.allow, self.refuse)
            )
            allowed = allowed.union(more).difference(less)
        return allowed


# The PDCs that a user's own command starts on their own files.
OWN_DATA = Policy(allow=DISCLOSURES)


class ServeOptions(Policy, ReadOptions):
    """Everything that `distprony pdc` takes."""

    heading = "Who may ask"

    listen: str | None = option(None, "Where to serve.", "tcp://HOST:PORT", everyday=True)
    key: FilePath | None = option(None, "This PDC's secret key.", "FILE")
    coordinator: Sequence[FilePath] | None = option(
        None, "Public key of a coordinator that may ask; repeatable.", "FILE"
    )
    insecure: bool = option(False, "Serve anyone, unencrypted, even off loopback.")

    def listening_address(self) -> Address:
        """Return where to listen. Off loopback that needs keys, or --insecure."""
        if self.listen is None:
            raise InputError("A PDC needs an address. Add one, such as --listen tcp://127.0.0.1:5701.")
        address = Address.parse(self.listen, listening=True)
        if bool(self.key) != bool(self.coordinator):
            raise InputError("--key and --coordinator go together: this PDC's secret key, and who may ask. Give both.")
        if self.key and self.insecure:
            raise InputError("--insecure contradicts --key. Drop one of them.")
        if not (self.key or self.insecure or address.is_loopback):
            raise InputError(
                f"Without keys, anyone who reaches {self.listen} could query this PDC and read its traffic. "
                "Make keys with `distprony keys` and give --key and --coordinator, or accept that with --insecure."
            )
        return address
