"""Sensors for new files in the inbox, failed runs, killed runs, outdated results and missing bids."""

import hashlib

import dagster as dg

from bidtree.market.calendar import now_utc
from bidtree.month_end.refresh import outdated_months
from bidtree.sources.inbox import waiting_files
from bidtree.store.home import open_home
from bidtree.store.runs import killed_runs
from pipelines.gate_runs import is_under_way
from pipelines.gate_watch import watch_gate
from pipelines.jobs import ingest_inbox, month_end
from pipelines.mending import mend_outputs
from pipelines.run_log import fail_killed_run, failure_reasons, notify_failure, plant_runs, record_failure

_RUNNING = dg.DefaultSensorStatus.RUNNING


@dg.sensor(job=ingest_inbox, default_status=_RUNNING)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Ingests what has been dropped in the inbox, one run at a time."""
    if is_under_way(context.instance, ingest_inbox.name):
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
    """Calls the webhook for each decision that is missing 45 minutes before its gate, or that has changed."""
    watch_gate(open_home(), context.log.warning)


@dg.sensor(job=month_end, default_status=_RUNNING, minimum_interval_seconds=900)
def month_end_sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Keeps the statements and their page up to date."""
    if is_under_way(context.instance, month_end.name) or not (outdated := outdated_months(open_home())):
        return dg.SkipReason("No month is waiting for a run")
    return dg.RunRequest(hashlib.sha256(repr(outdated).encode()).hexdigest())
