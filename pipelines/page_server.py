"""Serves the front page, the reports and the bid files, and writes those that are made on demand."""

import mimetypes
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from bidtree.desk.gate_status import trading_status
from bidtree.desk.pages import write_front_page, write_plant_page
from bidtree.errors import BidtreeError
from bidtree.explain.storage import explain_day
from bidtree.publish.day_outputs import has_outputs, publish, publish_bids
from bidtree.publish.month_end import month_end_path, refresh_month_end
from bidtree.store.home import Home, fault_text
from bidtree.util.progress import Progress

_NO_CACHING = {"Cache-Control": "no-store"}  # a new version's files have the old one's names
_STOP_S = 2


@dataclass(frozen=True)
class _Pages:
    home: Home
    warn: Progress

    def front_page(self, request: Request) -> Response:
        write_front_page(self.home)
        return _file(self.home.reports, "index.html")

    def study(self, request: Request) -> Response:
        return _file(self.home.reports, f"{request.path_params['title']}.html")

    def plant_page(self, request: Request) -> Response:
        name, file = request.path_params["name"], request.path_params.get("file", "index.html")
        if file == "index.html" and name in self.home.plant_names():
            write_plant_page(self.home, name)
        elif (day := file.removesuffix(".html")) in self._planned_days(name):
            self._write_missing_report(name, date.fromisoformat(day))
        return _file(self.home.reports, name, file)

    def bid_file(self, request: Request) -> Response:
        name, file = request.path_params["name"], request.path_params["file"]
        day = file.removeprefix(f"{name}-")[: len("YYYY-MM-DD")]
        if day in self._planned_days(name) and not has_outputs(self.home, name, date.fromisoformat(day)):
            publish_bids(self.home, name, date.fromisoformat(day))
        if file.endswith("-orders.csv") and (withdrawn := self._why_withdrawn(name, day, file)):
            return PlainTextResponse(withdrawn, 409, _NO_CACHING)
        return _file(self.home.bids, name, file)

    def fleet_file(self, request: Request) -> Response:
        write_front_page(self.home)  # which writes the fleet's files again
        return _file(self.home.bids, f"fleet-{request.path_params['rest']}")

    def month_end(self, request: Request) -> Response:
        refresh_month_end(self.home)
        return _file(self.home.reports, month_end_path(self.home).name)

    def previous_day(self, request: Request) -> Response:
        days = self._planned_days(request.path_params["name"])
        return _redirect(max((day for day in days if day < request.path_params["day"]), default="index"))

    def next_day(self, request: Request) -> Response:
        days = self._planned_days(request.path_params["name"])
        return _redirect(min((day for day in days if day > request.path_params["day"]), default="index"))

    def _why_withdrawn(self, name: str, day: str, file: str) -> str | None:
        """A page that has been open for a while may link to a file that no longer holds."""
        if day not in self._planned_days(name):
            return None
        for each in trading_status(self.home, self.home.plant(name), date.fromisoformat(day)).gates:
            if file == f"{name}-{day}-{each.gate.name}-orders.csv" and not each.file:
                return "\n".join([f"{file} does not hold. Reload the front page.", *each.reasons])
        return None

    def _planned_days(self, name: str) -> list[str]:
        return self.home.lake.stored_days("plans", name) if name in self.home.plant_names() else []

    def _write_missing_report(self, name: str, day: date) -> None:
        if not self.home.report_path(name, day).exists():
            for warning in explain_day(self.home, name, day):
                self.warn(warning)
            publish(self.home, name, day)


def _file(folder: Path, *parts: str) -> Response:
    """Reads the file in one go, since a run may replace it at any moment."""
    path = folder.joinpath(*parts).resolve()
    if not (path.is_relative_to(folder.resolve()) and path.suffix in (".html", ".csv", ".xlsx") and path.is_file()):
        return PlainTextResponse("Not Found", 404, _NO_CACHING)
    return Response(path.read_bytes(), 200, _NO_CACHING, mimetypes.guess_type(path)[0])


def _redirect(page: str) -> Response:
    return RedirectResponse(f"{page}.html", headers=_NO_CACHING)


def _failure(request: Request, error: Exception) -> Response:
    """Gives the reason, so that an old page on disk never passes for a new one."""
    return PlainTextResponse(fault_text(error), 500, _NO_CACHING)


@contextmanager
def serving_pages(home: Home, listener: socket.socket, warn: Progress) -> Iterator[None]:
    pages = _Pages(home, warn)
    routes = [
        Route("/", pages.front_page),
        Route("/index.html", pages.front_page),
        Route("/month-end.html", pages.month_end),
        Route("/bids/fleet-{rest}", pages.fleet_file),
        Route("/{title}.html", pages.study),
        Route("/{name}/", pages.plant_page),
        Route("/{name}/before-{day}", pages.previous_day),
        Route("/{name}/after-{day}", pages.next_day),
        Route("/{name}/{file}", pages.plant_page),
        Route("/bids/{name}/{file}", pages.bid_file),  # a page's link to ../bids/ can go no higher than the root
    ]
    app = Starlette(routes=routes, exception_handlers={BidtreeError: _failure, OSError: _failure, ValueError: _failure})
    # Without this check, a web site could read the bids by pointing its own name at the loopback address.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost", "[::1]"])
    server = uvicorn.Server(uvicorn.Config(app, loop="asyncio", ws="none", log_config=None))
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_STOP_S)
