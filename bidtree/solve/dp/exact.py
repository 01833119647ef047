"""The best dispatch for a given DAM profile, or the best plan of a single path, by one pass back and one forward.

It is the optimum of the problem without the ramp limits between two steps of the day, and without a `cycle_limit`.
"""

import numpy as np

from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.solve.dp import rewards
from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.values import SLACK_MWH, Step, Values, add_weighted, step_back, step_forward
from bidtree.util.arrays import Bools, Floats

EXACT_EUR = 1e-4
MARGIN_EUR = 0.05  # covers what merging nearly collinear pieces loses
OPENING_REACH_MWH = 1e-4  # an opening level taken from an earlier plan may be off by that plan's slack


def best_dispatch(day: DpProblem, dam_mw: Floats | None, tolerance_eur: float = EXACT_EUR) -> Dispatch | None:
    """None if some scenario cannot deliver the profile. On a single path the profile may be left open."""
    steps = _cell_steps(day, dam_mw, tolerance_eur)
    after = backward(day, steps)
    return None if after is None else _forward(day, dam_mw, steps, after)


def open_spans_mw(day: DpProblem) -> list[tuple[float, float]]:
    """The rule `minimum_dam_bid`: the ranges of a DAM quantity, without a trade, with a sale and with a purchase."""
    least, most_bought = day.terms.least_sale_mw, day.terms.import_limit_mw
    return [
        (0.0, 0.0),
        (least, max(least, day.terms.export_limit_mw)),
        *[(-most_bought, -least)] * (most_bought >= least),
    ]


def _cell_steps(day: DpProblem, dam_mw: Floats | None, tolerance_eur: float) -> list[tuple[Step, ...]]:
    """For each cell, a step for each range that its DAM quantity may lie in: one, under the rule `fixed_dam`."""
    steps: list[tuple[Step, ...]] = []
    for t in range(day.problem.step_count):
        spans = open_spans_mw(day) if dam_mw is None else [(dam_mw[t], dam_mw[t])]
        steps.extend(zip(*(steps_of(day, t, low, high, tolerance_eur) for low, high in spans), strict=True))
    return steps


def steps_of(
    day: DpProblem, t: int, least_mw: float, most_mw: float, tolerance_eur: float, markups: Floats | None = None
) -> list[Step]:
    """One for each cell of step t. `markups` gives each more EUR for a MW on the DAM, and EUR for selling there."""
    data, on_dam = day.graph.data[day.graph.cells(t)], int(least_mw > TOLERANCE)
    data = np.column_stack([data, np.zeros((len(data), 2)) if markups is None else markups * (most_mw != 0, on_dam)])
    known: dict[tuple[float, ...], int] = {}
    case_of = [known.setdefault(tuple(row), len(known)) for row in data.tolist()]
    data, size = np.array(list(known)), 2 * day.regions.shape[1]
    price = day.problem.market.dam_price_eur_mwh[t] + data[:, -2] / day.problem.step_h
    price += day.problem.market.import_fee_eur_mwh * (most_mw < 0)
    cases = day.cases(t, data[:, :-2], least_mw, most_mw, price)
    curves, first = day.rewards(t, cases)
    curves = curves.copy()  # frees the spare room
    curves[:, rewards.PROFIT] += data[:, -1].repeat(np.diff(first[::size]))
    fixed = (on_dam, day.kept, float(day.store.capacity_mwh), tolerance_eur)
    steps = [Step(curves, first[at : at + size + 1], *fixed) for at in range(0, len(first) - 1, size)]
    return [steps[case] for case in case_of]


def _live_states(day: DpProblem, steps: list[tuple[Step, ...]]) -> Bools:
    """The states that can be reached before each step."""
    moves = day.machine.moves
    source, on_dam = np.divmod(np.repeat(np.arange(len(moves.first) - 1), np.diff(moves.first)), 2)
    live = np.zeros((day.problem.step_count + 1, len(moves.mode)), bool)
    live[0, 0] = True
    for t, cell in enumerate(day.graph.links.first_cell[:-1]):
        for step in steps[cell]:
            live[t + 1, moves.target[live[t, source] & (on_dam == step.on_dam)]] = True
    return live


def end_values(day: DpProblem) -> Values:
    """The values after the last step: the rules `final_level` and `end_value`."""
    low, high, end = day.store.final_min_mwh - SLACK_MWH, day.store.capacity_mwh + SLACK_MWH, day.problem.end_value
    bends = end.stores[day.store.name].level_mwh if end and day.store.name in end.stores else ()
    levels = np.array([low, *(level for level in bends if low + 2 * SLACK_MWH < level < high - 2 * SLACK_MWH), high])
    stored = day.stored_value_eur(levels)
    own = np.column_stack([levels[:-1], levels[1:], stored[:-1], np.diff(stored) / np.diff(levels)])
    pieces = own + day.end_value_eur[:, None, None] * (0, 0, 1, 0)
    return Values(pieces.reshape(-1, 4), len(own) * np.arange(len(pieces) + 1))


def backward(day: DpProblem, steps: list[tuple[Step, ...]]) -> dict[int, Values] | None:
    """The values after each cell's step."""
    found = _pass_back(day, steps, _live_states(day, steps), end_values(day))
    return found and found[0]


def opening_values(day: DpProblem, final: Values, tolerance_eur: float) -> Values | None:
    """Of a single path with these values after its last step: those of every state before its first."""
    live = np.ones((day.problem.step_count + 1, len(day.machine.states)), bool)
    found = _pass_back(day, _cell_steps(day, None, tolerance_eur), live, final)
    return found and found[1]


def _pass_back(
    day: DpProblem, steps: list[tuple[Step, ...]], live: Bools, final: Values
) -> tuple[dict[int, Values], Values] | None:
    links, states = day.graph.links, live.shape[1]
    first, child, probability = links.first.tolist(), links.child.tolist(), links.probability.tolist()
    whole_range = (-SLACK_MWH, day.store.capacity_mwh + SLACK_MWH, 0.0, 0.0)
    zero = Values(np.tile(whole_range, (states, 1)), np.arange(states + 1))
    after: dict[int, Values] = {}
    later: dict[int, Values] = {}
    for t in reversed(range(len(live) - 1)):
        before = {}
        for cell in day.graph.cells(t):
            own = range(first[cell], first[cell + 1])
            total, tolerance = zero if own else final, steps[cell][0].tolerance_eur
            for link in own:
                if len(own) == 1 and abs(probability[link] - 1) < 1e-12:
                    total = later[child[link]]
                else:
                    total = Values(*add_weighted(total, later[child[link]], probability[link], tolerance))
            after[cell] = Values(total.pieces.copy(), total.first)  # the copy frees the spare room
            best, *others = (Values(*step_back(step, day.machine.moves, total, live[t])) for step in steps[cell])
            for other in others:
                best = Values(*add_weighted(best, other, -1.0, tolerance))
            if not len(best.pieces):
                return None
            before[cell] = best
        later = before
    return after, later[0]


def _forward(
    day: DpProblem, dam_mw: Floats | None, steps: list[tuple[Step, ...]], after: dict[int, Values]
) -> Dispatch | None:
    tree = day.tree
    # The last entry stands before the first step.
    states, rows = np.zeros(tree.slot_count + 1, np.int64), np.zeros((tree.slot_count + 1, day.shapes.corners.shape[1]))
    rows[-1, rewards.PLACE] = day.store.initial_mwh
    by_cell = np.split(np.argsort(day.graph.cell, kind="stable"), np.cumsum(np.bincount(day.graph.cell))[:-1])
    for cell, slots in enumerate(by_cell):
        previous = tree.previous[slots]
        reach = OPENING_REACH_MWH if previous[0] < 0 else 2 * SLACK_MWH
        best, openings = -np.inf, [(states[previous], rows[previous]) for _ in steps[cell]]
        for step, (own_states, own_rows) in zip(steps[cell], openings, strict=True):
            value = step_forward(step, day.machine.moves, after[cell], reach, own_states, own_rows)
            if value > best:
                best, states[slots], rows[slots] = value, own_states, own_rows
        if best == -np.inf:
            return None
    columns, stores = np.round(rows[:-1].T, 9) + 0.0, len(day.problem.plant.stores)
    on = np.array([[phase.on for phase in state.phases] for state in day.machine.states], bool)
    return Dispatch(
        dam_mw=columns[rewards.DAM] if dam_mw is None else dam_mw,
        asm_mw=columns[rewards.ASM],
        pv_mw=columns[rewards.PV],
        on=on[states[:-1]].T,
        fuel_mw=columns[rewards.UNITS :: 3],
        power_mw=columns[rewards.UNITS + 1 :: 3],
        heat_mw=columns[rewards.UNITS + 2 :: 3],
        charge_mw=columns[rewards.CHARGE : rewards.CHARGE + stores],
        discharge_mw=columns[rewards.DISCHARGE : rewards.DISCHARGE + stores],
        shortfall_mw=columns[rewards.SHORTFALL],
        heat_shortfall_mw=columns[rewards.HEAT_SHORTFALL],
        pv_shortfall_mw=columns[rewards.PV_SHORTFALL],
    )
