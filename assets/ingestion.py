"""The asset that stores the inbox's files and the APIs' new data."""

import logging
import math
from collections.abc import Sequence
from datetime import date, timedelta

import dagster as dg

from assets.cancelling import stopped_if_cancelled
from assets.metadata import table
from assets.partitions import DAYS_IN_A_RUN, OPERATING_DAYS, days_of_run
from assets.stage import HomeParam, Result, shown, warning_check
from bidtree.errors import DamagedFileError
from bidtree.market.calendar import ONE_DAY, now_utc
from bidtree.market.gate_closure import fetch_limit_s, gate_closure_utc
from bidtree.sources.coverage import coverage
from bidtree.sources.dataset_fetch import RECENT
from bidtree.sources.inbox import sweep_inbox
from bidtree.sources.ingest import Outcome
from bidtree.store.home import Home
from resources.gme import GmeResource
from resources.market_api import MarketApiResource
from resources.terna import TernaResource

INGESTED_DATA = dg.AssetKey("ingested_data")
_INBOX_S = 300.0
_CHECKED = timedelta(days=28)
_CHECKS = {
    "all_read": "No file was refused and no API failed",
    "no_gaps": "No source has a gap in the four weeks before the day",
    "plausible": "No source has an implausible value in the four weeks before the day",
}


@dg.asset(
    key=INGESTED_DATA,
    partitions_def=OPERATING_DAYS,
    backfill_policy=DAYS_IN_A_RUN,
    group_name="market",
    check_specs=[dg.AssetCheckSpec(name, asset=INGESTED_DATA, description=text) for name, text in _CHECKS.items()],
)
def ingested_data(context: dg.AssetExecutionContext, home: HomeParam, gme: GmeResource, terna: TernaResource) -> Result:
    """Sweeps the inbox and, given credentials, fetches what is missing in the month before the operating day.

    A failure here shows as a failed check and does not stop the run, which plans from the last good data.
    """
    days = days_of_run(context.run)
    first, last = days[0], days[-1]
    with stopped_if_cancelled(context):
        outcomes = take_in_new_data(context.log, home, (gme, terna), days)
    faults = [outcome.error for outcome in outcomes if outcome.error]
    try:
        sources = coverage(home.lake, first - _CHECKED, last, plants=home.plants()[0])
    except DamagedFileError as damage:  # it stops only the plants that read that file
        context.log.warning(str(damage))
        return dg.MaterializeResult(check_results=[warning_check(name, [*faults, str(damage)]) for name in _CHECKS])
    sources.loc[sources["table"] == "gas_prices", ["gaps", "first_gap"]] = [0, None]  # days without a trade are normal

    def counted(column: str) -> list[str]:
        found = sources[sources[column] > 0]
        return [f"{row['table']} {row['series']}: {row[column]} {column}" for _, row in found.iterrows()]

    return dg.MaterializeResult(
        metadata=shown(days, lambda: {"files read": len(outcomes), "coverage": table(sources)}),
        check_results=[
            warning_check("all_read", faults),
            warning_check("no_gaps", counted("gaps")),
            warning_check("plausible", counted("implausible")),
        ],
    )


def take_in_new_data(
    log: logging.Logger, home: Home, services: Sequence[MarketApiResource], days: Sequence[date]
) -> list[Outcome]:
    """Sweeps the inbox and fetches from the APIs. A file or a call that fails is only a warning."""
    first, last = days[0], days[-1]
    inbox_limit_s = fetch_limit_s(_INBOX_S, last, now_utc()) if now_utc() < gate_closure_utc(last) else math.inf
    outcomes = sweep_inbox(home, log.info, inbox_limit_s)
    for service in services:
        hurried = service.model_copy(
            update={"time_limit_s": fetch_limit_s(service.time_limit_s * len(days), last, now_utc())}
        )
        for outcome in hurried.fetch(home, first - RECENT, last - ONE_DAY, log.info, catch_up=True):
            outcomes.append(outcome)
            for note in outcome.notes:
                log.info(f"{outcome.file}: {note}")
    for fault in filter(None, (outcome.error for outcome in outcomes)):
        log.warning(fault)
    return outcomes
