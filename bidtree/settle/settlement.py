"""What a day's plan earned on what really happened, beside three yardsticks. docs/backtest.md gives the method."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bidtree.calendar import ONE_DAY
from bidtree.check import TOLERANCE, replay
from bidtree.equipment import Equipment
from bidtree.errors import SolveError
from bidtree.layout import Floats, lay_out
from bidtree.plan import Dispatch
from bidtree.plant import Plant
from bidtree.problem import Problem, load_problem
from bidtree.progress import Progress, silent
from bidtree.settle.bids import cleared_mw, dam_bids
from bidtree.settle.economics import slot_accounts
from bidtree.settle.outlook import session_edges
from bidtree.settle.outturn import Outturn, standing_plan
from bidtree.settle.record import sales_rows
from bidtree.settle.rolling import best_dispatch, roll
from bidtree.settle.state import carry_over, closing_state, declare, describe, ready_for
from bidtree.solve.derived import leanest_problem, mean_value_problem, with_fixed_dam, with_market, without_calls
from bidtree.store.frames import Frames, period_frame
from bidtree.store.lake import Lake
from bidtree.store.tables.plans import STATE
from bidtree.store.tables.settlement import POLICIES
from bidtree.store.versions import PlanVersion


@dataclass(frozen=True, eq=False)
class _Run:
    """One policy's day."""

    happened: Problem  # with the policy's own state at midnight
    dispatch: Dispatch
    offered_mw: Floats
    planned_end: pd.DataFrame


def settle_day(lake: Lake, plant: Plant, day: date, progress: Progress = silent) -> Frames:
    version = standing_plan(lake, plant, day)
    problem, summary = load_problem(version.problem_path), version.summary()
    outturn = Outturn(lake, plant, day, problem, simulated=summary["simulated_inputs"])
    happened, imbalance_eur_mwh = _whole_day(outturn), outturn.imbalance_price_eur_mwh()
    yesterday = lake.read_day("settlement_states", plant.name, day - ONE_DAY)
    declared = lake.read("declared_state", day, day, plant=plant.name)
    source = "declared" if len(declared) else "previous_settlement" if len(yesterday) else summary["state_source"]
    prices = period_frame(day, round(60 * problem.step_h)).assign(
        dam_price_eur_mwh=happened.market.dam_price_eur_mwh, imbalance_price_eur_mwh=imbalance_eur_mwh
    )
    periods, states, totals = [], [], []
    for policy in POLICIES:
        progress(f"{plant.name} {day}: settling {policy}")
        own = yesterday[yesterday["policy"] == policy]
        assumed, _ = _opening(problem, own[own["basis"] == "planned"], declared)
        actual, changes = _opening(problem, own[own["basis"] == "realised"], declared)
        run = _run(
            policy,
            version,
            problem.model_copy(update={"plant": assumed}),
            happened.model_copy(update={"plant": actual}),
        )
        accounts = _accounts(run, imbalance_eur_mwh, plant.market.shortfall_penalty_eur_mwh)
        periods.append(prices.join(sales_rows(run.happened, run.dispatch)).join(accounts).assign(policy=policy))
        ends = {"planned": run.planned_end, "realised": closing_state(run.happened, run.dispatch)}
        states += [end.assign(policy=policy, basis=basis) for basis, end in ends.items()]
        note = "; ".join(filter(None, [*outturn.notes, changes])) or None
        totals.append({"policy": policy, **{name: accounts[name].sum() for name in accounts}, "note": note})
    labels = {"version": version.number, "state_source": source, "hindsight": summary["hindsight"]}
    frames = {
        "settlements": pd.DataFrame(totals).assign(**labels),
        "settlement_periods": pd.concat(periods, ignore_index=True),
        "settlement_states": pd.concat(states, ignore_index=True),
    }
    return {name: frame.assign(simulated=outturn.simulated) for name, frame in frames.items()}


def _whole_day(outturn: Outturn) -> Problem:
    price_eur_mwh = outturn.dam_price_eur_mwh()
    if price_eur_mwh is None:
        raise outturn.missing(f"dam_prices has no prices for {outturn.plant.price_zone}; ingest GME's MGP prices")
    happened = outturn.until(outturn.problem.step_count)
    fuel_eur_mwh = outturn.fuel_price_eur_mwh()
    return with_market(happened, dam_price_eur_mwh=tuple(price_eur_mwh.tolist()), fuel_price_eur_mwh=fuel_eur_mwh)


def _opening(problem: Problem, own_end: pd.DataFrame, declared: pd.DataFrame) -> tuple[Equipment, str | None]:
    """A policy's state at midnight, and what had to be changed in it."""
    equipment, notes = problem.plant, dict[str, str]()
    if not own_end.empty:
        equipment, notes = carry_over(equipment, own_end)
        equipment, changes = ready_for(equipment, problem.unit_limits, problem.step_h)
        notes |= changes
    equipment, named = declare(equipment, declared)
    return equipment, describe({name: note for name, note in notes.items() if name not in named})


def _run(policy: str, version: PlanVersion, problem: Problem, happened: Problem) -> _Run:
    """Bid on `problem`, clear, and run the day. Each has the state that is known when it is used."""
    if policy == "perfect_foresight":
        dispatch = best_dispatch(happened)
        return _Run(happened, dispatch, dispatch.dam_mw, closing_state(happened, dispatch))
    if policy == "plan":
        expected, bids = problem, version.table("dam_bids")
        planned_end = version.table("closing_state")[[column.name for column in STATE]]
    else:
        if policy == "dam_only":
            # A position must hold with the least PV, so that one path decides it.
            tree = lay_out(problem)
            path, happened = leanest_problem(problem, tree), without_calls(happened)
            expected = without_calls(problem) if tree.pv_available_mw.any() else path
        else:
            path = expected = mean_value_problem(problem)
        planned = best_dispatch(path)
        bids, planned_end = dam_bids(path, planned, version.day), closing_state(path, planned)
    position_mw = cleared_mw(bids, np.array(happened.market.dam_price_eur_mwh))
    today = expected.model_copy(update={"plant": happened.plant, "market": happened.market})
    dispatch = roll(with_fixed_dam(today, position_mw), happened, session_edges(problem)).dispatch
    return _Run(happened, dispatch, bids["quantity_mw"].to_numpy(), planned_end)


def _accounts(run: _Run, imbalance_eur_mwh: Floats, penalty_eur_mwh: float) -> pd.DataFrame:
    """A row a period. The checker sees the sessions joined, so none can start from a state that was never reached."""
    problem, done, step_h = with_market(run.happened, shortfall_penalty_eur_mwh=0.0), run.dispatch, run.happened.step_h
    if faults := replay(problem, done).faults:
        raise SolveError(f"the replayed day breaks the plant's rules: {'; '.join(faults)}")
    short_mwh, surplus_mwh, cold_mwh = (
        np.where(mw > TOLERANCE, mw, 0.0) * step_h
        for mw in (done.shortfall_mw, -done.shortfall_mw, done.heat_shortfall_mw)
    )
    charge_eur = np.where(
        np.isnan(imbalance_eur_mwh), penalty_eur_mwh * short_mwh, imbalance_eur_mwh * (short_mwh - surplus_mwh)
    )
    charge_eur += penalty_eur_mwh * cold_mwh
    was_on = np.column_stack([np.array([unit.initial.on for unit in problem.plant.units], bool), done.on[:, :-1]])
    accounts = slot_accounts(problem, done)
    return accounts.assign(
        profit_eur=accounts["profit_eur"] - charge_eur,
        shortfall_mwh=short_mwh,
        surplus_mwh=surplus_mwh,
        heat_shortfall_mwh=cold_mwh,
        imbalance_eur=charge_eur,
        rejected_mwh=(run.offered_mw - done.dam_mw).round(6) * step_h,
        starts=(done.on & ~was_on).sum(axis=0),
    )
