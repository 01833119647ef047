"""Tells whether a stored plan or settlement is out of date, and records what a new settlement was made from."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from bidtree.errors import DamagedFileError, InputError, on_day
from bidtree.market.calendar import ONE_DAY
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.settle.opening_state import OpeningState, opening_state
from bidtree.settle.settlement import DayRecord, joined, read_day, settle_policy
from bidtree.settle.state import initial_state
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.store.lineage import Facts, TracedLake, basic_facts, changes, put_stage, stage_lineage
from bidtree.store.repair import SETTLEMENT_TABLES, damaged_among, damaged_plan_files
from bidtree.store.tables.lineage import CODE
from bidtree.store.tables.settlement import POLICIES
from bidtree.store.versions import PlanVersion, plan_in_force, version_in_force
from bidtree.util.parallel import map_in_workers

# The sources that change when an earlier day is done again.
STATE, PLAN, EARLIER_SETTLEMENT = "the state at midnight", "the plan", "the day before's settlement"
DAMAGE = "a damaged file"
_SLOWEST_FIRST = ("single_day", "mean_value", "plan", "dam_only", "perfect_foresight")


def plan_facts(plant: Plant, day: date, state: OpeningState) -> Facts:
    # The state's notes count only as present or absent, so that rewording them outdates no plan.
    flags = {name: bool(value) for name, value in vars(state).items()}
    return {
        "the restrictions": plant.known_by(gate_closure_utc(day)).restrictions_in_sight(day),
        STATE: {**flags, "source": state.source, "equipment": initial_state(state.equipment).to_csv()},
    }


def plan_changes(lake: Lake, plant: Plant, version: PlanVersion) -> list[str]:
    """What has changed since the plan was made."""
    facts = {**basic_facts(plant), **plan_facts(plant, version.day, opening_state(lake, plant, version.day))}
    return changes(lake, version.table("plan_lineage"), facts)


def stored_plan_changes(lake: Lake, plant: Plant, day: date) -> list[str]:
    """Why the day should be planned again. Nothing if it has no plan, or one that was in force at gate closure."""
    try:
        version = version_in_force(lake, plant.name, day)
        if version is None or version.is_final():
            return []
        if changed := plan_changes(lake, plant, version):
            return changed
        return [DAMAGE] if damaged_plan_files(lake, plant.name, day) else []
    except DamagedFileError:
        return [DAMAGE]
    except InputError:  # a state that was declared since, and does not fit
        return [STATE]


def next_planned_day(lake: Lake, plant: str, day: date) -> date | None:
    later = (date.fromisoformat(stored) for stored in lake.stored_days("plans", plant) if stored > str(day))
    return next(later, None)


def day_to_plan_next(lake: Lake, plant: Plant, day: date) -> date | None:
    """The next stored day, if it no longer starts where this one ends.

    An open bid may have been submitted, and an earlier release's day differs throughout. Both are left to the user.
    """
    if not (later := next_planned_day(lake, plant.name, day)):
        return None
    changed = stored_plan_changes(lake, plant, later)
    is_behind = STATE in changed and CODE not in changed
    return later if is_behind and not plan_in_force(lake, plant.name, later).is_in_time() else None


def day_to_settle_next(lake: Lake, plant: Plant, day: date) -> date | None:
    """The next day, if it is settled, but from another state or on another plan."""
    changed = settlement_changes(lake, plant, day + ONE_DAY)
    return day + ONE_DAY if {EARLIER_SETTLEMENT, PLAN} & set(changed) and CODE not in changed else None


def store_settlements(lake: Lake, plant: Plant, days: Sequence[date]) -> Frames:
    """Settle days in a row, and return the last one's tables. A policy needs no other, so they run side by side."""
    records, reads = zip(*map_in_workers(partial(_traced_day, lake, plant), days, len(days)), strict=True)
    states = lake.read_day("settlement_states", plant.name, days[0] - ONE_DAY)
    in_order = map_in_workers(partial(settle_policy, records, states), _SLOWEST_FIRST, len(days))
    settled = dict(zip(_SLOWEST_FIRST, in_order, strict=True))
    for at, day in enumerate(days):
        frames, facts = joined([settled[policy][at] for policy in POLICIES]), _settlement_facts(lake, plant, day)
        facts = {**facts, PLAN: records[at].version.number}
        put_stage(lake, plant.name, day, "settlement", frames, reads[at].lineage(facts))
    return frames


def _traced_day(lake: Lake, plant: Plant, day: date) -> tuple[DayRecord, TracedLake]:
    traced = TracedLake(lake.root)
    with on_day(day):
        return read_day(traced, plant, day), traced


def settlement_changes(lake: Lake, plant: Plant, day: date) -> list[str]:
    """What has changed since the day was settled. Nothing if it never was."""
    if not lake.has_day("settlements", plant.name, day):
        return []
    if damaged_among(lake.day_path(name, plant.name, day) for name in SETTLEMENT_TABLES):
        return [DAMAGE]
    try:
        return changes(lake, stage_lineage(lake, plant.name, day, "settlement"), _settlement_facts(lake, plant, day))
    except DamagedFileError:
        return [DAMAGE]


def _settlement_facts(lake: Lake, plant: Plant, day: date) -> Facts:
    return {
        **basic_facts(plant),
        "the restrictions": plant.restrictions_in_sight(day),
        PLAN: plan_in_force(lake, plant.name, day).number,
        EARLIER_SETTLEMENT: lake.read_day("settlement_states", plant.name, day - ONE_DAY).to_csv(),
    }
