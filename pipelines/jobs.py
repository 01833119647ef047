"""The jobs that the UI, the schedules and the command line all run."""

from typing import Any

import dagster as dg

from assets.ingestion import INGESTED_DATA
from assets.partitions import OPERATING_DAYS, operating_day
from assets.stage import PLANT_TAG, HomeParam, stage_key
from bidtree.errors import InputError
from bidtree.settle.replan import replan
from bidtree.sources.inbox import sweep_inbox

PRIORITY_TAG = "dagster/priority"
PLAN_STAGES = ("features", "matrices", "tree", "plan", "bids", "report")


@dg.op
def sweep(context: dg.OpExecutionContext, home: HomeParam) -> None:
    if reasons := [outcome.error for outcome in sweep_inbox(home, context.log.info) if outcome.error]:
        raise InputError("\n".join(reasons))


@dg.job(tags={PRIORITY_TAG: "20"})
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
        for outcome in sweep_inbox(home, context.log.info):
            if outcome.error:
                context.log.warning(outcome.error)
        with home.lake.lock(f"replan-{name}"):  # the day's files also hold the other sessions' rows
            frames = replan(home.lake, home.plant(name), day, config.session, progress=context.log.info)
            home.lake.put_day(name, day, frames)

    @dg.job(name=f"{name}_replan", partitions_def=OPERATING_DAYS, tags={PLANT_TAG: name, PRIORITY_TAG: "20"})
    def job() -> None:
        """Offers and dispatch from one session on, given the DAM position and what has happened."""
        rest_of_day.alias("rest_of_day")()

    return job
