"""Sensors for new files in the inbox, finished runs, killed runs and outdated bid files."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from assets.partitions import PARTITION_TAG, RANGE_TAGS
from assets.stage import PLANT_TAG
from bidtree.market.calendar import now_utc
from bidtree.sources.inbox import waiting_files
from bidtree.store.home import open_home
from pipelines.jobs import PRIORITY_TAG, ingest_inbox
from pipelines.mending import mend_outputs
from resources.home import killed_runs
from resources.webhook import notify

_RUNNING = dg.DefaultSensorStatus.RUNNING


@dg.sensor(job=ingest_inbox, default_status=_RUNNING)
def inbox_sensor() -> dg.RunRequest | dg.SkipReason:
    """Ingests what has been dropped in the inbox."""
    if not (files := waiting_files(open_home())):
        return dg.SkipReason("The inbox is empty")
    # With the hour in the key, files that a failed run left behind are tried again.
    return dg.RunRequest(run_key=f"{now_utc():%Y-%m-%dT%H}-{hashlib.sha256(repr(files).encode()).hexdigest()}")


@dg.sensor(default_status=_RUNNING)
def killed_run_sensor(context: dg.SensorEvaluationContext) -> None:
    """Fails runs whose process died. Dagster's default launcher cannot tell, and they would hold their pool."""
    for run_id in killed_runs(open_home()):
        run = context.instance.get_run_by_id(run_id)
        if run and not run.is_finished:
            context.instance.report_run_failed(run, "The run's process died")


@dg.sensor(default_status=_RUNNING)
def outputs_sensor(context: dg.SensorEvaluationContext) -> None:
    """Writes the bid files and the report of a plan whose run stored it and went no further."""
    mend_outputs(open_home(), context.log.warning)


def failure_reasons(step_failures: Sequence[dg.DagsterEvent]) -> str:
    errors = [event.step_failure_data.error for event in step_failures]
    return "\n".join((error.cause or error).message.strip() for error in errors if error)


@dg.run_failure_sensor(default_status=_RUNNING)
def failure_sensor(context: dg.RunFailureSensorContext) -> None:
    """Calls the webhook for a failed run."""
    run = context.dagster_run
    reasons = failure_reasons(context.get_step_failure_events())
    subject = {
        "job": run.job_name,
        "plant": run.tags.get(PLANT_TAG),
        "day": run.tags.get(PARTITION_TAG) or run.tags.get(RANGE_TAGS[0]),
        "run_id": run.run_id,
    }
    notify("failed", subject, reasons or str(context.failure_event.message), context.log.warning)


def certificate_sensor(certify_jobs: Sequence[Any]) -> dg.SensorDefinition:
    @dg.run_status_sensor(
        name="certificate_sensor",
        run_status=dg.DagsterRunStatus.SUCCESS,
        request_jobs=certify_jobs,
        default_status=_RUNNING,
    )
    def sensor(context: dg.RunStatusSensorContext) -> Iterator[dg.RunRequest]:
        """Certifies a scheduled plan once its bids are out."""
        run = context.dagster_run
        if "dagster/schedule_name" in run.tags:
            yield dg.RunRequest(
                job_name=f"{run.tags[PLANT_TAG]}_certify",
                partition_key=run.tags[PARTITION_TAG],
                tags={PRIORITY_TAG: "-10"},
            )

    return sensor
