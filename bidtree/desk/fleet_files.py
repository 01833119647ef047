"""Writes the fleet's file for each gate that is open, from those of the plants' files that hold."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bidtree.desk.bid_status import BidStatus
from bidtree.desk.gate_status import TradingStatus
from bidtree.errors import OutdatedFileError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM
from bidtree.publish.order_files import write_fleet_file
from bidtree.store.home import Home


@dataclass(frozen=True)
class FleetFile:
    day: date
    gate: str
    path: Path | None  # None if no plant has a file that holds, or if it could not be written
    lacking: list[str]  # the plants that it leaves out
    fault: str | None = None


def write_fleet_files(
    home: Home, day: date, bids: Sequence[BidStatus], trading: Sequence[TradingStatus]
) -> list[FleetFile]:
    """`bids` are those for the DAM of `day`."""
    files: dict[tuple[date, str], dict[str, Path | None]] = defaultdict(dict)
    has_closed = calendar.now_utc() >= gate_closure_utc(day)  # the file is then a record of the bids in force
    for bid in bids:
        if bid.is_expected:
            holds = has_closed or all(caveat.code != "out_of_date" for caveat in bid.caveats)
            files[day, DAM][bid.name] = bid.orders_file if holds else None
    for status in trading:
        for each in status.gates:
            files[status.day, each.gate.name][status.plant.name] = each.file
    with home.lake.lock("fleet-files"):
        return [_written(home, *key, by_plant) for key, by_plant in files.items()]


def _written(home: Home, day: date, gate: str, by_plant: dict[str, Path | None]) -> FleetFile:
    lacking = sorted(name for name, path in by_plant.items() if path is None)
    try:
        return FleetFile(day, gate, write_fleet_file(home, day, gate, list(filter(None, by_plant.values()))), lacking)
    except OutdatedFileError as error:
        return FleetFile(day, gate, None, lacking, str(error))
