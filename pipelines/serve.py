"""The web server, the daemon and the reports, together on loopback."""

import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from datetime import date
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from filelock import Timeout

from assets.outputs import reports_url_path
from bidtree.errors import BidtreeError, InputError
from bidtree.report.publish import publish
from bidtree.store.home import Home
from bidtree.store.versions import version_in_force
from bidtree.util.files import write_bytes
from bidtree.util.progress import Progress
from pipelines.instance import open_instance

_HOST = "127.0.0.1"
_STOP_S = 30
_QUIET = ("--log-level", "warning", "--code-server-log-level", "error")


class _Reports(SimpleHTTPRequestHandler):
    def __init__(self, *args: Any, home: Home) -> None:
        self._home = home
        super().__init__(*args, directory=home.reports)

    def do_GET(self) -> None:
        """A planned day that has no page yet gets one."""
        asked = re.fullmatch(r"/(\w+)/(\d{4}-\d\d-\d\d)\.html", urlsplit(self.path).path)
        if asked and asked[1] in self._home.plant_names() and not Path(self.translate_path(self.path)).exists():
            try:
                if version_in_force(self._home.lake, asked[1], day := date.fromisoformat(asked[2])):
                    publish(self._home, asked[1], day)
            except (BidtreeError, OSError, ValueError) as error:
                self.send_error(HTTPStatus.NOT_FOUND, explain=str(error))
                return
        super().do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests for reports would only bury the daemon's log."""


def serve(home: Home, port: int, reports_port: int, progress: Progress) -> None:
    """Run until interrupted, or until the web server or the daemon ends."""
    with open_instance(home) as instance:  # before the children start, or they would race to create its tables
        folder = Path(instance.root_directory)
    # A fixed location name, because Dagster files the schedules' state under it.
    workspace = folder / "workspace.yaml"
    write_bytes(
        workspace, b"load_from:\n  - python_module: {module_name: pipelines.definitions, location_name: bidtree}\n"
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        try:
            stack.enter_context(home.lake.lock("serve").acquire(blocking=False))
        except Timeout:
            raise InputError(f"{home.root} is already being served; two daemons would launch each run twice") from None
        _require_free(port, "--port")
        _require_free(reports_port, "--reports-port")
        reports_url = _serve_reports(stack, home, reports_port)
        _start(stack, folder, "bidtree.solve.warm_up")  # or the first run would compile on its own clock
        children = {
            "web server": _start(stack, folder, "dagster_webserver", "-w", workspace, "-h", _HOST, "-p", port, *_QUIET),
            "daemon": _start(stack, folder, "dagster._daemon", "run", "-w", workspace, *_QUIET),
        }
        progress(f"Dagster: http://{_HOST}:{port}\nReports: {reports_url}\nStop with Ctrl-C.")
        try:
            while not (ended := [name for name, child in children.items() if child.poll() is not None]):
                time.sleep(0.5)
        except KeyboardInterrupt:
            return
        raise BidtreeError(f"Dagster's {ended[0]} ended with status {children[ended[0]].returncode}")


def _require_free(port: int, flag: str) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}); choose another with {flag}") from None


def _serve_reports(stack: ExitStack, home: Home, port: int) -> str:
    home.reports.mkdir(exist_ok=True)
    server = stack.enter_context(ThreadingHTTPServer((_HOST, port), partial(_Reports, home=home)))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    stack.callback(server.shutdown)
    url = f"http://{_HOST}:{port}"
    write_bytes(reports_url_path(home), url.encode())
    return url


def _start(stack: ExitStack, folder: Path, *module: object) -> subprocess.Popen[bytes]:
    # In the instance's folder, where nothing of the user's can shadow a package.
    child = subprocess.Popen([sys.executable, "-m", "pipelines.process", *map(str, module)], cwd=folder)
    stack.callback(_stop, child)
    return child


def _stop(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        child.kill()
