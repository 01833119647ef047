"""Builds Dagster's definitions: the shared ingestion, and a group of assets for each plant file in the home."""

import warnings

import dagster as dg

from assets.ingestion import ingested_data
from assets.plant_assets import plant_assets
from bidtree.plant.plant_file import PLANT_NAME
from bidtree.store.home import open_home
from pipelines.gate_runs import auction_prices, trading_sensor
from pipelines.instance import uses_workers
from pipelines.jobs import ingest_inbox, month_end, plant_jobs
from pipelines.loggers import terminal
from pipelines.run_log import home_resource
from pipelines.schedules import nightly_schedule
from pipelines.sensors import (
    failure_sensor,
    gate_sensor,
    inbox_sensor,
    killed_run_sensor,
    month_end_sensor,
    outputs_sensor,
)
from resources.gme import GmeResource
from resources.terna import TernaResource

# Dagster itself passes this beta parameter when it copies a sensor.
warnings.filterwarnings("ignore", message="Parameter `owners`", category=dg.BetaWarning)


def _executor() -> dg.ExecutorDefinition:
    if not uses_workers():
        return dg.in_process_executor  # starting a process for each step would cost more than the step
    from pipelines.workers import worker_executor

    return worker_executor()


def build_definitions() -> dg.Definitions:
    # Plant files are read by each run, so an edit needs no reload and a broken file fails only its own plant.
    home = open_home()
    plants = [name for name in home.plant_names() if PLANT_NAME.fullmatch(name)]
    jobs = [job for name in plants for job in plant_jobs(name)]
    trading = trading_sensor([job for job in jobs if job.name.endswith(("_plan", "_replan"))])
    return dg.Definitions(
        assets=[ingested_data, *(asset for name in plants for asset in plant_assets(name))],
        jobs=[ingest_inbox, auction_prices, month_end, *jobs],
        schedules=[nightly_schedule(home, name) for name in plants],
        sensors=[
            inbox_sensor,
            killed_run_sensor,
            outputs_sensor,
            failure_sensor,
            gate_sensor,
            trading,
            month_end_sensor,
        ],
        resources={"home": home_resource, "gme": GmeResource(), "terna": TernaResource()},
        loggers={"console": dg.colored_console_logger, "terminal": terminal},
        executor=_executor(),
    )
