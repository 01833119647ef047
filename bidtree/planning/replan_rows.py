"""Turns the decision at a gate after the DAM's into the rows of a replan's tables."""

from datetime import datetime

import numpy as np
import pandas as pd

from bidtree.market import calendar
from bidtree.market.gates import ASM, Gate
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.market.position import Position
from bidtree.operation.accounts import as_owed, by_market, net_accounts
from bidtree.operation.pv_delivery import counted_pv_mw, with_pv_delivered
from bidtree.operation.state import closing_state
from bidtree.planning.order_rows import order_tables
from bidtree.planning.plan_rows import dispatch_rows
from bidtree.planning.replan_basis import Basis
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out, least_called_path
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.store.frames import Tables, period_frame
from bidtree.trading.asm_offers import offer_nodes
from bidtree.trading.decision import Decision
from bidtree.trading.late_restrictions import with_late_restrictions_dated
from bidtree.trading.outlook import Outlook


def replan_tables(decision: Decision, position: Position, outlook: Outlook, planned: Problem, basis: Basis) -> Tables:
    """`position` is the whole day's, with the decision's own orders cleared. `planned` is the plan's problem."""
    gate, first, now, plant = decision.gate, basis.period, calendar.now_utc(), basis.actuals.plant
    counted_mw = np.maximum(counted_pv_mw(planned), counted_pv_mw(outlook.problem))[first:]
    problem, dispatch = with_pv_delivered(plant, decision.problem, decision.dispatch, counted_mw)
    tree, owed = lay_out(problem), as_owed(problem, dispatch, position.net_mw[first:])
    periods = period_frame(outlook.day, outlook.minutes)[first:].reset_index(drop=True)
    paths = {False: least_called_path(tree)}
    if gate.market == ASM:
        paths[True] = least_called_path(tree, through=offer_nodes(tree, dispatch)[0])
    schedules = [
        dispatch_rows(problem, dispatch, path, periods.assign(called=called)) for called, path in paths.items()
    ]
    summary = {
        "version": basis.version.number,
        "created_utc": now,
        "gate_closure_utc": gate.closes_utc,
        "warning": "\n".join(basis.warnings) or None,
        **_expectation(problem, owed, position, basis),
    }
    known_utc = _known_utc(gate, plant, planned, now)
    return {
        **order_tables(decision, outlook, position.net_mw),
        "replans": [summary],
        "replan_dispatch": pd.concat(schedules, ignore_index=True),
        "replan_states": [row | {"known_utc": known_utc} for row in closing_state(problem, dispatch)],
    }


def _known_utc(gate: Gate, plant: Plant, planned: Problem, now: datetime) -> datetime:
    """Returns the moment by which all that the replan rests on was known."""
    todays = with_late_restrictions_dated(plant, gate.day, planned).restrictions
    restrictions = [*todays, *plant.known_by(now).restrictions_in_sight(gate.day)]
    return min(now, max([gate.closes_utc, *(each.known_utc for each in restrictions if each.known_utc)]))


def _expectation(problem: Problem, dispatch: Dispatch, position: Position, basis: Basis) -> dict[str, object]:
    """No imbalance price of these hours is known yet, so `market/imbalance.py` prices any imbalance but PV's."""
    terms, probability, notes = basis.plant.market, lay_out(problem).probability, basis.actuals.notes
    imbalance_mwh = problem.step_h * probability @ (abs(dispatch.shortfall_mw) + abs(dispatch.heat_shortfall_mw))
    accounts = net_accounts(problem, dispatch, np.nan, terms.shortfall_penalty_eur_mwh)
    accounts = by_market(accounts, problem, position.from_period(basis.period), 0.0)
    # What has been traded has its price. Only what is still to be traded carries the cost of a thin market.
    to_trade_mwh = problem.step_h * np.abs(position.net_mw - basis.book.position.net_mw).sum()
    net_eur = probability @ accounts["profit_eur"] - terms.intraday_cost_eur_mwh * to_trade_mwh
    if imbalance_mwh > TOLERANCE:
        notes = [
            *notes,
            f"the position cannot always be met: expect {imbalance_mwh:.1f} MWh of imbalance, "
            f"with a shortfall charged at {terms.shortfall_penalty_eur_mwh:g} EUR/MWh, "
            f"or at {IMBALANCE_MARGIN_EUR_MWH:g} above the price of its sale if that is more",
        ]
    return {
        "remaining_profit_eur": net_eur + probability @ accounts["imbalance_eur"],
        "remaining_net_eur": net_eur,
        "imbalance_mwh": imbalance_mwh + problem.step_h * probability @ abs(dispatch.pv_shortfall_mw),
        "note": "; ".join(dict.fromkeys(notes)) or None,
    }
