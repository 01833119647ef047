"""The caveats that a plan has from the moment that it is made. `desk/review.py` adds those that arise later."""

from collections.abc import Sequence

import numpy as np

from bidtree.inputs.known import late_input
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.orders import blocks_of
from bidtree.market.rules import most_blocks
from bidtree.operation.opening_state import OpeningState
from bidtree.problem.check import replay
from bidtree.problem.plan import TOLERANCE
from bidtree.store.caveats import CUT_SHORT, EARLY_BLOCKS, Caveat, caveats_of, guessed_state, hindsight, simulated
from bidtree.store.frames import Frames
from bidtree.store.tables.plans import REALISED_PRICES
from bidtree.trading.decision import Decision
from bidtree.trading.outlook import Outlook

_NOTABLE_SHARE = 0.01  # of the expected profit


def plan_caveats(
    decision: Decision, stages: Frames, state: OpeningState, is_simulated: bool, hindsight_reasons: Sequence[str]
) -> list[Caveat]:
    inputs = stages["day_inputs"]
    caveats = [
        *caveats_of(stages["day_caveats"].to_dict("records")),
        *map(hindsight, hindsight_reasons),
        *_solution_caveats(decision),
    ]
    if is_simulated:
        caveats.append(simulated(inputs.loc[inputs["simulated"], "input"].tolist()))
    if blocks_of(decision.orders) and not most_blocks(decision.gate.day):
        caveats.append(EARLY_BLOCKS)
    if state.late:
        remedy = "Ingest a table of the declared state, or what is missing, with bidtree ingest"
        caveats.append(late_input("state_at_midnight", state.late, remedy))
    if state.guessed:
        caveats.append(guessed_state(state.guessed))
    if state.adjusted:
        remedy = "Bring the plant to that state before midnight, or declare the state that it will have and plan again"
        caveats.append(Caveat("adjusted_state", f"The state at midnight was changed. {state.adjusted}", remedy))
    for quality in stages["tree_quality"].to_dict("records"):
        if not quality["passed"]:
            text = f"The scenario tree differs from the pattern fitted on past days: {quality['fault']}"
            caveats.append(Caveat("coarse_tree", text, "More scenarios.branches bring it nearer"))
    return caveats


def hindsight_reasons(outlook: Outlook, stages: Frames, state: OpeningState) -> list[str]:
    """Names what the plan used that may not have been known at gate closure."""
    gate_utc, restrictions = gate_closure_utc(outlook.day), outlook.plant.restrictions_in_sight(outlook.day)
    reasons = [REALISED_PRICES] if (stages["dam_forecasts"]["method"] == "hindsight").any() else []
    if calendar.now_utc() < gate_utc:
        return reasons
    if state.undated:
        reasons.append("the state was declared after gate closure, and its table has no known_from")
    if any(each.known_utc is None and each.start > gate_utc for each in restrictions):
        reasons.append('a restriction was taken as foreseen: give it known_from, or kind = "trip"')
    return reasons


def _solution_caveats(decision: Decision) -> list[Caveat]:
    problem, plan, as_bid = decision.problem, decision.plan, decision.dispatch
    assert plan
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
