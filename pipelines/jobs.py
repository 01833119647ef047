"""The jobs that the UI, the schedules and the command line all run."""

from typing import Any

import dagster as dg

from assets.cancelling import stopped_if_cancelled
from assets.ingestion import INGESTED_DATA, take_in_new_data
from assets.partitions import OPERATING_DAYS, days_of_run
from assets.stage import BACKFILL_TAG, PLANT_TAG, TASK_TAG, HomeParam, stage_key
from bidtree.desk.gate_status import trading_status
from bidtree.desk.plan_run import PlanRun
from bidtree.desk.replan_run import ReplanRun
from bidtree.desk.settle_run import settle_days
from bidtree.errors import InputError
from bidtree.market.gates import ASM, INTRADAY_MARKETS
from bidtree.publish.day_outputs import publish_again
from bidtree.publish.month_end import refresh_month_end
from bidtree.sources.inbox import sweep_inbox
from pipelines.gate_runs import GATE_RUN_TAG, fetch_due_prices
from pipelines.priorities import SPARE_TIME_TAGS, URGENT_TAGS
from resources.gme import GmeResource
from resources.terna import TernaResource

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


@dg.op
def work_out_statements(home: HomeParam) -> None:
    refresh_month_end(home)


@dg.job(tags=SPARE_TIME_TAGS)
def month_end() -> None:
    """Works out again each month whose trades, meters, prices or plans have changed."""
    work_out_statements()


class ReplanConfig(dg.Config):
    """Names an ASM session or an intraday market. With neither, the run decides at every gate that is due."""

    session: int | None = None
    market: str | None = None

    @property
    def gate_name(self) -> str | None:
        if self.market not in (None, *INTRADAY_MARKETS) or (self.market and self.session is not None):
            raise InputError(f"give either a session, or one of the markets {', '.join(INTRADAY_MARKETS)}")
        return self.market if self.session is None else f"{ASM}{self.session}"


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
    def rest_of_day(context: dg.OpExecutionContext, config: ReplanConfig, home: HomeParam, gme: GmeResource) -> None:
        (day,), gate_name, log = days_of_run(context.run), config.gate_name, context.log
        for outcome in sweep_inbox(home, log.info, _REPLAN_INBOX_S):
            if outcome.error:
                log.warning(outcome.error)
        run = ReplanRun(home, plant := home.plant(name), day, log.warning, log.info)
        with stopped_if_cancelled(context):
            if gme.configured and GATE_RUN_TAG not in context.run.tags:  # the sensor fetches once for all plants
                fetch_due_prices(log, home, gme, [trading_status(home, plant, day)])
            with home.lake.lock(f"replan-{name}"):  # or a slower run could write an older version's file last
                if gate_name:
                    run.at_gate(gate_name)
                else:
                    run.at_due_gates()

    @dg.job(name=f"{name}_replan", partitions_def=OPERATING_DAYS, tags={PLANT_TAG: name, **URGENT_TAGS})
    def job() -> None:
        """Orders and dispatch for the rest of a day, given its position and what has happened."""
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
