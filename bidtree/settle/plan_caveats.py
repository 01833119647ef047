"""The caveats that a plan has from the moment that it is made. `desk/review.py` adds those that arise later."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidtree.inputs.known import late_caveats
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE, Dispatch, Plan
from bidtree.settle.opening_state import OpeningState
from bidtree.store.caveats import CUT_SHORT, Caveat, guessed_state, hindsight, simulated

_NOTABLE_SHARE = 0.01  # of the expected profit


def input_caveats(day_inputs: pd.DataFrame, is_simulated: bool, hindsight_reasons: Sequence[str]) -> list[Caveat]:
    caveats = [*late_caveats(day_inputs.to_dict("records")), *map(hindsight, hindsight_reasons)]
    if is_simulated:
        caveats.append(simulated(day_inputs.loc[day_inputs["simulated"], "input"].tolist()))
    return caveats


def state_caveats(state: OpeningState) -> list[Caveat]:
    caveats = [guessed_state(state.guessed)] if state.guessed else []
    if state.adjusted:
        remedy = "Bring the plant to that state before midnight, or declare the state that it will have and plan again"
        caveats.append(Caveat("adjusted_state", f"The state at midnight was changed. {state.adjusted}", remedy))
    return caveats


def tree_caveats(tree_quality: pd.DataFrame) -> list[Caveat]:
    faults = [row["fault"] for row in tree_quality.to_dict("records") if not row["passed"]]
    text = "The scenario tree differs from the pattern fitted on past days: {}"
    return [Caveat("coarse_tree", text.format(fault), "More scenarios.branches bring it nearer") for fault in faults]


def solution_caveats(problem: Problem, plan: Plan, as_bid: Dispatch) -> list[Caveat]:
    """`as_bid` is the plan's dispatch on the market's tick."""
    caveats = [CUT_SHORT] if plan.is_cut_short else []
    if np.allclose(as_bid.dam_mw, plan.dispatch.dam_mw, rtol=0, atol=TOLERANCE):
        return caveats
    profit_eur = replay(problem, as_bid).expected_profit_eur
    if plan.expected_profit_eur - profit_eur > max(_NOTABLE_SHARE * abs(plan.expected_profit_eur), 1.0):
        text = (
            f"Rounded to the market's tick, the bid is expected to earn {profit_eur:,.0f} EUR, "
            f"and not the plan's {plan.expected_profit_eur:,.0f}"
        )
        caveats.append(Caveat("rounding", text, "Count on the lower figure"))
    if (imbalance_mw := np.abs(as_bid.shortfall_mw).max()) > TOLERANCE:
        text = f"Where the plant can run at no multiple of the tick, it is up to {imbalance_mw:.2f} MW off its sale"
        caveats.append(Caveat("rounding", text, "That much is settled as imbalance"))
    return caveats
