"""From what was known at gate closure to the day's scenario tree."""

import dagster as dg

from assets.ingestion import INGESTED_DATA
from assets.metadata import records, row_counts, table
from assets.partitions import operating_day
from assets.stage import HomeParam, Result, plant_asset, stage_key, stored_frames, warning_check
from bidtree.features.build import build_features
from bidtree.scenarios.build import build_matrices, build_tree
from bidtree.store.tables.features import FEATURE_TABLES
from bidtree.store.tables.scenarios import MATRIX_TABLES


def features_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "features", [INGESTED_DATA])
    def features(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """What was known at gate closure: cleaned history, its correlations and the day's forecasts."""
        day = operating_day(context)
        context.log.info(f"{name} {day}: reading what was known at gate closure")
        frames = build_features(home.lake, home.plant(name), day)
        home.lake.put_day(name, day, frames)
        return dg.MaterializeResult(metadata={"inputs": table(frames["day_inputs"]), **row_counts(frames)})

    return features


def matrices_asset(name: str) -> dg.AssetsDefinition:
    @plant_asset(name, "matrices", [stage_key(name, "features")])
    def matrices(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The probability of each class of call, given the session before."""
        day = operating_day(context)
        frames = build_matrices(home.plant(name), day, stored_frames(home, name, day, {"features": FEATURE_TABLES}))
        home.lake.put_day(name, day, frames)
        return dg.MaterializeResult(metadata=row_counts(frames))

    return matrices


def tree_asset(name: str) -> dg.AssetsDefinition:
    check = "The tree keeps the chain's null days and energy, and both keep the share of calls under the least load"

    @plant_asset(name, "tree", [stage_key(name, "matrices")], checks={"faithful": check})
    def tree(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        """The day's scenarios of ASM calls and PV."""
        day = operating_day(context)
        context.log.info(f"{name} {day}: growing the scenario tree")
        known = stored_frames(home, name, day, {"features": FEATURE_TABLES, "matrices": MATRIX_TABLES})
        frames = build_tree(home.plant(name), day, known)
        home.lake.put_day(name, day, frames)
        (quality,) = records(frames["tree_quality"])
        faults = [] if quality.pop("passed") else [quality["fault"]]
        shown = {**quality, "thresholds": table(frames["tree_thresholds"])}
        return dg.MaterializeResult(
            metadata=row_counts(frames), check_results=[warning_check("faithful", faults, shown)]
        )

    return tree
