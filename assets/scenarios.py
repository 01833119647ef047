"""The assets that make a day's features, probability matrices and scenario tree."""

from datetime import date

import dagster as dg

from assets.ingestion import INGESTED_DATA
from assets.metadata import records, row_counts, table
from assets.partitions import operating_days
from assets.stage import HomeParam, Result, plant_asset, shown, stage_key, warning_check
from bidtree.scenarios.stages import make_stages
from bidtree.store.frames import Frames
from bidtree.store.home import Home


def features_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "features", [INGESTED_DATA])
    def features(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """What was known at gate closure: cleaned history, its correlations and the day's forecasts."""
        context.log.info(f"{name} {_span(operating_days(context))}: reading what was known at gate closure")
        days, frames = _make(context, home, name, "features")
        return dg.MaterializeResult(
            metadata=shown(days, lambda: {"inputs": table(frames["day_inputs"]), **row_counts(frames)})
        )

    return features


def matrices_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "matrices", [stage_key(name, "features")])
    def matrices(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The probability of each class of call, given the session before."""
        days, frames = _make(context, home, name, "matrices")
        return dg.MaterializeResult(metadata=shown(days, lambda: row_counts(frames)))

    return matrices


def tree_asset(name: str) -> dg.AssetsDefinition:
    check = "The tree keeps the chain's null days, energy and PV spread; both keep the calls under the least load"

    @plant_asset(name, "tree", [stage_key(name, "matrices")], checks={"faithful": check})
    def tree(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The day's scenarios of ASM calls and PV."""
        context.log.info(f"{name} {_span(operating_days(context))}: growing the scenario tree")
        days, frames = _make(context, home, name, "tree")
        failed = home.lake.read_days("tree_quality", name, days).query("not passed")
        faults = [f"{row['day']}: {row['fault']}" if days[1:] else row["fault"] for row in failed.to_dict("records")]
        (quality,) = records(frames["tree_quality"].drop(columns="passed"))
        details = shown(days, lambda: {**quality, "thresholds": table(frames["tree_thresholds"])})
        return dg.MaterializeResult(
            metadata=shown(days, lambda: row_counts(frames)), check_results=[warning_check("faithful", faults, details)]
        )

    return tree


def _make(context: dg.AssetExecutionContext, home: Home, name: str, stage: str) -> tuple[list[date], Frames]:
    """The run's days, and the last one's tables."""
    days = operating_days(context)
    return days, make_stages(home.lake, home.plant(name), days, stage, context.log.warning)


def _span(days: list[date]) -> str:
    return f"{days[0]} to {days[-1]}" if days[1:] else str(days[0])
