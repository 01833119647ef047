"""The assets that make a day's features, probability matrices and scenario tree."""

import dagster as dg

from assets.ingestion import INGESTED_DATA
from assets.metadata import records, row_counts, table
from assets.partitions import operating_day
from assets.stage import HomeParam, Result, plant_asset, stage_key, warning_check
from bidtree.scenarios.stages import make_stage


def features_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "features", [INGESTED_DATA])
    def features(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """What was known at gate closure: cleaned history, its correlations and the day's forecasts."""
        day = operating_day(context)
        context.log.info(f"{name} {day}: reading what was known at gate closure")
        frames = make_stage(home.lake, home.plant(name), day, "features")
        return dg.MaterializeResult(metadata={"inputs": table(frames["day_inputs"]), **row_counts(frames)})

    return features


def matrices_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "matrices", [stage_key(name, "features")])
    def matrices(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The probability of each class of call, given the session before."""
        day = operating_day(context)
        frames = make_stage(home.lake, home.plant(name), day, "matrices", context.log.warning)
        return dg.MaterializeResult(metadata=row_counts(frames))

    return matrices


def tree_asset(name: str) -> dg.AssetsDefinition:
    check = "The tree keeps the chain's null days and energy, and both keep the share of calls under the least load"

    @plant_asset(name, "tree", [stage_key(name, "matrices")], checks={"faithful": check})
    def tree(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The day's scenarios of ASM calls and PV."""
        day = operating_day(context)
        context.log.info(f"{name} {day}: growing the scenario tree")
        frames = make_stage(home.lake, home.plant(name), day, "tree", context.log.warning)
        (quality,) = records(frames["tree_quality"])
        faults = [] if quality.pop("passed") else [quality["fault"]]
        shown = {**quality, "thresholds": table(frames["tree_thresholds"])}
        return dg.MaterializeResult(
            metadata=row_counts(frames), check_results=[warning_check("faithful", faults, shown)]
        )

    return tree
