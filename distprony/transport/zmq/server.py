"""A PDC behind a ZeroMQ socket."""

import logging
import socket as net
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

import zmq
from threadpoolctl import threadpool_limits
from zmq.auth.thread import ThreadAuthenticator

from distprony.errors import InputError
from distprony.pdc.service import LARGEST_REQUEST, Service, refusal
from distprony.settings.addresses import Address
from distprony.transport.keys import KeyPair

IDLE_MS = 1000
QUEUED_A_PEER = 16

logger = logging.getLogger(__name__)


class Access(NamedTuple):
    """The server's own keys, and the public keys that may ask."""

    keys: KeyPair
    coordinators: Collection[bytes]

    def callback(self, domain: str, key: bytes) -> bool:
        """What pyzmq's authenticator asks of each new connection."""
        if key not in self.coordinators:
            logger.warning("Refused the unknown key %s.", key.decode())
        return key in self.coordinators


def serve(service: Service, address: Address, access: Access | None, ready: Callable[[Address], None]) -> NoReturn:
    """Answer one request at a time, until an interrupt. `ready` is told the address once it is bound."""
    threadpool_limits(1)
    with _router(access) as socket:
        ready(_bind(socket, address))
        while True:
            try:
                peer, *frames = socket.recv_multipart()
            except zmq.Again:
                service.forget_abandoned()
                continue
            reply = service.answer(frames[0]) if len(frames) == 1 else refusal("a request is one frame")
            if reply is not None:
                socket.send(peer, zmq.SNDMORE)
                socket.send(reply)


@contextmanager
def _router(access: Access | None) -> Iterator[zmq.Socket[bytes]]:
    with zmq.Context() as context, _authenticating(context, access), context.socket(zmq.ROUTER) as socket:
        socket.linger, socket.rcvtimeo = 0, IDLE_MS
        socket.rcvhwm = socket.sndhwm = QUEUED_A_PEER
        # A request somewhat over the limit is told so. Beyond this, ZeroMQ hangs up before it buffers anything.
        socket.maxmsgsize = 4 * LARGEST_REQUEST
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 60
        if access:
            socket.curve_server, socket.curve_secretkey = True, access.keys.secret
        yield socket


@contextmanager
def _authenticating(context: zmq.Context[zmq.Socket[bytes]], access: Access | None) -> Iterator[None]:
    """This must outlast the socket: with no authenticator, CURVE admits every key."""
    if access is None:
        yield
        return
    authenticator = ThreadAuthenticator(context)
    authenticator.configure_curve_callback(credentials_provider=access)
    authenticator.start()
    try:
        yield
    finally:
        authenticator.stop()


def _bind(socket: zmq.Socket[bytes], address: Address) -> Address:
    try:
        socket.ipv6 = address.is_ipv6
        # ZeroMQ binds to numbers, not to host names.
        host = address.host if address.is_ipv6 else net.gethostbyname(address.host)
        socket.bind(Address(host, address.port).url)
    except (OSError, UnicodeError, zmq.ZMQError) as error:
        raise InputError(
            f"Cannot listen on {address.url}: {error}. Choose a free port, on an address of this machine."
        ) from None
    return Address.parse(socket.getsockopt_string(zmq.LAST_ENDPOINT), listening=True)
