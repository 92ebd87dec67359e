"""Messages about the PDC itself, not about its data."""

from distprony.protocol.base import Message, Reply, Request


class Identity(Reply):
    """`instance` differs from process to process, which shows one PDC behind two addresses."""

    name: str
    instance: str


class Hello(Request[Identity]):
    discloses = None


class Release(Message):
    """The analysis is over. It has no reply: a PDC that misses it forgets the analysis in time."""
