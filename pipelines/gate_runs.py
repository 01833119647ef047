"""Starts the runs that take each plant through its trading day, and fetches the auctions' prices for them."""

import logging
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import dagster as dg

from assets.stage import HomeParam
from bidtree.desk.gate_status import TradingStatus, fleet_trading
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM, auction_gates, dam_gate
from bidtree.planning.freshness import STATE, stored_plan_changes
from bidtree.sources.gme.gme_api import AUCTION_PRICES
from bidtree.store.home import Home, open_home
from bidtree.store.versions import plan_in_force
from pipelines.priorities import URGENT_TAGS
from resources.gme import GmeResource

GATE_RUN_TAG = "bidtree/gate_run"
# NOT_STARTED is left out: nothing ends a run that was never submitted, so it would block its job for ever.
_UNDER_WAY = [dg.DagsterRunStatus[name] for name in ("QUEUED", "STARTING", "STARTED", "CANCELING")]
_RETRY = timedelta(minutes=5)
# In this time before the DAM's gate, tomorrow is planned again whenever today comes to end in another state.
_BID_FOLLOWS, _LAST_BID = timedelta(minutes=85), timedelta(minutes=15)
_FETCH_LIMIT_S = 120.0
_PRICES_WANTED = timedelta(hours=2)  # after their time, unless a position waits for them


def is_under_way(instance: dg.DagsterInstance, job_name: str) -> bool:
    return bool(instance.get_run_ids(dg.RunsFilter(job_name=job_name, statuses=_UNDER_WAY), limit=1))


def prices_due(statuses: Sequence[TradingStatus]) -> set[tuple[date, str]]:
    """Returns the auctions, by day and market, whose prices should be out and are not stored."""
    now, due = calendar.now_utc(), set()
    for status in statuses:
        later = auction_gates(status.day, status.minutes) if status.plant.market.intraday else []
        for gate in [dam_gate(status.day, status.minutes), *later]:
            if not status.book or now < gate.results_utc or gate.market in status.book.published_eur_mwh:
                continue
            if gate in status.book.awaited or now < gate.results_utc + _PRICES_WANTED:
                due.add((status.day, gate.market))
    return due


def fetch_due_prices(log: logging.Logger, home: Home, gme: GmeResource, statuses: Sequence[TradingStatus]) -> None:
    """A call that fails is only a warning: the gate's status then says what it waits for."""
    hurried = gme.model_copy(update={"time_limit_s": _FETCH_LIMIT_S})
    for day, market in sorted(prices_due(statuses)):
        for outcome in hurried.fetch(home, day, day, log.info, only=[AUCTION_PRICES[market]]):
            if outcome.error:
                log.warning(outcome.error)


@dg.op
def fetch_prices(context: dg.OpExecutionContext, home: HomeParam, gme: GmeResource) -> None:
    fetch_due_prices(context.log, home, gme, fleet_trading(home))


@dg.job(tags={"dagster/priority": "20"})
def auction_prices() -> None:
    """Fetches the prices of the auctions that have just cleared, once for the whole fleet."""
    fetch_prices()


def gate_requests(home: Home, instance: dg.DagsterInstance, job_names: Sequence[str]) -> Iterator[dg.RunRequest]:
    """A run key lasts a few minutes, so what has failed is tried again, but not at every tick."""
    statuses = [status for status in fleet_trading(home) if status.is_scheduled]
    slot, asked = int(calendar.now_utc().timestamp() // _RETRY.total_seconds()), set()
    if GmeResource().configured and prices_due(statuses) and not is_under_way(instance, auction_prices.name):
        yield dg.RunRequest(f"prices {slot}", job_name=auction_prices.name)
    for status in statuses:  # today comes first, since tomorrow starts where it ends
        name, (verb, day, lacking) = status.plant.name, _next_run(home, status)
        key, job_name = f"{name} {day} {lacking} {slot}", f"{name}_{verb}"
        if not lacking or name in asked or job_name not in job_names:
            continue
        is_busy = any(is_under_way(instance, f"{name}_{each}") for each in {verb, "replan"})
        if not is_busy and not instance.get_run_ids(dg.RunsFilter(tags={"dagster/run_key": key}), limit=1):
            asked.add(name)
            tags = {GATE_RUN_TAG: "true", **URGENT_TAGS}
            yield dg.RunRequest(key, partition_key=str(day), job_name=job_name, tags=tags)


def _next_run(home: Home, status: TradingStatus) -> tuple[str, date, str]:
    """Returns a job's verb, its day, and the decisions that it is to replace, if there are any."""
    gates = [each for each in status.gates if each.needs_a_run]
    lacking = " ".join(f"{each.gate.name}.{each.replan.number if each.replan else 0}" for each in gates)
    tomorrow = status.day + calendar.ONE_DAY
    is_near = _LAST_BID <= gate_closure_utc(tomorrow) - calendar.now_utc() <= _BID_FOLLOWS
    if is_near and not lacking and STATE in stored_plan_changes(home.lake, status.plant, tomorrow):
        return "plan", tomorrow, f"{DAM}.{plan_in_force(home.lake, status.plant.name, tomorrow).number}"
    return "replan", status.day, lacking


def trading_sensor(jobs: Sequence[Any]) -> dg.SensorDefinition:
    """`jobs` are the plants' plans and replans."""

    @dg.sensor(name="trading_sensor", jobs=[auction_prices, *jobs], default_status=dg.DefaultSensorStatus.RUNNING)
    def sensor(context: dg.SensorEvaluationContext) -> Iterator[dg.RunRequest]:
        """Decides for each scheduled plant at every open gate that lacks a decision that holds."""
        yield from gate_requests(open_home(), context.instance, [job.name for job in jobs])

    return sensor
