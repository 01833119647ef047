"""Small homes, and the command line as a user runs it."""

import csv
import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import duckdb
import pyarrow as pa

from bidtree.simulate.demo_files import write_demo_files
from bidtree.sources.ingest import ingest
from bidtree.store.home import Home, open_home
from bidtree.store.parquet import read_parquet, write_parquet

DAY = date(2019, 3, 12)
BIDTREE = [sys.executable, "-m", "pipelines.cli"]


def small_home(root, day=DAY, plants=("ccgt",)):
    """Simulated history around a day, and plants with 8 scenarios. Only the named plants run nightly."""
    home = open_home(root)
    for name in plants:
        edit_plant(home, name, "nightly = false", "nightly = true\n[scenarios]\nbranches = 2")
        edit_plant(home, name, "[0, 4, 8, 12, 16, 20]", "[0, 8, 16]")
    paths = write_demo_files(root / "files", [home.plant(name) for name in plants], day, history_days=60)
    assert not [outcome.error for outcome in ingest(home, paths) if outcome.error]
    return home


def edit_plant(home, name, old, new):
    text = home.plant_path(name).read_text()
    assert old in text
    home.plant_path(name).write_text(text.replace(old, new, 1))


def environment(home, **variables):
    """Without the credentials or addresses that whoever runs the tests may have set."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("BIDTREE_", "DAGSTER_"))}
    return {**inherited, "BIDTREE_HOME": str(home.root if isinstance(home, Home) else home), **variables}


def bidtree(home, *arguments, fails=False, **variables):
    command = [*BIDTREE, *map(str, arguments)]
    done = subprocess.run(command, env=environment(home, **variables), capture_output=True, text=True, timeout=900)
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def piped_sql(home, query):
    return list(csv.DictReader(io.StringIO(bidtree(home, "sql", query).stdout)))


def rows(home, query):
    with duckdb.connect(home.warehouse_path, read_only=True) as connection:
        return connection.sql(query).fetchall()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, what, patience_s=420):
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(1)
    return found


def copy_of(home, root):
    return open_home(shutil.copytree(home.root, root))


@contextmanager
def webhook(status=200):
    """A loopback server. Yields its URL and the list of what it receives."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret-token", received
        finally:
            server.shutdown()


def version_in_csv(path):
    return int(next(csv.DictReader(path.read_text().splitlines()))["version"])


def version_in_report(path):
    return int(re.search(r"<b>Version (\d+) is in force", path.read_text("utf-8"))[1]) if path.exists() else None


def versions_shown(home, plant, day):
    """Those that the day's DAM bids, ASM offers and report name."""
    tables = (home.bids / plant / f"{plant}-{day}-{ending}.csv" for ending in ("dam-bid-steps", "asm-offers"))
    return {*map(version_in_csv, tables), version_in_report(home.report_path(plant, day))}


def as_if_real(home):
    """Takes the label off a home's simulated inputs, since no bid on those is ready."""
    for path in home.lake.root.glob("*/2???-??.parquet"):
        stored = read_parquet(path)
        labels = pa.array([False] * len(stored), pa.bool_())
        write_parquet(path, stored.set_column(stored.column_names.index("simulated"), "simulated", labels))
