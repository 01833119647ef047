"""Tells whether a stored plan or settlement is out of date, and records what a new settlement was made from."""

from datetime import date

from bidtree.market.calendar import ONE_DAY
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.settle.opening_state import OpeningState, opening_state
from bidtree.settle.settlement import settle_day
from bidtree.settle.state import initial_state
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.store.lineage import Facts, TracedLake, basic_facts, changes, put_stage, stage_lineage
from bidtree.store.versions import PlanVersion, plan_in_force
from bidtree.util.progress import Progress, silent

# The sources that change when an earlier day is done again.
STATE, EARLIER_SETTLEMENT = "the state at midnight", "the day before's settlement"


def plan_facts(plant: Plant, day: date, state: OpeningState) -> Facts:
    return {
        "the restrictions": plant.known_by(gate_closure_utc(day)).restrictions_on(day),
        STATE: {**vars(state), "equipment": initial_state(state.equipment).to_csv()},
    }


def plan_changes(lake: Lake, plant: Plant, version: PlanVersion) -> list[str]:
    """What has changed since the plan was made."""
    facts = {**basic_facts(plant), **plan_facts(plant, version.day, opening_state(lake, plant, version.day))}
    return changes(lake, version.table("plan_lineage"), facts)


def store_settlement(lake: Lake, plant: Plant, day: date, progress: Progress = silent) -> Frames:
    facts, traced = _settlement_facts(lake, plant, day), TracedLake(lake.root)
    frames = settle_day(traced, plant, day, progress)
    put_stage(lake, plant.name, day, "settlement", frames, traced.lineage(facts))
    return frames


def settlement_changes(lake: Lake, plant: Plant, day: date) -> list[str]:
    """What has changed since the day was settled."""
    return changes(lake, stage_lineage(lake, plant.name, day, "settlement"), _settlement_facts(lake, plant, day))


def _settlement_facts(lake: Lake, plant: Plant, day: date) -> Facts:
    return {
        **basic_facts(plant),
        "the restrictions": plant.restrictions_on(day),
        "the plan": plan_in_force(lake, plant.name, day).number,
        EARLIER_SETTLEMENT: lake.read_day("settlement_states", plant.name, day - ONE_DAY).to_csv(),
    }
