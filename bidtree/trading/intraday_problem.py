"""The problem at an intraday gate: the rest of the day, in which each MWh of change to the position has a cost."""

from datetime import timedelta

import numpy as np

from bidtree.forecast.intraday_prices import expected_prices_eur_mwh
from bidtree.market.calendar import clock_utc
from bidtree.market.gates import DAM, Gate
from bidtree.problem.day_problem import Held, Problem
from bidtree.problem.subproblems import with_market
from bidtree.trading.best_effort import LAST_RESORT_EUR_MWH, with_binding_calls
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.util.arrays import Bools

_LEAST_COST_EUR_MWH = 0.01  # so that no trade is made which gains nothing
# On top of the day's highest price. No trade can then gain, and a unit is not started to spare a few MWh of trade.
_MENDING_EUR_MWH = 1000.0


def open_periods(gate: Gate, situation: Situation) -> Bools:
    """Returns which of the periods that are left can still be traded, at this gate or at a later one."""
    is_called_down = situation.position.is_called_down
    return ((np.arange(len(is_called_down)) >= gate.periods.start) & ~is_called_down)[situation.period :]


def intraday_problem(gate: Gate, outlook: Outlook, situation: Situation, *, only_mends: bool) -> Problem:
    """With `only_mends`, a trade costs so much that the position changes only where it cannot be delivered.

    A change in a period that can no longer be traded is an imbalance, and costs more still.
    """
    position, first = situation.position, situation.period
    price_eur_mwh = expected_prices_eur_mwh(situation.published_eur_mwh, position.by_market[DAM].price_eur_mwh)[first:]
    cost_eur_mwh = max(outlook.plant.market.intraday_cost_eur_mwh, _LEAST_COST_EUR_MWH)
    if only_mends:
        cost_eur_mwh = _MENDING_EUR_MWH + np.abs(price_eur_mwh).max()
    costs_eur_mwh = np.where(open_periods(gate, situation), cost_eur_mwh, LAST_RESORT_EUR_MWH)
    problem = with_market(
        situation.remaining_problem(outlook.known_before(gate.closes_utc)),
        dam_price_eur_mwh=tuple(price_eur_mwh.tolist()),
        fixed_dam_mw=None,
        held=Held(position_mw=tuple(position.net_mw[first:].tolist()), change_cost_eur_mwh=costs_eur_mwh.tolist()),
    )
    if _is_too_late_for_notice(gate, problem):
        problem = problem.model_copy(update={"notice_from_first_period": True})
    return with_binding_calls(problem, situation.called_count)


def _is_too_late_for_notice(gate: Gate, problem: Problem) -> bool:
    """Whether a start at midnight needs notice from before this gate, and no sale shows that it has been given."""
    assert problem.market.held
    notice_steps = max((unit.notice_steps(problem.step_h) for unit in problem.plant.units), default=0)
    if not notice_steps or max(problem.market.held.position_mw[:notice_steps]) > 0:
        return False
    return gate.closes_utc + timedelta(hours=notice_steps * problem.step_h) > clock_utc(gate.day)
