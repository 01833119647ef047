"""The state in which a day is expected to end, given its position as it stands at a moment."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from bidtree.errors import DamagedFileError, OutdatedFileError
from bidtree.market.gates import DAM
from bidtree.market.orders import Order, blocks_of
from bidtree.market.position import Position
from bidtree.operation.actuals import Actuals
from bidtree.operation.book import FROM_TRADES, read_book
from bidtree.operation.state import closing_state
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.subproblems import risk_neutral, with_position
from bidtree.store.decisions import StoredDecision
from bidtree.store.frames import Rows
from bidtree.store.lake import Lake
from bidtree.store.replans import Replan, replans
from bidtree.store.submissions import submissions
from bidtree.store.tables.plans import STATE
from bidtree.store.versions import PlanVersion
from bidtree.trading.best_effort import best_effort_dispatch
from bidtree.util.arrays import Floats


class ExpectedEnd(NamedTuple):
    state: Rows
    simulated: bool
    remark: str | None = None
    # The intraday auction whose orders are left out, since its result is unknown, with the state that they aim at.
    awaited: tuple[str, Rows] | None = None


def expected_end(lake: Lake, plant: Plant, version: PlanVersion, moment_utc: datetime) -> ExpectedEnd:
    """Starts from the day's last decision that was known by then, and follows what has been traded instead."""
    # Only that plan's own data counts, or one simulated day would label every later one.
    simulated, remark = bool(version.table("plan_inputs")["simulated"].any()), None
    if replan := _last_replan(lake, version, moment_utc):
        decision: StoredDecision = replan
        state, simulated = replan.state("replan_states"), simulated or replan.summary["simulated"]
        remark = f"as replanned from session {replan.session}" if replan.session else f"as replanned for {replan.gate}"
    else:
        decision, state = version, version.state("closing_state")
    actuals = Actuals(lake, plant, version.day, version.minutes())
    is_as_bid = not replan and actuals.trades().empty and submissions(lake, plant.name, version.day).get(DAM, True)
    if is_as_bid and _ends_alike_at_any_price(plant, version.minutes() / 60, version.orders()):
        return ExpectedEnd(state, simulated)
    book, counted_mw = read_book(actuals, version, moment_utc), decision.planned_dam_mw()
    position_mw = book.position.net_mw[-len(counted_mw) :]
    if np.allclose(position_mw, counted_mw, rtol=0, atol=TOLERANCE):
        return ExpectedEnd(state, simulated, remark)
    # Simulated prices mark the next plan by themselves, but simulated trades do not.
    simulated |= FROM_TRADES in book.sources.values() and bool(actuals.trades()["simulated"].any())
    awaited = next(((gate.market, state) for gate in book.awaited if gate.market == decision.gate != DAM), None)
    end = _stored_end(lake, decision, position_mw, simulated)
    return ExpectedEnd(end, simulated, "as the traded position leaves it", awaited)


def ends_as_bid(problem: Problem, orders: Sequence[Order], position: Position, planned_mw: Floats) -> bool:
    """Whether the position leaves the state at midnight as the DAM bid planned it."""
    if position.changes:
        return False
    is_as_planned = np.allclose(position.net_mw, planned_mw, rtol=0, atol=TOLERANCE)
    return is_as_planned or _ends_alike_at_any_price(problem.plant, problem.step_h, orders)


def _ends_alike_at_any_price(equipment: Equipment, step_h: float, orders: Sequence[Order]) -> bool:
    """Steps leave each unit on or off as planned. But they move a battery's level, and where a ramp starts from."""
    ramps_can_bind = any(unit.ramps_can_bind(step_h) for unit in equipment.units)
    return not (equipment.batteries or ramps_can_bind or blocks_of(orders))


def end_of_position(problem: Problem, position_mw: Floats) -> Rows:
    fixed = with_position(risk_neutral(problem).model_copy(update={"curve_value_eur_h": {}}), position_mw)
    return closing_state(fixed, best_effort_dispatch(fixed))


def _last_replan(lake: Lake, version: PlanVersion, moment_utc: datetime) -> Replan | None:
    """Returns the replan on this plan that knew the most, but nothing from after that moment."""
    known = []
    for replan in replans(lake, version.plant, version.day):
        for row in replan.rows("replan_states", "known_utc")[:1]:
            if replan.summary["version"] == version.number and row["known_utc"].replace(tzinfo=UTC) <= moment_utc:
                known.append(((row["known_utc"], replan.created_utc, replan.closes_utc), replan))
    return max(reversed(known), key=lambda each: each[0])[1] if known else None


def _stored_end(lake: Lake, decision: StoredDecision, position_mw: Floats, simulated: bool) -> Rows:
    """Keeps the result, since every check of the next day's bid asks for it, and must not wait for a solve."""
    plant, day, names = decision.plant, decision.day, [column.name for column in STATE]
    basis = hashlib.sha256(decision.folder.name.encode() + position_mw.tobytes()).hexdigest()
    with suppress(DamagedFileError):  # it is then made again
        stored = lake.day_rows("position_states", plant, day)
        if stored and stored[0]["basis_sha256"] == basis:
            return [{name: row[name] for name in names} for row in stored]
    state = end_of_position(decision.problem(), position_mw)
    if lake.is_writable:
        with suppress(OutdatedFileError):
            rows = [row | {"basis_sha256": basis, "simulated": simulated} for row in state]
            lake.put_day(plant, day, {"position_states": rows})
    return state
