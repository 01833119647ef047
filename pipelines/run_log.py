"""Copies each run's start and end from Dagster to the table `runs`, and tells of runs that were killed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import dagster as dg

from assets.cancelling import STOPPED
from assets.partitions import PARTITION_TAG, RANGE_TAGS, days_of_run
from assets.stage import BACKFILL_TAG, PLANT_TAG, TASK_TAG
from bidtree.desk.knock_on import mark_next_plan, update_backtests
from bidtree.desk.pages import refresh_pages
from bidtree.errors import DamagedFileError
from bidtree.store.home import Home, open_home
from bidtree.store.repair import set_aside_damaged_records
from bidtree.store.runs import DIED, Run, record_run, signs_of_life
from bidtree.store.tables.operation import FAILED, RUNNING, SUCCEEDED
from bidtree.util.progress import Progress
from pipelines.gate_runs import GATE_RUN_TAG
from pipelines.instance import uses_workers
from resources.webhook import notify

SCHEDULE_TAG = "dagster/schedule_name"
_REVIEWS = {"settlement": "settle", "certificate": "certify"}
_INTERRUPTS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")


@dg.resource(description="The folder that BIDTREE_HOME names: plants, lake, bids and reports.")
def home_resource(context: dg.InitResourceContext) -> Iterator[Home]:
    """Yields the home, and records the run. A resource lasts as long as a run or a worker's step, however it began."""
    home = open_home()
    if not (context.run and context.instance and context.log):
        yield home
        return
    with signs_of_life(home, context.run.run_id), _recorded(home, context.instance, context.run, context.log.warning):
        yield home


@contextmanager
def _recorded(home: Home, instance: dg.DagsterInstance, run: dg.DagsterRun, warn: Progress) -> Iterator[None]:
    for own in (parts := plant_runs(run)):
        for warning in (each for day in own.days for each in set_aside_damaged_records(home.lake, own.plant, day)):
            warn(warning)
        _record(home, own, RUNNING, None, warn)
    try:
        yield
    finally:
        failures = _step_events(instance, run, dg.DagsterEventType.STEP_FAILURE)
        left = _steps(instance, run) - {
            event.step_key for event in _step_events(instance, run, dg.DagsterEventType.STEP_SUCCESS)
        }
        for own in parts:
            if reason := failure_reasons([each for each in failures if _concerns(each.step_key, own, parts)]):
                _record(home, replace(own, days=_finished_days(instance, run, own)), SUCCEEDED, None, warn)
                _record(home, own, FAILED, reason, warn)
            elif not any(_concerns(step, own, parts) for step in left):
                _record(home, own, SUCCEEDED, None, warn)
            elif not uses_workers():  # where the next step is another worker's
                _record(home, own, FAILED, STOPPED, warn)
        if BACKFILL_TAG not in run.tags:
            refresh_pages(home, [own.plant for own in parts], warn)


def _finished_days(instance: dg.DagsterInstance, run: dg.DagsterRun, own: Run) -> list[date]:
    """Returns the days of a failed run for which every one of the plant's assets was made all the same."""
    planned = _step_events(instance, run, dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED)
    keys = {key for event in planned if (key := event.asset_key) and key.path[:-1] == [own.plant]}
    made = _step_events(instance, run, dg.DagsterEventType.ASSET_MATERIALIZATION)
    partitions = {(event.asset_key, event.partition) for event in made}
    return [day for day in own.days if keys and all((key, str(day)) in partitions for key in keys)]


def plant_runs(run: dg.DagsterRun) -> list[Run]:
    """Returns what the run does for each plant. The UI can start a run of any assets."""
    if not (days := days_of_run(run)):
        return []
    if plant := run.tags.get(PLANT_TAG):
        tasks = {plant: run.tags.get(TASK_TAG) or run.job_name.rpartition("_")[2]}
    else:
        chosen = [key.path for key in run.asset_selection or () if len(key.path) == 2]
        tasks = {plant: _REVIEWS[stage] for plant, stage in chosen if stage in _REVIEWS}
        tasks |= {plant: "plan" for plant, stage in chosen if stage not in _REVIEWS}
    is_scheduled = SCHEDULE_TAG in run.tags or GATE_RUN_TAG in run.tags
    return [Run(run.run_id, plant, days, task, is_scheduled) for plant, task in sorted(tasks.items())]


def record_failure(home: Home, parts: Sequence[Run], reason: str, warn: Progress) -> None:
    """Records the failure of a run that could not do so itself."""
    if plants := [own.plant for own in parts if _record(home, own, FAILED, reason, warn)]:
        refresh_pages(home, plants, warn)


def notify_failure(run: dg.DagsterRun, reason: str, warn: Progress) -> None:
    plants = ", ".join(own.plant for own in plant_runs(run)) or None
    day = run.tags.get(PARTITION_TAG) or run.tags.get(RANGE_TAGS[0])
    notify("failed", {"job": run.job_name, "plant": plants, "day": day, "run_id": run.run_id}, reason, warn)


def fail_killed_run(home: Home, instance: dg.DagsterInstance, run_id: str, warn: Progress) -> None:
    """Fails a run whose process died. Dagster's default launcher cannot tell, and the run would hold its slot."""
    if (run := instance.get_run_by_id(run_id)) is None:
        return
    record_failure(home, plant_runs(run), DIED, warn)
    for own in plant_runs(run):  # it may have stored some of its days
        for day in own.days:
            mark_next_plan(home, own.plant, day, warn)
        update_backtests(home, own.plant, own.days, warn)
    if not run.is_finished:
        instance.report_run_failed(run, DIED)
        if run.remote_job_origin is None:  # `failure_sensor` hears only of the daemon's and the UI's runs
            notify_failure(run, DIED, warn)


def failure_reasons(step_failures: Sequence[dg.DagsterEvent]) -> str:
    errors = [error.cause or error for event in step_failures if (error := event.step_failure_data.error)]
    reasons = (STOPPED if error.cls_name in _INTERRUPTS else error.message.strip() for error in errors)
    return "\n".join(re.sub(r"^bidtree\.errors\.\w+: ", "", reason) for reason in reasons)


def _record(home: Home, run: Run, status: str, reason: str | None, warn: Progress) -> bool:
    try:
        return record_run(home.lake, run, status, reason)
    except (OSError, DamagedFileError) as error:  # the record must not cost the bid
        warn(f"{run.plant}: the run could not be entered in the table runs: {error}")
        return True  # the pages may still have news


def _step_events(instance: dg.DagsterInstance, run: dg.DagsterRun, kind: dg.DagsterEventType) -> list[dg.DagsterEvent]:
    return [entry.dagster_event for entry in instance.all_logs(run.run_id, kind) if entry.dagster_event]


def _steps(instance: dg.DagsterInstance, run: dg.DagsterRun) -> set[str | None]:
    if run.step_keys_to_execute or not run.execution_plan_snapshot_id:
        return set(run.step_keys_to_execute or ())
    return set(instance.get_execution_plan_snapshot(run.execution_plan_snapshot_id).step_keys_to_execute)


def _concerns(step: str | None, own: Run, parts: Sequence[Run]) -> bool:
    """Whether a step counts for this plant's run. Every step does, except another plant's."""
    return (step or "").rpartition("__")[0] not in {other.plant for other in parts} - {own.plant}
