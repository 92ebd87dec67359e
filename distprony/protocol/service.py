"""Messages about the PDC itself, not about its data."""

from distprony.protocol.base import Message, Reply, Request, Selection


class Identity(Reply):
    """`instance` differs from process to process, which shows one PDC behind two addresses."""

    name: str
    instance: str


class Hello(Request[Identity]):
    discloses = None


class Kept(Reply):
    pass


class Keep(Request[Kept]):
    """A joint result as JSON, with no shapes: an analysis, or a detection with one alert or alarm.

    It replaces an earlier one with this `key`. The PDC goes by `pdc` in it, and its own zero of time is at `offset_s`.
    """

    discloses = None
    document: bytes
    is_alarm: bool
    key: str
    pdc: str
    offset_s: float
    selection: Selection


class Release(Message):
    """The analysis is over. It has no reply: a PDC that misses it forgets the analysis in time."""
