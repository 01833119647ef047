"""Schedules tomorrow's plan: once in the night, and again in the morning with whatever has arrived since."""

import os

import dagster as dg

from bidtree.market.calendar import ONE_DAY, TIMEZONE, day_of
from bidtree.store.home import Home
from pipelines.priorities import URGENT_TAGS

SCHEDULE_VARIABLE = "BIDTREE_SCHEDULE"
_TIMES = "0 4 * * *; 30 10 * * *"  # clear of 02:00 to 03:00, which the clock skips or repeats


def nightly_schedule(home: Home, name: str) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=f"{name}_nightly",
        job_name=f"{name}_plan",
        cron_schedule=[cron.strip() for cron in (os.environ.get(SCHEDULE_VARIABLE) or _TIMES).split(";")],
        execution_timezone=TIMEZONE,
        default_status=dg.DefaultScheduleStatus["RUNNING" if home.is_nightly(name) else "STOPPED"],
    )
    def nightly(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Plans tomorrow."""
        if not home.is_nightly(name):  # the file may have changed since the definitions were loaded
            return dg.SkipReason(f"{name}.toml is gone, or sets operation.nightly = false")
        tomorrow = day_of(context.scheduled_execution_time) + ONE_DAY
        return dg.RunRequest(partition_key=tomorrow.isoformat(), tags=URGENT_TAGS)

    return nightly
