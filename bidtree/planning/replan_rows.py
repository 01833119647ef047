"""Turns the decision at an ASM gate into the rows of a replan's tables."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from bidtree.market import calendar
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.operation.accounts import net_accounts
from bidtree.operation.pv_delivery import counted_pv_mw, with_pv_delivered
from bidtree.operation.state import closing_state
from bidtree.planning.order_rows import order_tables
from bidtree.planning.plan_rows import dispatch_rows
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.store.frames import Tables, period_frame
from bidtree.trading.asm_offers import offer_nodes
from bidtree.trading.decision import Decision
from bidtree.trading.late_restrictions import with_late_restrictions_dated
from bidtree.trading.outlook import Outlook
from bidtree.util.arrays import Floats


def replan_tables(decision: Decision, outlook: Outlook, dam_mw: Floats, plan_version: int, notes: list[str]) -> Tables:
    """`outlook` is that of the plan in force, and `dam_mw` the whole day's DAM position."""
    first, now, plant = decision.gate.periods.start, calendar.now_utc(), outlook.plant
    counted_mw = counted_pv_mw(outlook.problem)[first:]
    problem, dispatch = with_pv_delivered(plant, decision.problem, decision.dispatch, counted_mw)
    tree = lay_out(problem)
    beyond_connection_mw = (dam_mw[first:] - dispatch.dam_mw)[tree.step]
    as_owed = replace(dispatch, dam_mw=dam_mw[first:], shortfall_mw=dispatch.shortfall_mw + beyond_connection_mw)
    expectation = _expectation(problem, as_owed, plant.market.shortfall_penalty_eur_mwh, notes)
    periods = period_frame(outlook.day, outlook.minutes)[first:].reset_index(drop=True)
    paths = {False: least_called_path(tree), True: least_called_path(tree, through=offer_nodes(tree, dispatch)[0])}
    schedules = [
        dispatch_rows(problem, dispatch, path, periods.assign(called=called)) for called, path in paths.items()
    ]
    known_utc = _known_utc(decision, outlook, now)
    return {
        **order_tables(decision, outlook, dam_mw),
        "replans": [{"version": plan_version, "created_utc": now, **expectation}],
        "replan_dispatch": pd.concat(schedules, ignore_index=True),
        "replan_states": [row | {"known_utc": known_utc} for row in closing_state(problem, dispatch)],
    }


def _known_utc(decision: Decision, outlook: Outlook, now: datetime) -> datetime:
    """Returns the moment by which all that the replan rests on was known."""
    todays = with_late_restrictions_dated(outlook.plant, outlook.day, outlook.problem).restrictions
    restrictions = [*todays, *outlook.plant.known_by(now).restrictions_in_sight(outlook.day)]
    return min(now, max([decision.gate.closes_utc, *(each.known_utc for each in restrictions if each.known_utc)]))


def _expectation(problem: Problem, dispatch: Dispatch, penalty_eur_mwh: float, notes: list[str]) -> dict[str, object]:
    """No imbalance price of these hours is known yet, so `market/imbalance.py` prices any imbalance but PV's."""
    probability = lay_out(problem).probability
    imbalance_mwh = problem.step_h * probability @ (abs(dispatch.shortfall_mw) + abs(dispatch.heat_shortfall_mw))
    accounts = net_accounts(problem, dispatch, np.nan, penalty_eur_mwh)
    net_eur, charges_eur = probability @ accounts["profit_eur"], probability @ accounts["imbalance_eur"]
    if imbalance_mwh > TOLERANCE:
        notes = [
            *notes,
            f"the position cannot always be met: expect {imbalance_mwh:.1f} MWh of imbalance, "
            f"with a shortfall charged at {penalty_eur_mwh:g} EUR/MWh, "
            f"or at {IMBALANCE_MARGIN_EUR_MWH:g} above the price of its sale if that is more",
        ]
    return {
        "remaining_profit_eur": net_eur + charges_eur,
        "remaining_net_eur": net_eur,
        "imbalance_mwh": imbalance_mwh + problem.step_h * probability @ abs(dispatch.pv_shortfall_mw),
        "note": "; ".join(notes) or None,
    }
