"""What a day's plan really earned, beside other ways to bid. docs/backtest.md gives the method."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidtree.errors import BidtreeError, SolveError, on_day
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.subproblems import all_as_trips, single_day, with_market
from bidtree.settle.actuals import Actuals
from bidtree.settle.economics import net_accounts
from bidtree.settle.opening_state import known_at_gate
from bidtree.settle.outlook import Outlook
from bidtree.settle.plan_rows import sales_rows
from bidtree.settle.policies import PolicyDay, run_policy
from bidtree.settle.pv_delivery import with_pv_delivered
from bidtree.settle.state import carry_over, closing_state, declare, describe, ready_for
from bidtree.settle.surprises import limits_at
from bidtree.store.frames import Frames, period_frame
from bidtree.store.lake import Lake
from bidtree.store.versions import PlanVersion, plan_in_force
from bidtree.util.arrays import Floats

NO_IMBALANCE_PRICE = "no imbalance price is stored, so PV's miss is settled at the DAM price and the margin"


@dataclass(frozen=True, eq=False)
class DayRecord:
    """All that settling a day reads, but for the states that the day before left."""

    plant: Plant
    version: PlanVersion
    problem: Problem  # the plan's
    happened: Problem
    imbalance_eur_mwh: Floats
    declared: pd.DataFrame
    notes: list[str]
    labels: dict[str, Any]  # of each row of `settlements`


def read_day(lake: Lake, plant: Plant, day: date) -> DayRecord:
    version = plan_in_force(lake, plant.name, day)
    problem, summary = version.problem(), version.summary()
    actuals = Actuals(lake, plant, day, problem, simulated=summary["simulated_inputs"])
    happened, imbalance_eur_mwh = _whole_day(actuals), actuals.imbalance_price_eur_mwh()
    limits = limits_at(plant, day, problem, keep_planned=True)(problem.step_count)
    if limits != problem.unit_limits:
        actuals.notes.append("a restriction came that the plan did not know of")
    declared = actuals.declared_state()
    labels = {
        "version": version.number,
        "state_source": summary["state_source"],
        "hindsight": summary["hindsight"],
        "simulated": actuals.simulated,
        "simulated_calls": actuals.simulated_calls,
        "simulated_prices": actuals.simulated_prices,
        "fuel_price_eur_mwh": happened.market.fuel_price_eur_mwh,
    }
    happened = single_day(happened).model_copy(update={"unit_limits": limits})
    return DayRecord(plant, version, problem, happened, imbalance_eur_mwh, declared, actuals.notes, labels)


def settle_policy(records: Sequence[DayRecord], states: pd.DataFrame, policy: str) -> list[Frames]:
    """The policy's rows of each of these days in a row. `states` is the day before's `settlement_states`."""
    days = []
    for record in records:
        with on_day(record.version.day):
            try:
                days.append(_settled(record, states[states["policy"] == policy], policy))
            except BidtreeError as error:
                raise type(error)(f"{record.plant.name} {record.version.day}, policy {policy}: {error}") from None
        states = days[-1]["settlement_states"]
    return days


def joined(by_policy: Sequence[Frames]) -> Frames:
    return {name: pd.concat([frames[name] for frames in by_policy], ignore_index=True) for name in by_policy[0]}


def opening(problem: Problem, own_end: pd.DataFrame, declared: pd.DataFrame) -> tuple[Equipment, str | None]:
    """A policy's state at midnight, and what had to be changed in it."""
    equipment, notes = problem.plant, dict[str, str]()
    if not own_end.empty:
        equipment, notes = carry_over(equipment, own_end)
        equipment, changes = ready_for(equipment, problem.unit_limits, problem.step_h)
        notes |= changes
    equipment, named = declare(equipment, declared)
    return equipment, describe({name: note for name, note in notes.items() if name not in named})


def _settled(record: DayRecord, own: pd.DataFrame, policy: str) -> Frames:
    plant, problem, declared, day = record.plant, record.problem, record.declared, record.version.day
    assumed, _ = opening(problem, own[own["basis"] == "planned"], known_at_gate(declared, day))
    actual, changes = opening(problem, own[own["basis"] == "realised"], declared)
    views = problem.model_copy(update={"plant": assumed}), record.happened.model_copy(update={"plant": actual})
    outlook = Outlook.of_version(plant, record.version, problem)
    limits = limits_at(plant, day, problem, keep_planned=True)
    run = run_policy(policy, record.version, outlook, *views, limits, from_plans_state=assumed == problem.plant)
    accounts, level_mwh, notes = _accounts(plant, run, record.imbalance_eur_mwh)
    prices = period_frame(day, round(60 * problem.step_h)).assign(
        dam_price_eur_mwh=record.happened.market.dam_price_eur_mwh, imbalance_price_eur_mwh=record.imbalance_eur_mwh
    )
    periods = pd.concat([prices, sales_rows(run.happened, run.dispatch), accounts, run.offers], axis="columns")
    ends = {"planned": run.planned_end, "realised": closing_state(run.happened, run.dispatch)}
    source = "declared" if len(declared) else "previous_settlement" if len(own) else record.labels["state_source"]
    total = {name: values.sum() for name, values in accounts.items()} | record.labels
    total |= {
        "policy": policy,
        "state_source": source,
        "note": "; ".join(filter(None, [*record.notes, *notes, changes])) or None,
    }
    keys = {"policy": policy, "simulated": record.labels["simulated"]}
    return {
        "settlements": pd.DataFrame([total]),
        "settlement_periods": periods.assign(battery_level_mwh=level_mwh, **keys),
        "settlement_states": pd.concat([end.assign(basis=basis, **keys) for basis, end in ends.items()]),
    }


def _whole_day(actuals: Actuals) -> Problem:
    price_eur_mwh = actuals.dam_price_eur_mwh()
    if price_eur_mwh is None:
        raise actuals.missing(f"dam_prices has no prices for {actuals.plant.price_zone}; ingest GME's MGP prices")
    happened = actuals.cleaned(actuals.until(actuals.problem.step_count))
    fuel_eur_mwh = actuals.fuel_price_eur_mwh()
    return with_market(happened, dam_price_eur_mwh=tuple(price_eur_mwh.tolist()), fuel_price_eur_mwh=fuel_eur_mwh)


def _accounts(plant: Plant, run: PolicyDay, imbalance_eur_mwh: Floats) -> tuple[pd.DataFrame, Floats, list[str]]:
    """A row a period, the batteries' level, and any notes.

    The checker sees the sessions joined, so none can start from a state that was never reached.
    """
    problem, done, step_h = with_market(run.happened, shortfall_penalty_eur_mwh=0.0), run.dispatch, run.happened.step_h
    if problem.unit_limits:  # after a trip, the reserve comes back at the units' ramps: each session has checked it
        unreserved = problem.plant.model_copy(update={"reserve_share": 0.0})
        problem = all_as_trips(problem.model_copy(update={"plant": unreserved}))
    if (played := replay(problem, done)).faults:
        raise SolveError(f"the replayed day breaks the plant's rules: {'; '.join(played.faults)}")
    problem, done = with_pv_delivered(plant, problem, done, run.counted_pv_mw)
    unsold_mwh, unbought_mwh = step_h * (run.bid_mw - np.outer((1, -1), done.dam_mw).clip(0)).round(6).clip(0)
    accounts = net_accounts(problem, done, imbalance_eur_mwh, plant.market.shortfall_penalty_eur_mwh).assign(
        rejected_mwh=unsold_mwh, rejected_purchase_mwh=unbought_mwh, starts=played.starts.sum(axis=0)
    )
    is_unpriced = (np.isnan(imbalance_eur_mwh) & (np.abs(done.pv_shortfall_mw) > TOLERANCE)).any()
    level_mwh = played.level_mwh[problem.plant.batteries].sum(axis=0).round(6) + (0 if plant.batteries else np.nan)
    return accounts, level_mwh, [NO_IMBALANCE_PRICE] * bool(is_unpriced)
