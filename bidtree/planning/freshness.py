"""Tells whether a stored plan is out of date."""

from datetime import date

from bidtree.errors import DamagedFileError, InputError
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.operation.opening_state import OpeningState, opening_state
from bidtree.operation.state import what_binds
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake
from bidtree.store.lineage import Facts, basic_facts, changes
from bidtree.store.repair import damaged_plan_files
from bidtree.store.tables.lineage import CODE
from bidtree.store.versions import PlanVersion, plan_in_force, version_in_force

# The sources that change when an earlier day is done again.
STATE, PLAN = "the state at midnight", "the plan"
DAMAGE = "a damaged file"


def plan_facts(plant: Plant, day: date, state: OpeningState) -> Facts:
    """Returns what a plan rests on, other than its stages."""
    # Its warnings count only as present or absent, and its note not at all: each replan of the day before rewords it.
    flags = {name: bool(value) for name, value in vars(state).items() if name != "note"}
    return {
        "the restrictions": plant.known_by(gate_closure_utc(day)).restrictions_in_sight(day),
        STATE: {
            **flags,
            "source": state.source,
            "equipment": what_binds(state.equipment, plant.market.minutes_on(day) / 60),
        },
    }


def plan_changes(lake: Lake, plant: Plant, version: PlanVersion) -> list[str]:
    """Names what has changed since the plan was made."""
    facts = {**basic_facts(plant), **plan_facts(plant, version.day, opening_state(lake, plant, version.day))}
    return changes(lake, version.rows("plan_lineage"), facts)


def stored_plan_changes(lake: Lake, plant: Plant, day: date) -> list[str]:
    """Names why the day should be planned again. A plan that was in force at gate closure is never redone."""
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
    """Returns the next stored day if it no longer starts where this one ends.

    A bid whose gate is open may have been submitted, and a plan made by other code may differ in every way. Both are
    left to the user.
    """
    if not (later := next_planned_day(lake, plant.name, day)):
        return None
    changed = stored_plan_changes(lake, plant, later)
    is_behind = STATE in changed and CODE not in changed
    return later if is_behind and not plan_in_force(lake, plant.name, later).is_in_time() else None
