"""Stores a solved day as a new version, with its inputs and its caveats."""

from datetime import date

import pandas as pd

from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Plan
from bidtree.settle.freshness import plan_facts
from bidtree.settle.opening_state import OpeningState
from bidtree.settle.outlook import Outlook
from bidtree.settle.plan_caveats import state_caveats, tree_caveats
from bidtree.settle.plan_rows import plan_frames
from bidtree.store.caveats import caveats_of
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.store.lineage import fact_rows
from bidtree.store.tables.plans import REALISED_PRICES
from bidtree.store.versions import PlanVersion, add_version


def store_plan(
    lake: Lake, plant: Plant, day: date, stages: Frames, state: OpeningState, problem: Problem, plan: Plan
) -> PlanVersion:
    """`stages` and `state` are what the problem was made from."""
    inputs = stages["day_inputs"]
    if state.late or state.simulated:
        row = {"input": "state_at_midnight", "source": state.source, "newest_day": None, "simulated": state.simulated}
        row |= {"late": bool(state.late), "note": state.late or "simulated"}
        inputs = pd.DataFrame([*inputs.to_dict("records"), row])
    of_inputs = caveats_of(stages["day_caveats"].to_dict("records"))
    frames = plan_frames(
        Outlook.of_stages(plant, day, stages),
        problem,
        plan,
        inputs,
        state.source,
        state.note,
        fuel=stages["day_fuel"],
        hindsight=_hindsight(plant, day, stages, state),
        caveats=[*of_inputs, *state_caveats(state), *tree_caveats(stages["tree_quality"])],
        lineage=pd.concat([stages["lineage"], fact_rows(plan_facts(plant, day, state))], ignore_index=True),
    )
    return add_version(lake, plant.name, day, problem, plan, frames)


def _hindsight(plant: Plant, day: date, stages: Frames, state: OpeningState) -> list[str]:
    """What the plan used that may not have been known at gate closure."""
    gate = gate_closure_utc(day)
    reasons = [REALISED_PRICES] if (stages["dam_forecasts"]["method"] == "hindsight").any() else []
    if calendar.now_utc() < gate:
        return reasons
    if state.undated:
        reasons.append("the state was declared after gate closure, and its table has no known_from")
    if any(each.known_utc is None and each.start > gate for each in plant.restrictions_in_sight(day)):
        reasons.append('a restriction was taken as foreseen: give it known_from, or kind = "trip"')
    return reasons
