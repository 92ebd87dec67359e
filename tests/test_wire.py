import msgpack
import numpy as np
import pytest

from distprony.protocol.messages import Proximal, Shapes
from distprony.protocol.wire import VERSION, Envelope, MalformedMessageError, decode, encode


def test_a_message_survives_the_wire():
    sent = Shapes(("a", "ü"), ("frequency",) * 2, ("Hz", ""), np.array([[1 + 2j, -3j]]), (), ())
    analysis, round_, message = decode(encode(Envelope("id", 7, sent)))
    assert (analysis, round_, message.names) == ("id", 7, ("a", "ü"))
    np.testing.assert_array_equal(message.residues, sent.residues)


@pytest.mark.parametrize(
    "data",
    [
        b"\xc1",
        encode(Envelope("id", 1, Proximal(np.array([[np.nan]]), 1.0))),
        encode(Envelope("id", 1, Proximal(np.ones((2, 2)), np.inf))),
        msgpack.packb([VERSION, "id", 1, "Proximal", [[[2, 2], b"short"], 1.0]]),
        msgpack.packb([VERSION, "id", 1, "Describe", [[1]]]),
        msgpack.packb([VERSION, "id", 1, "Unheard", []]),
        msgpack.packb([VERSION + 1, "id", 1, "Describe", [[]]]),
    ],
)
def test_malformed_messages_are_refused(data):
    with pytest.raises(MalformedMessageError):
        decode(data)
