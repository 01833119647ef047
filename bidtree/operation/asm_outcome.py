"""What Terna would have taken of a session's offers, given the calls that it really made."""

from collections.abc import Sequence

import numpy as np

from bidtree.market.gates import Gate
from bidtree.market.orders import NOISE_MW, Order, Outcome
from bidtree.plant.equipment import Equipment
from bidtree.problem.day_problem import Problem


def asm_outcome(gate: Gate, offers: Sequence[Order], equipment: Equipment, happened: Problem) -> Outcome:
    """`equipment` is in its state as the session opens."""
    (path,) = happened.nodes
    call_mw = np.array(path.asm_cap_mw)
    volume_mw = np.where(call_mw >= happened.market.min_bid_mw - NOISE_MW, call_mw, 0.0)
    needing_a_start = [] if equipment.runs_at_midnight else [offer for offer in offers if offer.minimum_mw > 0]
    if needing_a_start:
        # No unit is started for a call that could not take its least load for its minimum up time.
        run_h = min([happened.step_h * len(gate.periods), *(unit.shortest_run_h for unit in equipment.units)])
        needed_mwh = run_h * np.mean([offer.minimum_mw for offer in needing_a_start])
        if happened.step_h * call_mw[gate.periods].sum() < needed_mwh - NOISE_MW:
            volume_mw[[offer.period for offer in needing_a_start]] = 0.0
    return Outcome(np.array(path.asm_price_eur_mwh), volume_mw, pays_as_bid=True)
