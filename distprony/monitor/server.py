"""The web server, in a thread of its own so that no browser can hold up the monitor."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from distprony.errors import InputError
from distprony.monitor.loop import Monitor
from distprony.monitor.routes import application

LONGEST_REQUEST_BYTES = 10_000


@contextmanager
def serving_page(monitor: Monitor) -> Iterator[str]:
    """Yields the page's URL."""
    address = monitor.settings.page_address()
    try:
        sockets = bind_sockets(address.port, address.host)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot serve the page on {address}: {error}. Choose a free port with --page, or use --no-page."
        ) from None
    stopping, drawer = threading.Event(), ThreadPoolExecutor(1, "report")

    async def serve() -> None:
        http = HTTPServer(application(monitor, drawer), max_body_size=LONGEST_REQUEST_BYTES)
        http.add_sockets(sockets)
        while not stopping.is_set():
            await asyncio.sleep(0.1)
        http.stop()

    thread = threading.Thread(target=asyncio.run, args=[serve()], name="page", daemon=True)
    thread.start()
    try:
        yield f"http://{address._replace(port=sockets[0].getsockname()[1])}/"
    finally:
        stopping.set()
        thread.join(5)
        drawer.shutdown(cancel_futures=True)
