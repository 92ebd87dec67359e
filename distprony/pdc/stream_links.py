"""The sockets of a C37.118 stream: TCP for commands and frames, UDP for frames, or UDP for both."""

import ipaddress
import os
import socket
import struct
import threading
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ..settings.addresses import Address, StreamAddress

MOST_BYTES = 1 << 20
LONGEST_DATAGRAM = 1 << 16
# Datagrams wait for their reader up to this many, which is seconds of any stream.
MOST_WAITING = 4096
RECEIVE_BUFFER_BYTES = 1 << 22


@dataclass(eq=False)
class _Inbox:
    """The datagrams that wait for one stream.

    `senders` are the addresses that may send, or None for any. `stranger` is the last sender that was dropped.
    """

    senders: set[str] | None
    datagrams: deque[tuple[Hashable, bytes]] = field(default_factory=lambda: deque(maxlen=MOST_WAITING))
    stranger: str = ""


class _Port:
    """A UDP socket that all the streams of this process which listen there share, as PMUs often do."""

    _open: ClassVar[dict[Hashable, "_Port"]] = {}
    _lock = threading.Lock()

    def __init__(self, address: Address, interface: str | None) -> None:
        self.socket = _bound(address, interface)
        self._inboxes: list[_Inbox] = []
        self._closing = False
        self._thread = threading.Thread(target=self._keep_receiving, name=f"udp {address}", daemon=True)
        self._thread.start()

    @classmethod
    @contextmanager
    def delivering(cls, address: Address, interface: str | None, inbox: _Inbox) -> Iterator[socket.socket]:
        """Deliver a port's datagrams to an inbox for this block, and yield its socket. The last to leave closes it."""
        key = (address, interface) if address.port else inbox
        with cls._lock:
            port = cls._open[key] = cls._open.get(key) or cls(address, interface)
            port._inboxes = [*port._inboxes, inbox]
        try:
            yield port.socket
        finally:
            with cls._lock:
                port._inboxes = [other for other in port._inboxes if other is not inbox]
                if not port._inboxes:
                    port._closing = True
                    port._thread.join()
                    cls._open.pop(key).socket.close()

    def _keep_receiving(self) -> None:
        self.socket.settimeout(0.2)
        while not self._closing:
            # Windows reports here that a command found nobody listening.
            with suppress(TimeoutError, ConnectionError):
                data, sender = self.socket.recvfrom(LONGEST_DATAGRAM)
                for inbox in self._inboxes:
                    if inbox.senders is None or sender[0] in inbox.senders:
                        inbox.datagrams.append((sender[:2], data))
                    else:
                        inbox.stranger = sender[0]


class StreamLink:
    """The sockets of one attempt to be connected. Every failure is an OSError."""

    def __init__(self, address: StreamAddress, sockets: ExitStack, timeout_s: float) -> None:
        self._tcp: socket.socket | None = None
        self._udp: tuple[socket.socket, Any] | None = None
        self._inbox = _Inbox(None)
        if listen := address.listen:
            family = socket.AF_INET6 if listen.is_ipv6 else socket.AF_INET
            if sender := address.sender or (address.server and address.server.host):
                self._inbox.senders = {str(found[4][0]) for found in socket.getaddrinfo(sender, None, family)}
            port = sockets.enter_context(_Port.delivering(listen, address.interface, self._inbox))
            if address.server and address.commands_by_udp:
                if listen.is_multicast:  # a socket that is bound to a group hears no reply to itself
                    anywhere = Address("::" if listen.is_ipv6 else "0.0.0.0", 0)
                    port = sockets.enter_context(_Port.delivering(anywhere, None, self._inbox))
                self._udp = port, socket.getaddrinfo(*address.server, family)[0][4]
        if address.server and not address.commands_by_udp:
            self._tcp = sockets.enter_context(socket.create_connection(address.server, timeout_s))
            self._tcp.settimeout(0.01 if listen else 1.0)

    @property
    def stranger(self) -> str:
        """The last host whose datagrams were dropped, or an empty string."""
        return self._inbox.stranger

    def send(self, frame: bytes) -> None:
        """Send a command frame, if the stream has a server."""
        with suppress(ConnectionError):  # the next read finds that out, and knows what to say of it
            if self._tcp:
                self._tcp.sendall(frame)
            elif self._udp:
                self._udp[0].sendto(frame, self._udp[1])

    def receive(self) -> dict[Hashable, bytes] | None:
        """Return the bytes that have come from each sender, or None once the other end has closed."""
        came: dict[Hashable, list[bytes]] = {}
        if self._tcp:
            try:
                if not (data := self._tcp.recv(MOST_BYTES)):
                    return None
                came[None] = [data]
            except TimeoutError:
                pass
            except ConnectionResetError:
                return None
        for _ in range(len(self._inbox.datagrams)):
            sender, data = self._inbox.datagrams.popleft()
            came.setdefault(sender, []).append(data)
        return {sender: b"".join(pieces) for sender, pieces in came.items()}


def _bound(address: Address, interface: str | None) -> socket.socket:
    """Return a UDP socket that is bound to this address, or has joined this multicast group."""
    with ExitStack() as unless_bound:
        port = socket.socket(socket.AF_INET6 if address.is_ipv6 else socket.AF_INET, socket.SOCK_DGRAM)
        unless_bound.callback(port.close)
        with suppress(OSError):
            port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        if address.is_multicast:
            _join(port, address, interface)
        else:
            port.bind(address)
        unless_bound.pop_all()
    return port


def _join(port: socket.socket, group: Address, interface: str | None) -> None:
    """Join a multicast group, which other programs may too. Bound to its address, the socket hears no other group."""
    port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    packed, host = ipaddress.ip_address(group.host).packed, "" if os.name == "nt" else group.host
    if group.is_ipv6:
        index = socket.if_nametoindex(interface) if interface else 0
        port.bind((host, group.port, 0, index))
        port.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, packed + struct.pack("@I", index))
    else:
        port.bind((host, group.port))
        port.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, packed + socket.inet_aton(interface or "0.0.0.0"))
