"""Tells whether a stored plan or settlement is out of date, and records what a new settlement was made from."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from bidtree.market.calendar import ONE_DAY
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.settle.opening_state import OpeningState, opening_state
from bidtree.settle.settlement import DayRecord, joined, read_day, settle_policy
from bidtree.settle.state import initial_state
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.store.lineage import Facts, TracedLake, basic_facts, changes, put_stage, stage_lineage
from bidtree.store.tables.settlement import POLICIES
from bidtree.store.versions import PlanVersion, plan_in_force
from bidtree.util.parallel import shared_out

# The sources that change when an earlier day is done again.
STATE, EARLIER_SETTLEMENT = "the state at midnight", "the day before's settlement"
_SLOWEST_FIRST = ("single_day", "mean_value", "plan", "dam_only", "perfect_foresight")


def plan_facts(plant: Plant, day: date, state: OpeningState) -> Facts:
    return {
        "the restrictions": plant.known_by(gate_closure_utc(day)).restrictions_in_sight(day),
        STATE: {**vars(state), "equipment": initial_state(state.equipment).to_csv()},
    }


def plan_changes(lake: Lake, plant: Plant, version: PlanVersion) -> list[str]:
    """What has changed since the plan was made."""
    facts = {**basic_facts(plant), **plan_facts(plant, version.day, opening_state(lake, plant, version.day))}
    return changes(lake, version.table("plan_lineage"), facts)


def store_settlements(lake: Lake, plant: Plant, days: Sequence[date]) -> Frames:
    """Settle days in a row, and return the last one's tables. A policy needs no other, so they run side by side."""
    records, reads = zip(*shared_out(partial(_traced_day, lake, plant), days, len(days)), strict=True)
    states = lake.read_day("settlement_states", plant.name, days[0] - ONE_DAY)
    in_order = shared_out(partial(settle_policy, records, states), _SLOWEST_FIRST, len(days))
    settled = dict(zip(_SLOWEST_FIRST, in_order, strict=True))
    for at, day in enumerate(days):
        frames, facts = joined([settled[policy][at] for policy in POLICIES]), _settlement_facts(lake, plant, day)
        facts = {**facts, "the plan": records[at].version.number}
        put_stage(lake, plant.name, day, "settlement", frames, reads[at].lineage(facts))
    return frames


def _traced_day(lake: Lake, plant: Plant, day: date) -> tuple[DayRecord, TracedLake]:
    traced = TracedLake(lake.root)
    return read_day(traced, plant, day), traced


def settlement_changes(lake: Lake, plant: Plant, day: date) -> list[str]:
    """What has changed since the day was settled."""
    return changes(lake, stage_lineage(lake, plant.name, day, "settlement"), _settlement_facts(lake, plant, day))


def _settlement_facts(lake: Lake, plant: Plant, day: date) -> Facts:
    return {
        **basic_facts(plant),
        "the restrictions": plant.restrictions_in_sight(day),
        "the plan": plan_in_force(lake, plant.name, day).number,
        EARLIER_SETTLEMENT: lake.read_day("settlement_states", plant.name, day - ONE_DAY).to_csv(),
    }
