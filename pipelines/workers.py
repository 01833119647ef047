"""Runs the assets on Celery workers. It needs the `celery` extra."""

import os

import dagster as dg

from assets.cancelling import WORKER_VARIABLE
from bidtree.errors import InputError
from pipelines.instance import BROKER_VARIABLE

try:
    from dagster_celery import celery_executor
    from dagster_celery.executor import CeleryExecutor
    from dagster_celery.make_app import make_app
    from dagster_celery.tasks import create_task
except ImportError:
    raise InputError(f"{BROKER_VARIABLE} is set, but bidtree was installed without its `celery` extra") from None


def worker_executor() -> dg.ExecutorDefinition:
    # By the variable's name, so that a password in the URL is never stored with a run.
    url = {"env": BROKER_VARIABLE}
    executor: dg.ExecutorDefinition = celery_executor.configured({"broker": url, "backend": url}, name="workers")
    return executor


def run_worker(name: str) -> None:
    """Takes one step at a time until it is stopped."""
    url = os.environ[BROKER_VARIABLE]
    app = make_app(CeleryExecutor.for_cli(broker=url, backend=url).app_args())
    create_task(app)
    os.environ[WORKER_VARIABLE] = "1"
    app.conf.worker_prefetch_multiplier = 1  # a step that it took in advance would go ahead of a more urgent one
    # The solo pool, because the solver starts processes of its own, which a prefork child may not.
    app.worker_main(["worker", "--pool=solo", f"--hostname={name}@%h", "--loglevel=WARNING", "--without-mingle"])
