"""A plant's assets, stage by stage. A run that fails on one of its days still finishes the days before it."""

from collections.abc import Sequence
from datetime import date

import dagster as dg

from assets.cancelling import stopped_if_cancelled
from assets.ingestion import INGESTED_DATA
from assets.outputs import bids, report
from assets.partitions import days_of_run
from assets.plan import PLAN_CHECKS, plan
from assets.review import certificate_asset, settlement
from assets.scenarios import TREE_CHECKS, features, matrices, tree
from assets.stage import HomeParam, Result, Stage, plant_asset, stage_key
from bidtree.errors import days_before_failure
from bidtree.store.home import Home

STAGES = (
    Stage(features, after=None),
    Stage(matrices, after="features"),
    Stage(tree, after="matrices", checks=TREE_CHECKS),
    Stage(plan, after="tree", checks=PLAN_CHECKS, follows_the_day_before=True),
    Stage(bids, after="plan"),
    Stage(report, after="bids"),
    Stage(settlement, after="plan", follows_the_day_before=True, review=True),
)


def plant_assets(name: str) -> list[dg.AssetsDefinition]:
    return [*(stage_asset(name, stage.name) for stage in STAGES), certificate_asset(name)]


def stage_asset(name: str, stage_name: str) -> dg.AssetsDefinition:
    (stage,) = (each for each in STAGES if each.name == stage_name)

    def asset(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        with stopped_if_cancelled(context):
            return _run(context, home, name, stage, days_of_run(context.run))

    asset.__doc__ = stage.work.__doc__
    after = [stage_key(name, stage.after) if stage.after else INGESTED_DATA]
    return plant_asset(
        name,
        stage.name,
        after,
        follows_the_day_before=stage.follows_the_day_before,
        checks=stage.checks,
        review=stage.review,
    )(asset)


def _run(context: dg.AssetExecutionContext, home: Home, name: str, stage: Stage, days: list[date]) -> Result:
    """Dagster skips the steps after one that fails, so this one does their work for the days that went well."""
    try:
        return stage.work(context, home, name, days)
    except Exception as error:
        if good_days := days_before_failure(error, days):
            _record(context, name, stage, good_days)
            for later in STAGES[STAGES.index(stage) + 1 :]:
                if stage_key(name, later.name) in context.job_def.asset_layer.executable_asset_keys:
                    _run(context, home, name, later, good_days)
                    _record(context, name, later, good_days)
        raise


def _record(context: dg.AssetExecutionContext, name: str, stage: Stage, days: Sequence[date]) -> None:
    for day in days:
        context.log_event(dg.AssetMaterialization(stage_key(name, stage.name), partition=str(day)))
