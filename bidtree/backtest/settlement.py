"""Settles past days: what each policy earned on what really happened. docs/backtest.md gives the method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from typing import Any

import pandas as pd

from bidtree.backtest.freshness import settlement_facts
from bidtree.backtest.policies import bids_as_stored, counts_on_mending, is_fully_solved
from bidtree.backtest.policy_day import EVENING_AUCTION, Openings, PolicyDay, foresight_day, policy_day
from bidtree.backtest.settlement_rows import PolicyRows, policy_rows, settlement_tables
from bidtree.errors import BidtreeError, on_day
from bidtree.inputs.declarations import DECLARED_STATE
from bidtree.market.calendar import ONE_DAY
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import AUCTIONS, auction_gate
from bidtree.market.rules import most_blocks
from bidtree.operation.actuals import Actuals
from bidtree.operation.book import Book, read_book
from bidtree.operation.state import carry_over, declare, describe, ready_for
from bidtree.planning.freshness import PLAN
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import single_day, with_market
from bidtree.store.frames import Rows
from bidtree.store.lake import Lake
from bidtree.store.lineage import TracedLake, put_stages
from bidtree.store.tables.settlement import POLICIES
from bidtree.store.versions import PlanVersion, plan_followed
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Floats
from bidtree.util.parallel import map_in_workers

# On a day with nothing uncertain but its prices, these bid as the plan does.
_LIKE_THE_PLAN = ("dam_only", "mean_value")


@dataclass(frozen=True, eq=False)
class DayRecord:
    """All that settling a day reads, but for the states that the day before left."""

    version: PlanVersion
    outlook: Outlook
    happened: Problem
    book: Book
    imbalance_eur_mwh: Floats
    declared: pd.DataFrame
    notes: list[str]
    labels: dict[str, Any]  # of each row of `settlements`
    is_certain: bool  # the tree is one path without a call, no call came, and the plan is what a rival's solver finds


def store_settlements(lake: Lake, plant: Plant, days: Sequence[date]) -> None:
    """Settles days in a row. The policies run side by side."""
    records, reads = zip(*map_in_workers(partial(_traced_day, lake, plant), days, len(days)), strict=True)
    states = lake.day_rows("settlement_states", plant.name, days[0] - ONE_DAY)
    # The slowest go first. Policies that can share the plan's day stay with it.
    groups = [["plan", "no_intraday"], ["single_day"], ["mean_value"], ["dam_only"], ["perfect_foresight"]]
    if all(record.is_certain for record in records):
        groups = [["plan", *_LIKE_THE_PLAN, "no_intraday"], ["single_day"], ["perfect_foresight"]]
    settled: dict[str, list[PolicyRows]] = {}
    for by_policy in map_in_workers(partial(_settle_policies, records, states), groups, len(days)):
        settled |= by_policy
    for at, (day, record) in enumerate(zip(days, records, strict=True)):
        tables = settlement_tables([settled[policy][at] for policy in POLICIES])
        facts = {**settlement_facts(lake, plant, day), PLAN: record.version.number}
        put_stages(lake, plant.name, day, tables, {"settlement": reads[at].lineage(facts)})


def read_day(lake: Lake, plant: Plant, day: date) -> DayRecord:
    version = plan_followed(lake, plant.name, day)
    outlook, summary = Outlook.of_version(plant, version), version.summary()
    actuals = Actuals(lake, plant, day, outlook.minutes, simulated=summary["simulated_inputs"])
    happened, book = _happened(outlook, actuals), read_book(actuals, version)
    outlook = replace(outlook, priced_markets=tuple(market for market in AUCTIONS if market in book.published_eur_mwh))
    imbalance_eur_mwh, declared = actuals.imbalance_price_eur_mwh(), actuals.declared_state()
    if plant.units and plant.market.most_blocks_on(day) > most_blocks(day):
        actuals.notes.append("blocks are used as market.blocks says, though the DAM took none before 2025")
    labels = {
        "version": version.number,
        "state_source": summary["state_source"],
        "hindsight": summary["hindsight"],
        "simulated": actuals.simulated,
        "simulated_calls": actuals.simulated_calls,
        "simulated_prices": actuals.simulated_prices,
        "calls_partly_known": actuals.calls_partly_known,
        "fuel_price_eur_mwh": happened.market.fuel_price_eur_mwh,
        "priced_auctions": len(outlook.priced_markets),
    }
    has_calls = lay_out(outlook.problem).asm_cap_mw.any() or lay_out(happened).asm_cap_mw.any()
    is_certain = outlook.problem.is_one_path and not has_calls and is_fully_solved(version)
    return DayRecord(version, outlook, happened, book, imbalance_eur_mwh, declared, actuals.notes, labels, is_certain)


def read_happened(lake: Lake, plant: Plant, day: date) -> Problem:
    """Returns the day as it turned out, without the other records that `read_day` reads to settle it."""
    problem = plan_followed(lake, plant.name, day).problem()
    outlook = Outlook(plant.with_period_minutes(round(60 * problem.step_h)), day, problem)
    return _happened(outlook, Actuals(lake, plant, day, outlook.minutes))


def _happened(outlook: Outlook, actuals: Actuals) -> Problem:
    """Returns the day on its one real path, with its real prices and restrictions."""
    period_count = outlook.problem.step_count
    if (price_eur_mwh := actuals.dam_price_eur_mwh()) is None:
        raise actuals.missing(f"dam_prices has no prices for {actuals.plant.price_zone}; ingest GME's MGP prices")
    happened = with_market(
        single_day(actuals.cleaned(actuals.until(outlook.problem, period_count))),
        dam_price_eur_mwh=tuple(price_eur_mwh.tolist()),
        fuel_price_eur_mwh=actuals.fuel_price_eur_mwh() if outlook.problem.plant.units else 0.0,
    )
    if (limits := outlook.limits_before(outlook.start_utc(period_count + 1))) != outlook.problem.unit_limits:
        actuals.notes.append("a restriction came that the plan did not know of")
    return happened.model_copy(update={"unit_limits": limits})


def opening_equipment(problem: Problem, own_end: Rows, declared: pd.DataFrame) -> tuple[Equipment, str | None]:
    """Returns a policy's state at midnight, from the end of its day before, and what had to be changed in it."""
    equipment, notes = problem.plant, dict[str, str]()
    if own_end:
        equipment, notes = carry_over(equipment, own_end)
        equipment, changes = ready_for(equipment, problem.unit_limits, problem.step_h)
        notes |= changes
    equipment, named = declare(equipment, declared)
    return equipment, describe({name: note for name, note in notes.items() if name not in named})


def _traced_day(lake: Lake, plant: Plant, day: date) -> tuple[DayRecord, TracedLake]:
    traced = TracedLake(lake.root)
    with on_day(day):
        return read_day(traced, plant, day), traced


def _settle_policies(records: Sequence[DayRecord], states: Rows, names: Sequence[str]) -> dict[str, list[PolicyRows]]:
    """Returns each policy's rows of each day. `states` is the day before's `settlement_states`."""
    settled: dict[str, list[PolicyRows]] = {name: [] for name in names}
    for record in records:
        run_so_far: dict[str, tuple[Openings, PolicyDay]] = {}
        for name in names:
            own = settled[name][-1].states if settled[name] else [row for row in states if row["policy"] == name]
            with on_day(record.version.day):
                try:
                    settled[name].append(_settled(record, name, own, run_so_far))
                except BidtreeError as error:
                    raise type(error)(f"{record.version.plant} {record.version.day}, policy {name}: {error}") from None
    return settled


def _settled(
    record: DayRecord, name: str, own_states: Rows, run_so_far: dict[str, tuple[Openings, PolicyDay]]
) -> PolicyRows:
    (openings, changes), notes = _openings(record, own_states), record.notes
    if name == "perfect_foresight":
        day = foresight_day(record.happened.model_copy(update={"plant": openings.real}))
    elif "plan" in run_so_far and _goes_as_the_plan(record, name, openings, *run_so_far["plan"]):
        day = run_so_far["plan"][1]
        if name in _LIKE_THE_PLAN:
            sources = [None if name == "dam_only" else source and "replan" for source in day.offer_sources]
            day = replace(day, offer_sources=sources)
    else:
        day = policy_day(name, record.version, record.outlook, openings, record.happened, record.book)
        run_so_far[name] = openings, day
    if name == "plan" and not bids_as_stored(record.version, record.outlook, openings.at_noon):
        notes = [*notes, "it was bid anew, from the state that the day before's intraday trades led to"]
    if day.is_recorded:
        notes = [*notes, "the intraday trades are the plant's own, and not the backtest's"]
    state_source = "declared" if len(record.declared) else "previous_settlement" if own_states else None
    labels = record.labels | {"policy": name, "state_source": state_source or record.labels["state_source"]}
    return policy_rows(record.outlook, day, record.imbalance_eur_mwh, labels, notes, changes)


def _openings(record: DayRecord, own_states: Rows) -> tuple[Openings, str | None]:
    """Returns a policy's states at midnight, and what had to be changed in the real one."""
    problem, declared, day = record.outlook.problem, record.declared, record.version.day

    ends = {basis: [row for row in own_states if row["basis"] == basis] for basis in ("planned", "evening", "realised")}

    def expected(end: Rows, moment_utc: datetime) -> Equipment:
        return opening_equipment(problem, end, DECLARED_STATE.rows_known_by(declared, moment_utc))[0]

    at_noon = expected(ends["planned"], gate_closure_utc(day))
    in_the_evening = expected(ends["evening"] or ends["planned"], auction_gate(EVENING_AUCTION, day, 60).closes_utc)
    real, changes = opening_equipment(problem, ends["realised"], declared)
    return Openings(at_noon, in_the_evening, real), changes


def _goes_as_the_plan(record: DayRecord, name: str, own: Openings, plans: Openings, plans_day: PolicyDay) -> bool:
    """Whether a rival's own solves would only repeat the plan's day."""
    is_as_stored = bids_as_stored(record.version, record.outlook, plans.at_noon)
    if name == "no_intraday":
        bids_alike = is_as_stored and not counts_on_mending(record.outlook)
        return own.real == plans.real and bids_alike and not plans_day.position.changes
    bids_alike = own.at_noon == (record.outlook.problem.plant if is_as_stored else plans.at_noon)
    is_simulated_alike = not (plans_day.is_recorded or record.book.is_dam_given)
    return bids_alike and is_simulated_alike and (own.in_the_evening, own.real) == (plans.in_the_evening, plans.real)
