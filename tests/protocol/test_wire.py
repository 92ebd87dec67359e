import hashlib
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from inspect import signature
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from distprony.arrays import Complexes, Floats, Singles
from distprony.protocol import MESSAGE_TYPES, Reply, Request
from distprony.protocol.wire import VERSION, MalformedMessageError, RoundMessage, decode, encode
from distprony.registry import SERVED, task_module
from distprony.tasks.ringdown.messages import Proximal, WindowId

VERSION_AND_DIGEST = 3, "c305155ea8b5"
WINDOW = WindowId(None, 0.0, 6.0, 120, 30, False)
for task in SERVED:
    task_module(task, "messages")
FINITE = {"allow_nan": False, "allow_infinity": False}
SHAPES = array_shapes(min_dims=1, max_dims=3, min_side=0, max_side=3)
INTEGERS = st.integers(-(2**63), 2**64 - 1)
VALUES = {
    Floats: arrays(float, SHAPES, elements=FINITE),
    Singles: arrays(np.float32, SHAPES, elements=FINITE),
    Complexes: arrays(complex, SHAPES, elements=FINITE),
    float: st.floats(**FINITE),
    int: INTEGERS,
}
ANY_MSGPACK = st.recursive(
    st.none() | st.booleans() | INTEGERS | st.floats() | st.text(max_size=5) | st.binary(max_size=16),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=6,
)
ALMOST_ARRAYS = st.tuples(st.lists(st.integers(-1, 2) | INTEGERS, max_size=5), st.sampled_from([b"", b"\xff" * 16]))


def is_record(hint):
    return hasattr(hint, "_fields") or is_dataclass(hint)


def values_of(hint):
    if get_origin(hint) in (Union, UnionType):
        return st.one_of([st.none() if option is NoneType else values_of(option) for option in get_args(hint)])
    if is_record(hint):
        return messages_of(hint)
    if get_origin(hint) is tuple:
        return st.lists(values_of(get_args(hint)[0]), max_size=3).map(tuple)
    return VALUES[hint] if hint in VALUES else st.from_type(hint)


def messages_of(kind):
    hints = get_type_hints(kind)
    return st.builds(kind, **{name: values_of(hints[name]) for name in signature(kind).parameters})


MESSAGES = st.one_of([messages_of(kind) for kind in MESSAGE_TYPES.values()])


def is_a(value, hint):
    if hint in (Floats, Singles, Complexes):
        return (
            value.dtype == {Floats: float, Singles: np.float32, Complexes: complex}[hint] and np.isfinite(value).all()
        )
    if get_origin(hint) in (Union, UnionType):
        return value is None or is_a(value, get_args(hint)[0])
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    if get_origin(hint) is tuple:
        return type(value) is tuple and all(is_a(item, get_args(hint)[0]) for item in value)
    if is_record(hint):
        hints = get_type_hints(hint)
        return type(value) is hint and all(
            is_a(getattr(value, name), hints[name]) for name in signature(hint).parameters
        )
    return type(value) is hint and (hint is not float or np.isfinite(value))


def assert_refused_or_well_typed(data):
    with suppress(MalformedMessageError):
        message = decode(data).message
        hints = get_type_hints(type(message))
        assert all(is_a(value, hints[name]) for name, value in vars(message).items())


@pytest.mark.parametrize("kind", MESSAGE_TYPES)
@settings(max_examples=8)
@given(st.data())
def test_every_message_survives_the_wire(kind, data):
    sent = data.draw(messages_of(MESSAGE_TYPES[kind]))
    analysis, round_, message = decode(encode(RoundMessage("id", 7, sent)))
    assert (analysis, round_, type(message)) == ("id", 7, type(sent))
    np.testing.assert_equal(asdict(message), asdict(sent))


@settings(max_examples=300)
@given(MESSAGES, st.integers(0, 99), ANY_MSGPACK | ALMOST_ARRAYS)
def test_any_value_in_any_field_is_refused_or_well_typed(message, place, value):
    frame = msgpack.unpackb(encode(RoundMessage("id", 1, message)))
    places = [(frame, k) for k in range(len(frame))] + [(frame[-1], k) for k in range(len(frame[-1]))] * 4
    holder, index = places[-1 - place % len(places)]
    holder[index] = value
    assert_refused_or_well_typed(msgpack.packb(frame))


@given(MESSAGES, st.binary(min_size=1, max_size=3))
def test_damage_at_any_byte_is_refused_or_well_typed(message, damage):
    data = encode(RoundMessage("id", 1, message))
    for at in range(len(data)):
        assert_refused_or_well_typed(data[:at] + damage + data[at + len(damage) :])
        with pytest.raises(MalformedMessageError):
            decode(data[:at])


@pytest.mark.parametrize(
    "data",
    [
        b"\xc1",
        b"\x91" * 5000,
        b"\xdd\xff\xff\xff\xff",
        encode(RoundMessage("id", 1, Proximal(WINDOW, np.array([[np.nan]]), 1.0))),
        encode(RoundMessage("id", 1, Proximal(WINDOW, np.ones((2, 2)), np.inf))),
        encode(RoundMessage("long" * 20, 1, Proximal(WINDOW, np.ones((2, 2)), 1.0))),
        msgpack.packb([VERSION, "id", 1, "Proximal", [WINDOW, [[2, 2], b"short"], 1.0]]),
        msgpack.packb([VERSION, "id", 1, "Proximal", [WINDOW, [[0, 2**63], b""], 1.0]]),
        msgpack.packb([VERSION, "id", 1, "Describe", [[[1], []]]]),
        msgpack.packb([VERSION, "id", 1, "Describe", []]),
        msgpack.packb([VERSION, "id", 1, "Describe", [[[], []], 1]]),
        msgpack.packb([VERSION, "id", 1, "Unheard", []]),
        msgpack.packb([VERSION + 1, "id", 1, "Hello", []]),
    ],
    ids=lambda data: data[:24].hex(),
)
def test_malformed_messages_are_refused(data):
    with pytest.raises(MalformedMessageError):
        decode(data)


def test_a_request_must_say_what_it_discloses():
    with pytest.raises(TypeError, match="discloses"):

        class Careless(Request[Reply]):
            pass

    assert "Careless" not in MESSAGE_TYPES


def layout(hint):
    """A type as the wire sees it, with the names and types of its records' fields in their order."""
    if hint in (Floats, Singles, Complexes):
        return {Floats: "floats", Singles: "singles", Complexes: "complexes"}[hint]
    if isinstance(hint, str):
        return hint
    if get_origin(hint):
        return [get_origin(hint) is tuple, *(layout(part) for part in get_args(hint) if part is not Ellipsis)]
    if is_record(hint):
        return [(name, layout(get_type_hints(hint)[name])) for name in signature(hint).parameters]
    return hint.__name__


def test_the_version_changes_with_any_message():
    layouts = {name: layout(kind) for name, kind in MESSAGE_TYPES.items() if kind.__module__.startswith("distprony.")}
    digest = hashlib.sha256(repr(sorted(layouts.items())).encode()).hexdigest()[:12]
    assert (VERSION, digest) == VERSION_AND_DIGEST, (
        "The messages or the version have changed. Fields travel by position, so peers would misread each other. "
        "If the last release has this version, raise VERSION in distprony/protocol/wire.py. "
        f"Then set VERSION_AND_DIGEST in this file to that version and {digest!r}."
    )
