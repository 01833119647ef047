"""New offers and dispatch for the rest of a day that has begun (the paper's stages 1 to 6)."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.market import calendar
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.problem.subproblems import with_fixed_dam, with_market
from bidtree.settle.actuals import Actuals
from bidtree.settle.economics import net_accounts
from bidtree.settle.outlook import Outlook
from bidtree.settle.plan_rows import dispatch_rows
from bidtree.settle.pv_delivery import counted_pv_mw, with_pv_delivered
from bidtree.settle.remaining_day import limits_from, session_edges
from bidtree.settle.running_day import RunningDay, best_effort_dispatch, end_values_at
from bidtree.settle.state import carry_over, closing_state, declare, describe, initial_state
from bidtree.settle.surprises import limits_at, with_surprises
from bidtree.solve.look_ahead.end_values import with_end_value
from bidtree.store.frames import Frames, period_frame
from bidtree.store.lake import Lake
from bidtree.store.versions import plan_in_force
from bidtree.trading.asm_offers import asm_offers, offer_nodes
from bidtree.trading.day_bid import DayBid, stored_bid
from bidtree.util.arrays import Floats
from bidtree.util.progress import Progress, silent


def replan(lake: Lake, plant: Plant, day: date, session: int, progress: Progress = silent) -> Frames:
    """The day's replan tables, with this session's rows made anew and those of other sessions kept."""
    version = plan_in_force(lake, plant.name, day)
    problem, summary = version.problem(), version.summary()
    plant = plant.by_steps_of(round(60 * problem.step_h))  # the bid's, whatever the plant file has said since
    edges = session_edges(problem)
    if not 1 <= session < len(edges):
        raise InputError(f"{plant.name} {day}: there is no session {session}; the plan has 1 to {len(edges) - 1}")
    actuals = Actuals(lake, plant, day, problem, simulated=summary["simulated_inputs"])
    happened = actuals.until(edges[session - 1])
    price_eur_mwh = actuals.dam_price_eur_mwh()
    position_mw = _position_mw(stored_bid(version), price_eur_mwh, actuals)
    planned = _as_the_day_began(with_fixed_dam(problem, position_mw), actuals, price_eur_mwh)
    progress(f"{plant.name} {day}: replanning from session {session}")
    outlook = Outlook.of_version(plant, version, problem)
    running = RunningDay(planned, limits_at(plant, day, problem, keep_planned=False), end_values_at(outlook, problem))
    for end in edges[1:session]:
        running.run(happened, end)
    rest, position_mw = _as_things_stand(running, actuals), position_mw[running.step :]
    whole_day = with_market(problem, **_credit(plant)).model_copy(update={"plant": rest.plant})
    end_value = with_end_value(whole_day, outlook.later_days(calendar.now_utc())).end_value
    rest = rest.model_copy(update={"end_value": end_value})
    dispatch = best_effort_dispatch(rest)
    periods = period_frame(day, round(60 * problem.step_h)).iloc[running.step :].reset_index(drop=True)
    offers, now = asm_offers(rest, dispatch, day), calendar.now_utc()
    notes = [*actuals.notes, *_past_misses(running, happened)]
    rest, dispatch = with_pv_delivered(plant, rest, dispatch, counted_pv_mw(problem)[running.step :])
    expectation = _expectation(rest, _owing(rest, dispatch, position_mw), plant.market.shortfall_penalty_eur_mwh, notes)
    restrictions = [*with_surprises(plant, day, problem).restrictions, *plant.known_by(now).restrictions_in_sight(day)]
    news_utc = [each.known_utc for each in restrictions if each.known_utc]
    known_utc = min(now, max([periods["start_utc"].iloc[0], *news_utc]))
    frames = {
        "replans": pd.DataFrame([{"version": version.number, "created_utc": now, **expectation}]),
        "replan_offers": periods.join(offers).assign(session=offers["session"] + session - 1, dam_mw=position_mw),
        "replan_dispatch": _schedules(rest, dispatch, periods),
        "replan_states": closing_state(rest, dispatch).assign(known_utc=known_utc),
    }
    labels: dict[str, Any] = {"plant": plant.name, "day": day, "from_session": session, "simulated": actuals.simulated}
    return {
        name: _beside_others(lake.read_day(name, plant.name, day), rows.assign(**labels), session)
        for name, rows in frames.items()
    }


def _position_mw(bid: DayBid, price_eur_mwh: Floats | None, actuals: Actuals) -> Floats:
    """By the bid that the plant file says is entered."""
    if price_eur_mwh is None:
        actuals.notes.append("the day's DAM prices are not in, so the planned sales are taken as accepted")
        return bid.planned_mw
    _note_rejected_purchases(bid, price_eur_mwh, actuals)
    by_two_steps_mw = bid.in_two_steps().position_mw(price_eur_mwh)
    if actuals.plant.market.dam_bid == "two_steps":
        return by_two_steps_mw
    position_mw = bid.position_mw(price_eur_mwh)
    if not np.allclose(position_mw, by_two_steps_mw, rtol=0, atol=TOLERANCE):
        actuals.notes.append(
            'the position is that of dam_bid_steps; if dam_bids was entered, set market.dam_bid = "two_steps"'
        )
    return position_mw


def _note_rejected_purchases(bid: DayBid, price_eur_mwh: Floats, actuals: Actuals) -> None:
    needed = bid.purchases[bid.purchases["needed_by_period"].notna()]
    if len(rejected := needed[needed["price_eur_mwh"] < price_eur_mwh[needed["period"].to_numpy(int) - 1]]):
        actuals.notes.append(
            f"a purchase was rejected in period {', '.join(map(str, rejected['period']))}, which sales from period "
            f"{rejected['needed_by_period'].min():.0f} on need; intraday trades that mend this are not counted"
        )


def _credit(plant: Plant) -> dict[str, object]:
    return {key: getattr(plant.market, key) for key in ("startup_credit_eur", "credit_rule")}


def _as_the_day_began(problem: Problem, actuals: Actuals, price_eur_mwh: Floats | None) -> Problem:
    """With the cleared prices, and any state declared since the plan was made."""
    if price_eur_mwh is not None:
        problem = with_market(problem, dam_price_eur_mwh=tuple(price_eur_mwh.tolist()))
    equipment = declare(problem.plant, actuals.declared_state())[0]
    if equipment != problem.plant:
        actuals.notes.append("the state declared since the plan applies")
    return problem.model_copy(update={"plant": equipment})


def _as_things_stand(running: RunningDay, actuals: Actuals) -> Problem:
    """The rest of the day by the plant file as it is now. A position beyond its connection is cut down to it."""
    plant, day, planned, rest = actuals.plant, actuals.day, actuals.problem, running.rest()
    limits = with_surprises(plant, day, planned).unit_limits(day)
    if limits != planned.unit_limits:
        actuals.notes.append("the plant file's restrictions have changed since the plan, and the new ones apply")
    equipment, misfits = carry_over(plant.equipment, initial_state(rest.plant))
    credit = _credit(plant)
    if equipment != rest.plant or with_market(rest, **credit).market != rest.market:
        actuals.notes.append("the plant file's equipment or start-up credit has changed since the plan, and applies")
        actuals.notes += filter(None, [describe(misfits)])
    rest = rest.model_copy(update={"plant": equipment, "unit_limits": limits_from(limits, running.step)})
    bought_mw, sold_mw = (
        mw * (mw >= rest.market.min_bid_mw) for mw in (equipment.import_limit_mw, equipment.export_limit_mw)
    )
    return with_fixed_dam(with_market(rest, **credit), np.clip(rest.market.fixed_dam_mw or (), -bought_mw, sold_mw))


def _owing(rest: Problem, dispatch: Dispatch, position_mw: Floats) -> Dispatch:
    """With the whole position sold, and what the connection keeps from it as imbalance."""
    over_mw = (position_mw - dispatch.dam_mw)[lay_out(rest).step]
    return replace(dispatch, dam_mw=position_mw, shortfall_mw=dispatch.shortfall_mw + over_mw)


def _past_misses(running: RunningDay, happened: Problem) -> list[str]:
    if not running.step:
        return []
    done = running.dispatch
    unserved_mw = np.array(happened.nodes[0].asm_cap_mw[: running.step]) - done.asm_mw
    missed_mwh = happened.step_h * (abs(done.shortfall_mw) + abs(done.heat_shortfall_mw) + unserved_mw).sum()
    note = f"the plant as modelled misses earlier sessions by {missed_mwh:.1f} MWh; check its state"
    return [note] if missed_mwh > TOLERANCE else []


def _expectation(rest: Problem, dispatch: Dispatch, penalty_eur_mwh: float, notes: list[str]) -> dict[str, object]:
    """No imbalance price of these hours is known yet, so `market/imbalance.py` prices any imbalance but PV's."""
    probability = lay_out(rest).probability
    missed_mwh = rest.step_h * probability @ (abs(dispatch.shortfall_mw) + abs(dispatch.heat_shortfall_mw))
    accounts = net_accounts(rest, dispatch, np.nan, penalty_eur_mwh)
    net_eur, charges_eur = probability @ accounts[["profit_eur", "imbalance_eur"]].to_numpy()
    if missed_mwh > TOLERANCE:
        notes = [
            *notes,
            f"the position cannot always be met: expect {missed_mwh:.1f} MWh of imbalance, "
            f"with a shortfall charged at {penalty_eur_mwh:g} EUR/MWh, "
            f"or at {IMBALANCE_MARGIN_EUR_MWH:g} above the price of its sale if that is more",
        ]
    return {
        "remaining_profit_eur": net_eur + charges_eur,
        "remaining_net_eur": net_eur,
        "imbalance_mwh": missed_mwh + rest.step_h * probability @ abs(dispatch.pv_shortfall_mw),
        "note": "; ".join(notes) or None,
    }


def _schedules(problem: Problem, dispatch: Dispatch, periods: pd.DataFrame) -> pd.DataFrame:
    layout = lay_out(problem)
    paths = {
        False: least_called_path(layout),
        True: least_called_path(layout, through=offer_nodes(layout, dispatch)[0]),
    }
    rows = [dispatch_rows(problem, dispatch, slots, periods.assign(called=called)) for called, slots in paths.items()]
    return pd.concat(rows, ignore_index=True)


def _beside_others(stored: pd.DataFrame, fresh: pd.DataFrame, session: int) -> pd.DataFrame:
    kept = stored[stored["from_session"] != session]
    rows = fresh[stored.columns] if kept.empty else pd.concat([kept, fresh])
    return rows.sort_values("from_session", kind="stable", ignore_index=True)
