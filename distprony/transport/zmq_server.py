"""A PDC behind a ZeroMQ socket. Run as a module, it is a server that a command has started for its own source."""

import logging
import os
import pickle
import socket as net
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple, NoReturn

import zmq
from threadpoolctl import threadpool_limits
from zmq.auth.thread import ThreadAuthenticator

from ..errors import InputError, NoAnswerError
from ..files import OWN_GROUP
from ..pdc.service import LARGEST_REQUEST, Service, failure_of, refusal
from ..pdc.source import Source
from ..protocol import Failure
from ..settings.addresses import Address
from ..settings.serving import ANYONE, OWN_DATA, Policy
from .keys import KeyPair
from .members import Endpoint
from .ray.guard import ONE_BLAS_THREAD

IDLE_MS = 1000
QUEUED_A_PEER = 16
NO_LONGER_LISTED = Failure("unreachable", "it no longer accepts this key")


class Access(NamedTuple):
    """The server's own keys, and the check of coordinators' keys at each new connection and at each request.

    `name_of` gives the name of a public key that may ask as of now, and None for any other.
    """

    keys: KeyPair
    name_of: Callable[[bytes], str | None]

    def callback(self, domain: str, key: bytes) -> bool:
        """Tell pyzmq's authenticator whether to admit a new connection."""
        return self.name_of(key) is not None


def serve(
    service: Service,
    address: Address,
    access: Access | None,
    ready: Callable[[Address], None],
    policy: Callable[[], Policy] | None = None,
) -> NoReturn:
    """Answer one request at a time, until an interrupt. `ready` is told the address once it is bound.

    The key and the `policy` are looked up for each request, since a connection may outlast them.
    """
    threadpool_limits(1)
    with _router(access) as socket:
        ready(_bind(socket, address))
        while True:
            try:
                peer, *frames = socket.recv_multipart(copy=False)
            except zmq.Again:
                service.forget_abandoned()
                continue
            if (name := access.name_of(str(frames[0].get("User-Id")).encode()) if access else ANYONE) is None:
                reply: bytes | None = failure_of(NO_LONGER_LISTED, frames[0].bytes)
            elif len(frames) == 1:
                if policy:
                    service.limit(policy())
                reply = service.answer(frames[0].bytes, name)
            else:
                reply = refusal("a request is one frame")
            if reply is not None:
                socket.send(peer, zmq.SNDMORE)
                socket.send(reply)


@contextmanager
def _router(access: Access | None) -> Iterator[zmq.Socket[bytes]]:
    """Yield the server's socket, with its limits set, and encrypted if there are keys."""
    with zmq.Context() as context, ExitStack() as stack:
        if access:  # it must outlast the socket: with no authenticator, CURVE admits every key
            authenticator = ThreadAuthenticator(context)
            authenticator.configure_curve_callback(credentials_provider=access)
            authenticator.start()
            stack.callback(authenticator.stop)
        socket = stack.enter_context(context.socket(zmq.ROUTER))
        socket.linger, socket.rcvtimeo = 0, IDLE_MS
        socket.rcvhwm = socket.sndhwm = QUEUED_A_PEER
        # A request somewhat over the limit is told so. Beyond this, ZeroMQ hangs up before it buffers anything.
        socket.maxmsgsize = 4 * LARGEST_REQUEST
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 60
        if access:
            socket.curve_server, socket.curve_secretkey = True, access.keys.secret
        yield socket


def _bind(socket: zmq.Socket[bytes], address: Address) -> Address:
    """Bind the socket, and return the address with the port that it got."""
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


@contextmanager
def child_servers(sources: Sequence[Source], deadline_s: float) -> Iterator[list[Endpoint]]:
    """Start a server for each source, and yield their endpoints.

    Keys that last for this block keep the machine's other users out.
    """
    ours, theirs = KeyPair(*zmq.curve_keypair()), KeyPair(*zmq.curve_keypair())
    with ExitStack() as stack:
        children = [stack.enter_context(_child()) for _ in sources]
        for child, source in zip(children, sources, strict=True):
            _hand_over(child, source, Access(theirs, {ours.public: "its parent"}.get))
        yield [
            Endpoint(_address(child, source), (ours, theirs.public), deadline_s, child=True)
            for child, source in zip(children, sources, strict=True)
        ]


@contextmanager
def _child() -> Iterator[subprocess.Popen[bytes]]:
    """Start this module as a process, and kill it after the block."""
    environment = os.environ | ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
    # In a group of its own, Ctrl-C reaches only us, and we end it.
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        **OWN_GROUP,
    )
    try:
        yield child
    finally:
        child.kill()
        child.communicate()


def _hand_over(child: subprocess.Popen[bytes], source: Source, access: Access) -> None:
    """Send a child its source and keys.

    Pickle is safe here, as it never is on a socket: only we can write to this pipe.
    """
    assert child.stdin
    with suppress(BrokenPipeError):
        pickle.dump((source, access), child.stdin)
        child.stdin.flush()


def _address(child: subprocess.Popen[bytes], source: Source) -> Address:
    """Read the address that a child prints once it listens."""
    assert child.stdout
    if line := child.stdout.readline().decode().strip():
        return Address.parse(line)
    raise NoAnswerError(f"The PDC for {source.name} ended as it started. Try --backend local.")


def _serve_parent() -> None:
    """Serve the source that the parent sends on standard input."""
    logging.disable()  # the parent reports what fails
    with suppress(EOFError, BrokenPipeError):  # the parent is gone already
        source, access = pickle.load(sys.stdin.buffer)
        # On Windows, loading a compiled module hangs while a thread waits on standard input. So the pipe moves.
        pipe = os.dup(sys.stdin.fileno())
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
        threading.Thread(target=_end_with_parent, args=[pipe], daemon=True).start()
        serve(Service(source, OWN_DATA), Address("127.0.0.1", 0), access, lambda bound: print(bound.url, flush=True))


def _end_with_parent(pipe: int) -> None:
    """Exit when the parent's pipe closes, as it does however the parent ends, even by SIGKILL."""
    os.read(pipe, 1)
    os._exit(0)


if __name__ == "__main__":
    _serve_parent()
