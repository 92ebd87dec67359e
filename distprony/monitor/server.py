"""The monitor's web server and its routes. Only the page's two controls change anything.

It runs in a thread of its own, so that no browser can hold up the monitor.
"""

import asyncio
import json
import math
import re
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from http import HTTPStatus
from typing import Any, NoReturn

from prometheus_client.exposition import choose_encoder
from tornado import web
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from ..arrays import Document
from ..errors import InputError
from ..files import as_json
from ..report.showing import as_report
from ..result.log_entries import LogEntry
from ..settings import as_tuple
from ..tasks.detection.logs import recalled
from . import page, status
from .loop import Monitor

LONGEST_REQUEST_BYTES = 10_000
CONTENT_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


@contextmanager
def serving_page(monitor: Monitor) -> Iterator[str]:
    """Serve the monitor's page and routes while the context lasts, and yield the page's URL."""
    address = monitor.settings.page_address()
    try:
        sockets = bind_sockets(address.port, address.host)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot serve the page on {address}: {error}. Choose a free port with --page, or use --no-page."
        ) from None
    # A report takes seconds, so reports are made in yet another thread.
    stopping, reporter = threading.Event(), ThreadPoolExecutor(1, "report")
    shared: dict[str, Any] = {
        "monitor": monitor,
        "page": page.Page(monitor),
        "metrics": status.Metrics(monitor),
        "reporter": reporter,
    }

    async def serve() -> None:
        application = web.Application(list(ROUTES.items()), compress_response=True, log_function=id, **shared)
        http = HTTPServer(application, max_body_size=LONGEST_REQUEST_BYTES)
        http.add_sockets(sockets)
        while not stopping.is_set():
            await asyncio.sleep(0.1)
        http.stop()

    def run() -> None:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # Tornado's own kind, on Windows too
            runner.run(serve())

    thread = threading.Thread(target=run, name="page", daemon=True)
    thread.start()
    try:
        yield f"http://{address._replace(port=sockets[0].getsockname()[1])}/"
    finally:
        stopping.set()
        thread.join(5)
        reporter.shutdown(cancel_futures=True)


@cache
def _full_name() -> str:
    return socket.getfqdn().lower()


class _Route(web.RequestHandler):
    @property
    def monitor(self) -> Monitor:
        return self.settings["monitor"]

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Security-Policy", CONTENT_POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")

    async def prepare(self) -> None:
        """Refuse a request for a host name that is not the monitor's.

        Another site that is open in the operator's browser can point its own name at this machine, but no number.
        """
        host, options, own = self.request.host_name.rstrip("."), self.monitor.settings, socket.gethostname().lower()
        names = "localhost", own, own.partition(".")[0], options.page_address().host, *as_tuple(options.page_host)
        if host in (name.lower().rstrip(".") for name in names) or re.fullmatch(r"[\d.]+|\[[\da-f:.]+\]", host):
            return
        if not (host.startswith(f"{own}.") and host == await asyncio.to_thread(_full_name)):
            self.refuse(HTTPStatus.FORBIDDEN, "The monitor is not known by this name. Start it with --page-host NAME.")

    def refuse(self, code: HTTPStatus, why: str) -> NoReturn:
        self.set_status(code)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise web.Finish(f"{why}\n")

    def send(self, document: Document) -> None:
        self.set_header("Content-Type", "application/json")
        self.write(as_json(document))

    def posted(self, *kinds: type) -> list[Any]:
        """Return the posted JSON list, whose items must be of these types.

        A browser lets no other site post JSON without asking leave, which is never given.
        """
        values = None
        if self.request.headers.get("Content-Type") == "application/json":
            with suppress(ValueError, RecursionError):
                values = json.loads(self.request.body)
        if not isinstance(values, list) or tuple(map(type, values)) != kinds:
            self.refuse(HTTPStatus.BAD_REQUEST, "Only the monitor's own page may use this route.")
        return values


class _Shell(_Route):
    def get(self) -> None:
        self.write(page.shell())


class _PageState(_Route):
    def get(self) -> None:
        chosen = re.fullmatch(r"\d{1,18}", self.get_argument("event", ""))
        self.send(self.settings["page"].state(chosen and int(chosen[0]), self.get_argument("tab", "") == "detector"))


class _Acknowledge(_Route):
    def post(self) -> None:
        self.monitor.journal.acknowledge(*self.posted(str, int, str, int))


class _Replay(_Route):
    def post(self) -> None:
        is_playing, speed = self.posted(bool, str)
        if not (
            self.monitor.is_replay and re.fullmatch(r"\d+\.?\d*(e[+-]?\d+)?", speed) and 0 < float(speed) < math.inf
        ):
            self.refuse(HTTPStatus.BAD_REQUEST, "Only a replay can be stopped, and its speed must be above zero.")
        self.monitor.is_playing, self.monitor.speed = is_playing, float(speed)


class _Status(_Route):
    def get(self) -> None:
        self.send(status.status(self.monitor))


class _Events(_Route):
    def get(self) -> None:
        self.send(status.events(self.monitor))


class _Report(_Route):
    async def get(self, id_: str) -> None:
        alarm = self.monitor.journal.find("event", int(id_))
        if not (alarm and isinstance(entry := alarm.entry, LogEntry)):
            self.refuse(
                HTTPStatus.NOT_FOUND, f"Event {id_} is none of the latest. `distprony report` reads a whole log."
            )
        drawn = self.settings["reporter"].submit(lambda: as_report(recalled([entry], self.monitor.kept.folder)))
        self.write(await asyncio.wrap_future(drawn))


class _Metrics(_Route):
    def get(self) -> None:
        encode, content_type = choose_encoder(self.request.headers.get("Accept", ""))
        self.set_header("Content-Type", content_type)
        self.write(encode(self.settings["metrics"]))


class _Health(_Route):
    def get(self) -> None:
        snapshot = self.monitor.snapshot
        if not snapshot.heard:
            self.refuse(
                HTTPStatus.SERVICE_UNAVAILABLE,
                "The loop has stalled." if snapshot.is_stalled else "No source has data.",
            )
        self.set_header("Content-Type", "text/plain")
        self.write("ok\n")


ROUTES = {
    r"/": _Shell,
    r"/page/state": _PageState,
    r"/page/acknowledge": _Acknowledge,
    r"/page/replay": _Replay,
    r"/api/status": _Status,
    r"/api/events": _Events,
    r"/api/events/(\d{1,18})/report": _Report,
    r"/metrics": _Metrics,
    r"/healthz": _Health,
}
