"""What a day's plan really earned, beside three other ways to bid. docs/backtest.md gives the method."""

from datetime import date

import pandas as pd

from bidtree.errors import SolveError
from bidtree.market.calendar import ONE_DAY
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem, load_problem
from bidtree.problem.subproblems import with_market
from bidtree.settle.actuals import Actuals
from bidtree.settle.economics import imbalance_accounts, slot_accounts
from bidtree.settle.opening_state import known_at_gate
from bidtree.settle.plan_rows import sales_rows
from bidtree.settle.policies import PolicyDay, run_policy
from bidtree.settle.state import carry_over, closing_state, declare, describe, ready_for
from bidtree.settle.surprises import all_as_trips, limits_at
from bidtree.store.frames import Frames, period_frame
from bidtree.store.lake import Lake
from bidtree.store.tables.settlement import POLICIES
from bidtree.store.versions import plan_in_force
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent


def settle_day(lake: Lake, plant: Plant, day: date, progress: Progress = silent) -> Frames:
    version = plan_in_force(lake, plant.name, day)
    problem, summary = load_problem(version.problem_path), version.summary()
    actuals = Actuals(lake, plant, day, problem, simulated=summary["simulated_inputs"])
    happened, imbalance_eur_mwh = _whole_day(actuals), actuals.imbalance_price_eur_mwh()
    known_limits = limits_at(plant, day, problem, keep_planned=True)
    happened = happened.model_copy(update={"unit_limits": known_limits(problem.step_count)})
    if happened.unit_limits != problem.unit_limits:
        actuals.notes.append("a restriction came that the plan did not know of")
    yesterday, declared = lake.read_day("settlement_states", plant.name, day - ONE_DAY), actuals.declared_state()
    source = "declared" if len(declared) else "previous_settlement" if len(yesterday) else summary["state_source"]
    prices = period_frame(day, round(60 * problem.step_h)).assign(
        dam_price_eur_mwh=happened.market.dam_price_eur_mwh, imbalance_price_eur_mwh=imbalance_eur_mwh
    )
    periods, states, totals = [], [], []
    for policy in POLICIES:
        progress(f"{plant.name} {day}: settling {policy}")
        own = yesterday[yesterday["policy"] == policy]
        assumed, _ = _opening(problem, own[own["basis"] == "planned"], known_at_gate(declared, day))
        actual, changes = _opening(problem, own[own["basis"] == "realised"], declared)
        views = problem.model_copy(update={"plant": assumed}), happened.model_copy(update={"plant": actual})
        run = run_policy(policy, version, *views, known_limits)
        accounts = _accounts(run, imbalance_eur_mwh, plant.market.shortfall_penalty_eur_mwh)
        periods.append(
            prices.join([sales_rows(run.happened, run.dispatch), accounts, run.offers]).assign(policy=policy)
        )
        ends = {"planned": run.planned_end, "realised": closing_state(run.happened, run.dispatch)}
        states += [end.assign(policy=policy, basis=basis) for basis, end in ends.items()]
        note = "; ".join(filter(None, [*actuals.notes, changes])) or None
        totals.append({"policy": policy, **{name: accounts[name].sum() for name in accounts}, "note": note})
    labels = {
        "version": version.number,
        "state_source": source,
        "hindsight": summary["hindsight"],
        "simulated_calls": actuals.simulated_calls,
        "simulated_prices": actuals.simulated_prices,
        "fuel_price_eur_mwh": happened.market.fuel_price_eur_mwh,
    }
    frames = {
        "settlements": pd.DataFrame(totals).assign(**labels),
        "settlement_periods": pd.concat(periods, ignore_index=True),
        "settlement_states": pd.concat(states, ignore_index=True),
    }
    return {name: frame.assign(simulated=actuals.simulated) for name, frame in frames.items()}


def _whole_day(actuals: Actuals) -> Problem:
    price_eur_mwh = actuals.dam_price_eur_mwh()
    if price_eur_mwh is None:
        raise actuals.missing(f"dam_prices has no prices for {actuals.plant.price_zone}; ingest GME's MGP prices")
    happened = actuals.cleaned(actuals.until(actuals.problem.step_count))
    fuel_eur_mwh = actuals.fuel_price_eur_mwh()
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


def _accounts(run: PolicyDay, imbalance_eur_mwh: Floats, penalty_eur_mwh: float) -> pd.DataFrame:
    """A row a period. The checker sees the sessions joined, so none can start from a state that was never reached."""
    problem, done, step_h = with_market(run.happened, shortfall_penalty_eur_mwh=0.0), run.dispatch, run.happened.step_h
    if problem.unit_limits:  # after a trip, the reserve comes back at the units' ramps: each session has checked it
        unreserved = problem.plant.model_copy(update={"reserve_share": 0.0})
        problem = all_as_trips(problem.model_copy(update={"plant": unreserved}))
    if (played := replay(problem, done)).faults:
        raise SolveError(f"the replayed day breaks the plant's rules: {'; '.join(played.faults)}")
    accounts = slot_accounts(problem, done).join(imbalance_accounts(done, step_h, imbalance_eur_mwh, penalty_eur_mwh))
    return accounts.assign(
        profit_eur=accounts["profit_eur"] - accounts["imbalance_eur"],
        rejected_mwh=(run.bid_mw - done.dam_mw).round(6) * step_h,
        starts=played.starts.sum(axis=0),
    )
