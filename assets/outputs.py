"""The stages that write a day's bid files and report, for the version in force."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import dagster as dg

from assets.metadata import table
from assets.stage import Result, shown
from bidtree.errors import BidtreeError, OutdatedFileError, on_day
from bidtree.explain.storage import explain_day
from bidtree.publish.day_outputs import publish, publish_bids
from bidtree.publish.thumbnail import day_thumbnail_png
from bidtree.store.caveats import caveat_frame
from bidtree.store.home import Home
from bidtree.store.versions import PlanVersion
from bidtree.util.files import write_all
from bidtree.util.parallel import map_in_workers

Written = TypeVar("Written")


def bids(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The DAM bids and ASM offers, as CSV and xlsx."""
    version, paths = _each_day(partial(publish_bids, home, name), days, partial(publish, home, name))

    def details() -> dict[str, Any]:
        files = {path.name: dg.MetadataValue.path(path) for path in paths}
        tables = {"DAM bids": table(version.bid_table("dam_bid_steps"))}
        if len(blocks := version.bid_table("dam_blocks")):
            tables["DAM blocks"] = table(blocks)
        return {"version": version.number, **tables, **files}

    return dg.MaterializeResult(metadata=shown(days, details))


def report(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """One page that says what to bid and why, what it should earn and how bad it can get."""
    for warning in chain.from_iterable(map_in_workers(partial(_explained, home, name), days, len(days))):
        context.log.warning(warning)
    write = partial(publish, home, name)
    version = _each_day(write, days, write)
    return dg.MaterializeResult(metadata=shown(days, lambda: _report_metadata(home, version)))


def _explained(home: Home, name: str, day: date) -> list[str]:
    """A day without a readable plan is left for its page to fail on, after the earlier days' are written."""
    try:
        return explain_day(home, name, day)
    except BidtreeError:
        return []


def _each_day(write: Callable[[date], Written], days: Sequence[date], publish_day: Callable[[date], object]) -> Written:
    """The last day's result. A file that is in use fails the step, which ends the run, so all else is written first."""
    try:
        return list(map_in_workers(partial(_written, write), days, len(days)))[-1]
    except OutdatedFileError:
        pass  # named again below, unless it has been closed meanwhile
    write_all(partial(publish_day, day) for day in days)
    return write(days[-1])


def _written(write: Callable[[date], Written], day: date) -> Written:
    with on_day(day):
        return write(day)


def _report_metadata(home: Home, version: PlanVersion) -> dict[str, Any]:
    summary, plot = version.summary(), b64encode(day_thumbnail_png(version)).decode()
    path = home.report_path(version.plant, version.day)
    return {
        "report": dg.MetadataValue.url(_report_url(home, path)),
        "file": dg.MetadataValue.path(path),
        "plot": dg.MetadataValue.md(f"![DAM bids and expected ASM sales](data:image/png;base64,{plot})"),
        "expected profit, EUR": round(summary["expected_profit_eur"], 2),
        "bound, EUR": round(summary["bound_eur"], 2),
        "caveats": table(caveat_frame(version.plans_own_caveats())),
        "degraded": summary["degraded"],
        "simulated inputs": summary["simulated_inputs"],
    }


def reports_url_path(home: Home) -> Path:
    """Where `bidtree serve` notes the reports' address: a browser will not follow a file link from a web page."""
    return home.root / ".reports-url"


def _report_url(home: Home, path: Path) -> str:
    noted = reports_url_path(home)
    server = noted.read_text() if noted.exists() else "http://127.0.0.1:3001"  # where `bidtree serve` will put it
    return f"{server}/{quote(path.relative_to(home.reports).as_posix())}"
