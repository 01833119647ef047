"""Serves the front page, the reports and the bid files, and writes the pages that are made on demand."""

import re
from datetime import date
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler
from io import BytesIO
from typing import Any, BinaryIO
from urllib.parse import urlsplit

from bidtree.desk.pages import write_front_page, write_plant_page
from bidtree.errors import BidtreeError
from bidtree.explain.storage import explain_day
from bidtree.publish.day_outputs import publish
from bidtree.store.home import Home
from bidtree.store.versions import versions
from bidtree.util.progress import Progress


class Pages(SimpleHTTPRequestHandler):
    def __init__(self, *args: Any, home: Home, warn: Progress) -> None:
        self._home, self._warn = home, warn
        super().__init__(*args, directory=home.reports)

    def send_head(self) -> BytesIO | BinaryIO | None:
        path = urlsplit(self.path).path
        del self.headers["If-Modified-Since"]  # its clock counts whole seconds
        # A page's link to ../bids/ leads here, since a browser goes no higher than the root.
        if re.fullmatch(r"/bids/\w+/\w[\w-]*\.(csv|xlsx)", path):
            self.directory = str(self._home.root)
            return super().send_head()
        try:
            self._write(path)
        except (BidtreeError, OSError, ValueError) as error:  # an old front page must not pass for a new one
            is_front = path in ("/", "/index.html")
            self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR if is_front else HTTPStatus.NOT_FOUND, explain=str(error))
            return None
        return super().send_head()

    def _write(self, path: str) -> None:
        home, asked = self._home, re.fullmatch(r"/(\w+)/(?:index\.html|(\d{4}-\d\d-\d\d)\.html)?", path)
        if path in ("/", "/index.html"):
            write_front_page(home)
        elif not asked or (name := asked[1]) not in home.plant_names():
            return
        elif not asked[2]:
            write_plant_page(home, name)
        elif not home.report_path(name, day := date.fromisoformat(asked[2])).exists() and versions(
            home.lake, name, day
        ):
            for warning in explain_day(home, name, day):
                self._warn(warning)
            publish(home, name, day)

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-store")  # a new version's files have the old one's names
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests for reports would only bury the daemon's log."""
