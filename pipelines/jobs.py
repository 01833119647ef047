"""The jobs that the UI, the schedules and the command line all run."""

from typing import Any

import dagster as dg

from assets.cancelling import stopped_if_cancelled
from assets.ingestion import INGESTED_DATA
from assets.partitions import OPERATING_DAYS, operating_day
from assets.stage import PLANT_TAG, HomeParam, stage_key
from bidtree.desk.knock_on import mark_next_plan
from bidtree.errors import InputError
from bidtree.settle.replan import replan
from bidtree.sources.inbox import sweep_inbox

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
    asset_jobs = [
        dg.define_asset_job(f"{name}_{verb}", selection=keys, description=description, tags={PLANT_TAG: name})
        for verb, (keys, description) in selections.items()
    ]
    return [*asset_jobs, _replan_job(name)]


def _replan_job(name: str) -> dg.JobDefinition:
    @dg.op(name=f"{name}_rest_of_day")
    def rest_of_day(context: dg.OpExecutionContext, config: ReplanConfig, home: HomeParam) -> None:
        day = operating_day(context)
        for outcome in sweep_inbox(home, context.log.info, _REPLAN_INBOX_S):
            if outcome.error:
                context.log.warning(outcome.error)
        # The lock, since the day's files also hold the other sessions' rows.
        with stopped_if_cancelled(context), home.lake.lock(f"replan-{name}"):
            frames = replan(home.lake, home.plant(name), day, config.session, progress=context.log.info)
            home.lake.put_day(name, day, frames)
        mark_next_plan(home, name, day, context.log.warning)

    @dg.job(name=f"{name}_replan", partitions_def=OPERATING_DAYS, tags={PLANT_TAG: name, **URGENT_TAGS})
    def job() -> None:
        """Offers and dispatch from one session on, given the DAM position and what has happened."""
        rest_of_day.alias("rest_of_day")()

    return job
