"""New offers and dispatch for the rest of a day that has begun (the paper's stages 1 to 6)."""

from datetime import date
from typing import Any

import pandas as pd

from bidtree import calendar
from bidtree.check import TOLERANCE
from bidtree.errors import InputError
from bidtree.layout import Floats, lay_out
from bidtree.plan import Dispatch
from bidtree.plant import Plant
from bidtree.problem import Problem, load_problem
from bidtree.progress import Progress, silent
from bidtree.settle.bids import asm_offers, cleared_mw, offer_nodes, quiet_path
from bidtree.settle.economics import slot_accounts
from bidtree.settle.outlook import session_edges
from bidtree.settle.outturn import Outturn, standing_plan
from bidtree.settle.record import dispatch_rows
from bidtree.settle.rolling import Rolled, best_dispatch, roll
from bidtree.settle.state import declare
from bidtree.solve.derived import with_fixed_dam, with_market
from bidtree.store.frames import Frames, period_frame
from bidtree.store.lake import Lake


def replan(lake: Lake, plant: Plant, day: date, session: int, progress: Progress = silent) -> Frames:
    """The day's replan tables, with this session's rows made anew and those of other sessions kept."""
    version = standing_plan(lake, plant, day)
    problem, summary = load_problem(version.problem_path), version.summary()
    edges = session_edges(problem)
    if not 1 <= session < len(edges):
        raise InputError(f"{plant.name} {day}: there is no session {session}; the plan has 1 to {len(edges) - 1}")
    outturn = Outturn(lake, plant, day, problem, simulated=summary["simulated_inputs"])
    happened = outturn.until(edges[session - 1])
    bids, price_eur_mwh = version.table("dam_bids"), outturn.dam_price_eur_mwh()
    if price_eur_mwh is None:
        outturn.notes.append("the day's DAM prices are not in, so every bid is taken as accepted")
    position_mw = bids["quantity_mw"].to_numpy() if price_eur_mwh is None else cleared_mw(bids, price_eur_mwh)
    expected = _as_things_stand(with_fixed_dam(problem, position_mw), outturn, price_eur_mwh)
    progress(f"{plant.name} {day}: replanning from session {session}")
    rolled = roll(expected, happened, edges[:session], accepted=True)
    dispatch = best_dispatch(rolled.rest)
    periods = period_frame(day, round(60 * problem.step_h)).iloc[edges[session - 1] :].reset_index(drop=True)
    offers = asm_offers(rolled.rest, dispatch, day)
    outlook = _outlook(rolled, dispatch, outturn.notes)
    frames = {
        "replans": pd.DataFrame([{"version": version.number, "created_utc": calendar.now_utc(), **outlook}]),
        "replan_offers": periods.join(offers).assign(session=offers["session"] + session - 1, dam_mw=dispatch.dam_mw),
        "replan_dispatch": _schedules(rolled.rest, dispatch, periods),
    }
    labels: dict[str, Any] = {"plant": plant.name, "day": day, "from_session": session, "simulated": outturn.simulated}
    return {
        name: _beside_others(lake.read_day(name, plant.name, day), rows.assign(**labels), session)
        for name, rows in frames.items()
    }


def _as_things_stand(problem: Problem, outturn: Outturn, price_eur_mwh: Floats | None) -> Problem:
    """With the cleared prices, and any state declared or restriction added since the plan was made."""
    plant, day = outturn.plant, outturn.day
    if plant.market.step_minutes != round(60 * problem.step_h):
        raise InputError(f"{plant.name} {day}: market.step_minutes has changed since the day was planned")
    if price_eur_mwh is not None:
        problem = with_market(problem, dam_price_eur_mwh=tuple(price_eur_mwh.tolist()))
    planned = {unit.name for unit in problem.plant.units}
    limits = {name: limit for name, limit in plant.unit_limits(day).items() if name in planned}
    if limits != problem.unit_limits:
        outturn.notes.append("the plant file's restrictions have changed since the plan, and the new ones apply")
    equipment = declare(problem.plant, outturn.lake.read("declared_state", day, day, plant=plant.name))[0]
    if equipment != problem.plant:
        outturn.notes.append("the state declared since the plan applies")
    return problem.model_copy(update={"plant": equipment, "unit_limits": limits})


def _outlook(rolled: Rolled, dispatch: Dispatch, notes: list[str]) -> dict[str, object]:
    probability = lay_out(rolled.rest).probability
    *past, ahead = (abs(done.shortfall_mw) + abs(done.heat_shortfall_mw) for done in (*rolled.sessions, dispatch))
    past_mwh, ahead_mwh = rolled.rest.step_h * sum(map(sum, past)), rolled.rest.step_h * probability @ ahead
    if past_mwh > TOLERANCE:
        notes = [*notes, f"the plant as modelled misses earlier sessions by {past_mwh:.1f} MWh; check its state"]
    if ahead_mwh > TOLERANCE:
        notes = [*notes, f"the position cannot always be met: expect {ahead_mwh:.1f} MWh of imbalance"]
    return {
        "remaining_profit_eur": probability @ slot_accounts(rolled.rest, dispatch)["profit_eur"].to_numpy(),
        "imbalance_mwh": ahead_mwh,
        "note": "; ".join(notes) or None,
    }


def _schedules(problem: Problem, dispatch: Dispatch, periods: pd.DataFrame) -> pd.DataFrame:
    layout = lay_out(problem)
    paths = {False: quiet_path(layout), True: quiet_path(layout, through=offer_nodes(layout, dispatch)[0])}
    rows = [dispatch_rows(problem, dispatch, slots, periods.assign(called=called)) for called, slots in paths.items()]
    return pd.concat(rows, ignore_index=True)


def _beside_others(stored: pd.DataFrame, fresh: pd.DataFrame, session: int) -> pd.DataFrame:
    kept = stored[stored["from_session"] != session]
    rows = fresh[stored.columns] if kept.empty else pd.concat([kept, fresh])
    return rows.sort_values("from_session", kind="stable", ignore_index=True)
