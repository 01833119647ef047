"""The day's loop: deliver up to each gate, and trade there. The replan and the backtest both run it."""

from collections.abc import Callable, Sequence
from datetime import datetime

from bidtree.market.gates import Gate
from bidtree.market.position import Trades
from bidtree.operation.delivery import advance
from bidtree.problem.day_problem import Problem
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation

Trade = Callable[[Gate, Situation], Trades]


def follow_day(
    gates: Sequence[Gate], trade: Trade, situation: Situation, outlook: Outlook, happened: Problem, until_utc: datetime
) -> Situation:
    """Returns the situation at `until_utc`, before any gate that closes then.

    `happened` is the day as it turned out, on one path, with the equipment in its real state at midnight.
    """
    for gate in gates:
        if gate.closes_utc < until_utc:
            situation = advance(situation, outlook, happened, gate.closes_utc)
            situation = situation.after(gate, trade(gate, situation))
    return advance(situation, outlook, happened, until_utc)
