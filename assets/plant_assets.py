"""A plant's assets, stage by stage. A run that fails on one of its days still finishes the days before it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from assets.cancelling import stopped_if_cancelled
from assets.ingestion import INGESTED_DATA
from assets.outputs import bids, report
from assets.partitions import DAYS_IN_A_RUN, OPERATING_DAYS, THE_DAY_BEFORE, days_of_run
from assets.plan import PLAN_CHECKS, plan
from assets.review import CERTIFICATE_CONFIG, certificate, settlement
from assets.scenarios import TREE_CHECKS, features, matrices, tree
from assets.stage import HomeParam, Result, stage_key
from bidtree.errors import days_before_failure
from bidtree.store.home import Home


@dataclass(frozen=True)
class Stage:
    """One asset of each plant. It takes its name and its description from `work`."""

    work: Callable[[dg.AssetExecutionContext, Home, str, list[date]], Result]
    after: str | None  # None is the shared ingestion
    checks: Mapping[str, str] = field(default_factory=dict)
    follows_the_day_before: bool = False
    is_review: bool = False  # it comes after the bids, and so stays out of the plant's own group
    pool: str | None = None
    config_schema: Mapping[str, dg.Field] | None = None

    @property
    def name(self) -> str:
        return self.work.__name__


STAGES = (
    Stage(features, after=None),
    Stage(matrices, after="features"),
    Stage(tree, after="matrices", checks=TREE_CHECKS),
    Stage(plan, after="tree", checks=PLAN_CHECKS, follows_the_day_before=True),
    Stage(bids, after="plan"),
    Stage(report, after="bids"),
    Stage(settlement, after="plan", follows_the_day_before=True, is_review=True),
)
# The pool keeps certificates to one at a time, since each takes a core for minutes.
_CERTIFICATE = Stage(certificate, after="plan", is_review=True, pool="certificates", config_schema=CERTIFICATE_CONFIG)


def plant_assets(name: str) -> list[dg.AssetsDefinition]:
    return [_asset(name, stage) for stage in (*STAGES, _CERTIFICATE)]


def _asset(name: str, stage: Stage) -> dg.AssetsDefinition:
    key = stage_key(name, stage.name)
    day_before = [dg.AssetDep(key, partition_mapping=THE_DAY_BEFORE)] if stage.follows_the_day_before else []

    @dg.asset(
        key=key,
        description=stage.work.__doc__,
        deps=[stage_key(name, stage.after) if stage.after else INGESTED_DATA, *day_before],
        partitions_def=OPERATING_DAYS,
        backfill_policy=DAYS_IN_A_RUN,
        group_name=f"{name}_review" if stage.is_review else name,
        check_specs=[dg.AssetCheckSpec(check, asset=key, description=text) for check, text in stage.checks.items()],
        pool=stage.pool,
        config_schema=stage.config_schema,
    )
    def asset(context: dg.AssetExecutionContext, home: HomeParam) -> Result:
        with stopped_if_cancelled(context):
            return _run(context, home, name, stage, days_of_run(context.run))

    return asset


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
