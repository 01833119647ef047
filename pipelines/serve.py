"""Runs Dagster's web server, its daemon and the pages together, on loopback."""

import socket
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
from filelock import Timeout

from assets.outputs import reports_url_path
from bidtree.desk.pages import refresh_pages
from bidtree.errors import BidtreeError, InputError
from bidtree.store.home import Home
from bidtree.store.runs import killed_runs
from bidtree.util.files import write_bytes
from bidtree.util.process import sigterm_as_ctrl_c
from bidtree.util.progress import Progress
from pipelines.children import Children
from pipelines.gate_watch import watch_gate
from pipelines.instance import open_instance
from pipelines.page_server import serving_pages
from pipelines.run_log import fail_killed_run
from resources.webhook import notify

_HOST = "127.0.0.1"
_WATCH_S = 20
_QUIET = ("--log-level", "warning", "--code-server-log-level", "error")
_RELOAD = 'mutation { reloadRepositoryLocation(repositoryLocationName: "bidtree") { __typename } }'


def serve(home: Home, port: int, reports_port: int, progress: Progress) -> None:
    """Runs until interrupted, or until the web server or the daemon ends."""
    with open_instance(home) as instance:  # before the children start, or they would race to create its tables
        folder = Path(instance.root_directory)
    # The location's name is fixed, because Dagster stores the schedules' state under it.
    workspace = folder / "workspace.yaml"
    write_bytes(
        workspace, b"load_from:\n  - python_module: {module_name: pipelines.definitions, location_name: bidtree}\n"
    )
    with sigterm_as_ctrl_c(), suppress(KeyboardInterrupt), ExitStack() as stack:
        try:
            stack.enter_context(home.lake.lock("serve").acquire(blocking=False))
        except Timeout:
            raise InputError(f"{home.root} is already being served; two daemons would launch each run twice") from None
        _listen(port, "--port").close()  # Dagster would not say which flag to change
        listener, front_url = _listen(reports_port, "--reports-port"), f"http://{_HOST}:{reports_port}"
        refresh_pages(home, [], progress)
        stack.enter_context(serving_pages(home, listener, progress))
        write_bytes(reports_url_path(home), front_url.encode())
        stack.callback(_stop, home, children := Children(folder), progress)
        children.start("bidtree.solve.warm_up")  # or the first run would spend its time limit compiling
        needed = {
            "web server": children.start("dagster_webserver", "-w", workspace, "-h", _HOST, "-p", port, *_QUIET),
            "daemon": children.start("dagster._daemon", "run", "-w", workspace, *_QUIET),
        }
        progress(f"Bids and reports: {front_url}\nDagster: http://{_HOST}:{port}\nStop with Ctrl-C.")
        threading.Thread(target=_watch, args=[home, port, progress], daemon=True).start()
        while not (ended := [name for name, child in needed.items() if child.poll() is not None]):
            time.sleep(0.5)
        reason = f"Dagster's {ended[0]} ended with status {needed[ended[0]].returncode}"
        notify("failed", {"job": "serve"}, f"{reason}, so nothing is scheduled until it is started again", progress)
        raise BidtreeError(reason)


def _watch(home: Home, port: int, warn: Progress) -> None:
    """Watches the bids and the plant files from outside Dagster, so that alerts come even if the daemon hangs."""
    shown = None
    while True:
        try:
            watch_gate(home, warn)
            # The daemon loads the plants again each minute. The UI does so only when it is asked.
            if (plants := {name: home.is_nightly(name) for name in home.plant_names()}) != shown:
                if shown is not None:
                    httpx.post(f"http://{_HOST}:{port}/graphql", json={"query": _RELOAD}, timeout=60, trust_env=False)
                shown = plants
        except Exception as error:
            warn(f"The check of bids and plant files failed, and is tried again: {error}")
        time.sleep(_WATCH_S)


def _stop(home: Home, children: Children, warn: Progress) -> None:
    children.stop()
    with open_instance(home) as instance:
        for run_id in killed_runs(home):
            fail_killed_run(home, instance, run_id, warn)


def _listen(port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}); choose another with {flag}") from None
