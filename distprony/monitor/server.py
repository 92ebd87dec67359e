"""The page's web server, in a thread of its own so that no browser can hold up the monitor."""

import asyncio
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.routing import AnyMatches, HostMatches, Rule, RuleRouter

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
    hosts = [address.host, "localhost", "127.0.0.1"] + ([socket.gethostname()] if not address.is_loopback else [])
    # Tornado trusts any origin that equals the Host header, and a site can point its own name at this machine.
    # Nobody can do that with a number.
    ours = "|".join([*(re.escape(host.lower()) for host in hosts), r"[\d.]+", r"\[[\da-f:.]+\]"])
    stopping = threading.Event()

    async def serve() -> None:
        application = BokehTornado(
            Application(FunctionHandler(lambda document: Page(monitor).open_in(document))),
            extra_websocket_origins=[f"{host}:{address.port}" for host in hosts if ":" not in host],
        )
        http = HTTPServer(RuleRouter([Rule(HostMatches(f"({ours})"), application), Rule(AnyMatches(), _refusal())]))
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


def _refusal() -> web.Application:
    return web.Application([(r".*", web.ErrorHandler, {"status_code": HTTPStatus.FORBIDDEN})])
