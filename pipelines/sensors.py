"""Sensors for new files in the inbox, failed runs, killed runs, outdated bid files and missing bids."""

import hashlib

import dagster as dg

from bidtree.market.calendar import now_utc
from bidtree.sources.inbox import waiting_files
from bidtree.store.home import open_home
from bidtree.store.runs import killed_runs
from pipelines.gate_watch import watch_gate
from pipelines.jobs import ingest_inbox
from pipelines.mending import mend_outputs
from pipelines.run_log import fail_killed_run, failure_reasons, notify_failure, plant_runs, record_failure

_RUNNING = dg.DefaultSensorStatus.RUNNING
# NOT_STARTED is left out: nothing ends a run that was never submitted, so it would block the inbox for ever.
_UNDER_WAY = [dg.DagsterRunStatus[name] for name in ("QUEUED", "STARTING", "STARTED", "CANCELING")]


@dg.sensor(job=ingest_inbox, default_status=_RUNNING)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Ingests what has been dropped in the inbox, one run at a time."""
    if context.instance.get_run_ids(dg.RunsFilter(job_name=ingest_inbox.name, statuses=_UNDER_WAY), limit=1):
        return dg.SkipReason("A run is waiting or reading the inbox; the next run takes what it leaves")
    files, tried = waiting_files(open_home()), context.cursor
    # The cursor holds the hour, so files that a failed run left behind are tried again each hour. It remembers only
    # the last tick, which a run key would not, so a refused file that is put back is read at once.
    context.update_cursor(f"{now_utc():%Y-%m-%dT%H}-{hashlib.sha256(repr(files).encode()).hexdigest()}")
    if not files:
        return dg.SkipReason("The inbox is empty")
    return dg.SkipReason("These files have been tried in this hour") if context.cursor == tried else dg.RunRequest()


@dg.sensor(default_status=_RUNNING)
def killed_run_sensor(context: dg.SensorEvaluationContext) -> None:
    """Fails runs whose process died."""
    for run_id in killed_runs(home := open_home()):
        fail_killed_run(home, context.instance, run_id, context.log.warning)


@dg.sensor(default_status=_RUNNING)
def outputs_sensor(context: dg.SensorEvaluationContext) -> None:
    """Writes the bid files and the report that a run failed to write, for instance because they were open."""
    mend_outputs(open_home(), context.log.warning)


@dg.run_failure_sensor(default_status=_RUNNING)
def failure_sensor(context: dg.RunFailureSensorContext) -> None:
    """Calls the webhook for a failed run, and records one that failed before it could do so itself."""
    run = context.dagster_run
    reason = failure_reasons(context.get_step_failure_events()) or str(context.failure_event.message)
    notify_failure(run, reason, context.log.warning)
    record_failure(open_home(), plant_runs(run), reason, context.log.warning)


@dg.sensor(default_status=_RUNNING)
def gate_sensor(context: dg.SensorEvaluationContext) -> None:
    """Calls the webhook for each scheduled plant that has no bid 45 minutes before gate closure."""
    watch_gate(open_home(), context.log.warning)
