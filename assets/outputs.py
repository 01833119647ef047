"""What people take away: the bid files and the report. Both show the version that stands."""

from base64 import b64encode
from datetime import date
from pathlib import Path
from urllib.parse import quote

import dagster as dg

from assets.metadata import table
from assets.partitions import operating_day
from assets.stage import HomeParam, Result, plant_asset, stage_key, standing
from bidtree.report.day import day_thumbnail_png, write_day_report
from bidtree.settle.bid_files import write_bid_files
from bidtree.store.home import Home
from bidtree.store.versions import PlanVersion, versions


def bids_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "bids", [stage_key(name, "plan")])
    def bids(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The DAM bids and ASM offers, as CSV and xlsx."""
        with home.lake.lock(f"outputs-{name}"):  # or a slower run could write an older version last
            version = standing(home, name, operating_day(context))
            paths = write_bid_files(version, home.bids / name)
        return dg.MaterializeResult(
            metadata={
                "version": version.number,
                "DAM bids": table(version.table("dam_bids")),
                **{path.name: dg.MetadataValue.path(path) for path in paths},
            }
        )

    return bids


def report_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "report", [stage_key(name, "bids")])
    def report(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """One page that says what to bid, what it should earn and how bad it can get."""
        day = operating_day(context)
        version, path = write_reports(home, name, day), home.report_path(name, day)
        summary, plot = version.summary(), b64encode(day_thumbnail_png(version)).decode()
        return dg.MaterializeResult(
            metadata={
                "report": dg.MetadataValue.url(_report_url(home, path)),
                "file": dg.MetadataValue.path(path),
                "plot": dg.MetadataValue.md(f"![DAM bids and expected ASM sales](data:image/png;base64,{plot})"),
                "expected profit, EUR": round(summary["expected_profit_eur"], 2),
                "bound, EUR": round(summary["bound_eur"], 2),
                "degraded": summary["degraded"],
                "simulated inputs": summary["simulated_inputs"],
            }
        )

    return report


def write_reports(home: Home, name: str, day: date) -> PlanVersion:
    """The page of the version that stands, which is returned, and one for a later version that does not."""
    plant, path = home.plant(name), home.report_path(name, day)
    with home.lake.lock(f"outputs-{name}"):
        version, latest = standing(home, name, day), versions(home.lake, name, day)[-1]
        # A late run has replaced the day's matrices, so the page of the bid that stood is left as it was.
        if latest == version or not path.exists():
            write_day_report(home.lake, plant, version, path)
        if latest != version:
            write_day_report(home.lake, plant, latest, path.with_suffix(f".v{latest.number}.html"))
    return version


def reports_url_path(home: Home) -> Path:
    """Where `bidtree serve` notes the reports' address: a browser will not follow a file link from a web page."""
    return home.root / ".reports-url"


def _report_url(home: Home, path: Path) -> str:
    noted = reports_url_path(home)
    server = noted.read_text() if noted.exists() else "http://127.0.0.1:3001"  # where `bidtree serve` will put it
    return f"{server}/{quote(path.relative_to(home.reports).as_posix())}"
