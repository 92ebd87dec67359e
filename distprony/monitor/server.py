"""The page's web server, in a thread of its own so that no browser can hold up the monitor."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from distprony.errors import InputError
from distprony.monitor.loop import Monitor
from distprony.monitor.page import Page
from distprony.settings.addresses import Address


@contextmanager
def serving_page(monitor: Monitor, address: Address) -> Iterator[str]:
    """Yields the page's URL."""
    try:
        sockets = bind_sockets(address.port, address.host)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot serve the page on {address}: {error}. Choose a free port with --page, or use --no-page."
        ) from None
    address = address._replace(port=sockets[0].getsockname()[1])
    # Only pages from these hosts may connect, which keeps out other sites open in the operator's browser.
    hosts = [address.host, "localhost", "127.0.0.1"] + [socket.gethostname()] * (not address.is_loopback)
    stopping = threading.Event()

    async def serve() -> None:
        application = BokehTornado(
            Application(FunctionHandler(lambda document: Page(monitor).open_in(document))),
            extra_websocket_origins=[f"{host}:{address.port}" for host in hosts if ":" not in host],
        )
        http = HTTPServer(application)
        http.add_sockets(sockets)
        BaseServer(IOLoop.current(), application, http).start()
        while not stopping.is_set():
            await asyncio.sleep(0.1)
        http.stop()

    thread = threading.Thread(target=asyncio.run, args=[serve()], name="page", daemon=True)
    thread.start()
    try:
        yield f"http://{address}/"
    finally:
        stopping.set()
        thread.join(5)
