"""The assets that write a day's bid files and report, for the version in force."""

from base64 import b64encode
from pathlib import Path
from urllib.parse import quote

import dagster as dg

from assets.metadata import table
from assets.partitions import operating_day
from assets.stage import HomeParam, Result, plant_asset, stage_key
from bidtree.report.publish import publish, publish_bids
from bidtree.report.thumbnail import day_thumbnail_png
from bidtree.store.home import Home


def bids_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "bids", [stage_key(name, "plan")])
    def bids(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The DAM bids and ASM offers, as CSV and xlsx."""
        version, paths = publish_bids(home, name, operating_day(context))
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
        version, path = publish(home, name, day), home.report_path(name, day)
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


def reports_url_path(home: Home) -> Path:
    """Where `bidtree serve` notes the reports' address: a browser will not follow a file link from a web page."""
    return home.root / ".reports-url"


def _report_url(home: Home, path: Path) -> str:
    noted = reports_url_path(home)
    server = noted.read_text() if noted.exists() else "http://127.0.0.1:3001"  # where `bidtree serve` will put it
    return f"{server}/{quote(path.relative_to(home.reports).as_posix())}"
