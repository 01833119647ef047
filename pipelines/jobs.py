"""The jobs that the UI, the schedules and the command line all run."""

from typing import Any

import dagster as dg

from assets.cancelling import stopped_if_cancelled
from assets.ingestion import INGESTED_DATA, take_in_new_data
from assets.partitions import OPERATING_DAYS, days_of_run
from assets.stage import BACKFILL_TAG, PLANT_TAG, TASK_TAG, HomeParam, stage_key
from bidtree.desk.knock_on import mark_next_plan
from bidtree.desk.plan_run import PlanRun
from bidtree.desk.settle_run import settle_days
from bidtree.errors import InputError
from bidtree.planning.replan import replan
from bidtree.publish.bid_files import write_replan_file
from bidtree.publish.day_outputs import publish_again
from bidtree.sources.inbox import sweep_inbox
from bidtree.store.versions import plan_in_force
from resources.gme import GmeResource
from resources.terna import TernaResource

# Dagster's queue starts the highest priority first. Redis hands a worker the lowest, which is 5 unless it is moved.
URGENT_TAGS = {"dagster/priority": "10", "dagster-celery/run_priority": "-5"}
SPARE_TIME_TAGS = {"dagster/priority": "-10", "dagster-celery/run_priority": "4"}
PLAN_STAGES = ("features", "matrices", "tree", "plan", "bids", "report")
_REPLAN_INBOX_S = 60.0


@dg.op
def sweep(context: dg.OpExecutionContext, home: HomeParam) -> None:
    with stopped_if_cancelled(context):
        outcomes = sweep_inbox(home, context.log.info)
    if reasons := [outcome.error for outcome in outcomes if outcome.error]:
        raise InputError("\n".join(reasons))


@dg.job(tags={"dagster/priority": "20"})
def ingest_inbox() -> None:
    """Ingests the inbox. Fails, once the good files are stored, if any file was refused."""
    sweep()


class ReplanConfig(dg.Config):
    session: int


def plant_jobs(name: str) -> list[Any]:
    plan = [INGESTED_DATA, *(stage_key(name, stage) for stage in PLAN_STAGES)]
    selections = {
        "plan": (plan, "From ingested data to the day's bids and report."),
        "certify": ([stage_key(name, "certificate")], "A tight bound for the plan in force."),
        "settle": ([stage_key(name, "settlement")], "What the plan in force earned."),
    }
    asset_jobs = []
    for verb, (keys, description) in selections.items():
        tags = {PLANT_TAG: name, **(SPARE_TIME_TAGS if verb == "certify" else {})}
        asset_jobs.append(dg.define_asset_job(f"{name}_{verb}", selection=keys, description=description, tags=tags))
    return [*asset_jobs, _replan_job(name), _backtest_job(name)]


def _replan_job(name: str) -> dg.JobDefinition:
    @dg.op(name=f"{name}_rest_of_day")
    def rest_of_day(context: dg.OpExecutionContext, config: ReplanConfig, home: HomeParam) -> None:
        (day,) = days_of_run(context.run)
        for outcome in sweep_inbox(home, context.log.info, _REPLAN_INBOX_S):
            if outcome.error:
                context.log.warning(outcome.error)
        # The lock keeps a slower run from writing an older version's file last.
        with stopped_if_cancelled(context), home.lake.lock(f"replan-{name}"):
            stored = replan(home.lake, home.plant(name), day, config.session, progress=context.log.info)
            mark_next_plan(home, name, day, context.log.warning)
            write_replan_file(stored, plan_in_force(home.lake, name, day), home.bids / name)

    @dg.job(name=f"{name}_replan", partitions_def=OPERATING_DAYS, tags={PLANT_TAG: name, **URGENT_TAGS})
    def job() -> None:
        """Offers and dispatch from one session on, given the DAM position and what has happened."""
        rest_of_day.alias("rest_of_day")()

    return job


def _backtest_job(name: str) -> dg.JobDefinition:
    """It is one step and materializes no asset, since Dagster's events for each day would cost more than the day."""

    @dg.op(name=f"{name}_past_days")
    def past_days(context: dg.OpExecutionContext, home: HomeParam, gme: GmeResource, terna: TernaResource) -> None:
        days, task, warn = days_of_run(context.run), context.run.tags.get(TASK_TAG), context.log.warning
        follows_on = BACKFILL_TAG not in context.run.tags
        with stopped_if_cancelled(context):
            if task != "settle":
                take_in_new_data(context.log, home, (gme, terna), days)
                run = PlanRun(home, home.plant(name), warn, is_backtest=True)
                run.plan(days, lambda version, _: publish_again(home, name, version.day), follows_on=follows_on)
            if task != "plan":
                settle_days(home, name, days, warn, follows_on=follows_on)

    @dg.job(name=f"{name}_backtest", partitions_def=OPERATING_DAYS, tags={PLANT_TAG: name})
    def job() -> None:
        """Plans and settles past days, without bid files or reports."""
        past_days.alias("past_days")()

    return job
