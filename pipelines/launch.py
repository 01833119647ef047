"""Runs a job from the command line, on the instance that the UI shows."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any
from uuid import uuid4

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableRepository
from dagster._core.errors import DagsterExecutionInterruptedError

from assets.cancelling import STOPPED
from assets.partitions import FIRST_DAY, PARTITION_TAG, RANGE_TAGS
from bidtree.errors import BidtreeError, InputError
from bidtree.market.calendar import ONE_DAY, day_of, days_between, now_utc
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import PLANT_NAME
from bidtree.store.home import Home, fault_text
from bidtree.store.runs import Run
from bidtree.util.process import sigterm_as_ctrl_c
from bidtree.util.progress import Progress
from pipelines.instance import open_instance, uses_workers
from pipelines.priorities import URGENT_TAGS
from pipelines.repository import build_definitions
from pipelines.run_log import failure_reasons, record_failure
from resources.webhook import notify


@dataclass(frozen=True)
class Launcher:
    home: Home
    plant: str
    instance: dg.DagsterInstance
    repository: dg.RepositoryDefinition
    warn: Progress

    def run(
        self,
        verb: str,
        day: date,
        *,
        last: date | None = None,
        quiet: bool = False,
        tags: Mapping[str, str] | None = None,
        ops: dict[str, Any] | None = None,
    ) -> None:
        """Runs the job `<plant>_<verb>` for a day, or from it to `last`, and raises what made it fail."""
        check_operating_day(day)
        job, run_id = self.repository.get_job(f"{self.plant}_{verb}"), str(uuid4())
        config = {"loggers": {"terminal": {"config": {"level": "WARNING" if quiet else "INFO"}}}, "ops": ops or {}}
        is_range = last not in (None, day)
        days = dict(zip(RANGE_TAGS, map(str, (day, last)), strict=True)) if is_range else {PARTITION_TAG: str(day)}
        tags = {**days, **(URGENT_TAGS if now_utc() < gate_closure_utc(day) else {}), **(tags or {})}
        try:
            if uses_workers():
                self._run_on_workers(job, config, tags)
            else:
                key = tags.get(PARTITION_TAG)
                job.execute_in_process(config, self.instance, partition_key=key, run_id=run_id, tags=tags)
        except (Exception, KeyboardInterrupt, DagsterExecutionInterruptedError) as error:
            reason = str(error) if isinstance(error, Exception) else STOPPED
            subject = {
                "job": job.name,
                "plant": self.plant,
                "day": str(day),
                "run_id": None if uses_workers() else run_id,
            }
            if not (is_range and isinstance(error, BidtreeError)):  # a backfill then runs the failing day alone
                notify("failed", subject, reason, self.warn)
            if not uses_workers():  # in case it ended before it could say so itself
                own = Run(run_id, self.plant, days_between(day, last or day), verb)
                record_failure(self.home, [own], reason, self.warn)
            if isinstance(error, DagsterExecutionInterruptedError):
                raise KeyboardInterrupt from None
            raise

    def _run_on_workers(self, job: dg.JobDefinition, config: dict[str, Any], tags: dict[str, str]) -> None:
        remote = ReconstructableRepository.for_module("pipelines.definitions", "defs").get_reconstructable_job(job.name)
        with dg.execute_job(remote, self.instance, config, tags=tags) as result:
            if not result.success:
                reasons = failure_reasons(result.get_step_failure_events())
                raise BidtreeError(reasons or f"run {result.run_id} failed on the workers")


def check_operating_day(day: date) -> None:
    tomorrow = day_of(now_utc()) + ONE_DAY
    if not FIRST_DAY <= day <= tomorrow:
        raise InputError(f"{day} is not an operating day: they run from {FIRST_DAY} to tomorrow, {tomorrow}")


@contextmanager
def launcher(home: Home, plant: str, warn: Progress, bid_for: date | None = None) -> Iterator[Launcher]:
    """Refuses an unknown plant or a broken file before any run starts. With `bid_for`, that day counts as failed."""
    try:
        home.plant(plant)
    except InputError as fault:
        if bid_for and PLANT_NAME.fullmatch(plant) and plant in home.plant_names():
            notify("failed", {"job": f"{plant}_plan", "plant": plant, "day": str(bid_for)}, fault_text(fault), warn)
            record_failure(home, [Run(str(uuid4()), plant, [bid_for], "plan")], fault_text(fault), warn)
        raise
    if home.lake.is_full:  # a run would only fail on each of its events in turn
        notify(
            "failed", {"plant": plant, "day": str(bid_for) if bid_for else None}, f"{home.root}: the disk is full", warn
        )
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(home.root))
    with sigterm_as_ctrl_c(), open_instance(home) as instance:
        yield Launcher(home, plant, instance, build_definitions().get_repository_def(), warn)
