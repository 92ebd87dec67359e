"""Serving coordinators of any release."""

from distprony.legacy import frames, noise
from distprony.pdc.region import Region
from distprony.pdc.service import Answer, Service, refusal
from distprony.pdc.sources.source import Source
from distprony.protocol import wire


class ServiceForAll(Service):
    """Answers each request in the protocol that it came in."""

    def translated(self, data: bytes, answer: Answer) -> bytes | None:
        return in_its_protocol(data, answer)

    def new_region(self, source: Source) -> Region:
        region = super().new_region(source)
        region.answers |= noise.answers(region.ringdown)
        return region


def in_its_protocol(data: bytes, answer: Answer) -> bytes | None:
    """What `answer`, which knows only protocol 2, makes of this request."""
    if not data.startswith(wire.pack(unread := wire.Frame(frames.VERSION, "", 0, "", ()))[:2]):
        return answer(data)
    try:
        reply = answer(wire.pack(frames.request_from_old(request := wire.unpack(data))))
    except wire.MalformedMessageError as error:
        reply, request = refusal(str(error)), unread
    return reply and wire.pack(frames.reply_for_old(wire.unpack(reply), request))
