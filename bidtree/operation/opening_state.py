"""The state at midnight that a day is planned from, as it was known at a gate."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

import pandas as pd

from bidtree.errors import DamagedFileError
from bidtree.inputs.declarations import DECLARED_STATE
from bidtree.inputs.known import Inputs
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.operation.expected_end import expected_end
from bidtree.operation.state import acts_alike, carry_over, declare, describe, initial_state, ready_for
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.plant.unit import UnitState
from bidtree.store.lake import Lake
from bidtree.store.versions import PlanVersion, plan_followed, versions

StateSource = Literal["declared", "previous_plan", "simulated_plan", "plant_file"]
_LOOK_BACK_DAYS = 60  # after a longer pause, a day is a new beginning and nothing is late


@dataclass(frozen=True)
class OpeningState:
    equipment: Equipment
    source: StateSource
    note: str | None = None  # what came from elsewhere or was changed
    late: str | None = None  # why it degrades the plan
    undated: bool = False  # it rests on a declaration that may have come after gate closure
    simulated: bool = False  # it rests on a simulated declaration
    guessed: tuple[str, ...] = ()  # the units and stores of which only the plant file tells
    adjusted: str | None = None  # what was changed so that the day's restrictions can be met


class _Carried(NamedTuple):
    equipment: Equipment
    source: StateSource
    notes: dict[str, str]  # by unit or store
    late: str | None = None
    remark: str | None = None
    known: frozenset[str] = frozenset()  # the units and stores of which a plan or a declaration tells


def opening_state(lake: Lake, plant: Plant, day: date, moment_utc: datetime | None = None) -> OpeningState:
    """Returns the declared state, else the last known one, else the plant file's, by default at the DAM's gate.

    A declaration may name only some units and stores: the others take the next source.
    """
    moment_utc = moment_utc or gate_closure_utc(day)
    plant = plant.known_by(moment_utc)
    first = day - timedelta(days=plant.operation.max_input_age_days)
    rows = Inputs(lake, plant, day, moment_utc).read(DECLARED_STATE, first, day)
    equipment, source, notes, late, remark, known = _last_known(lake, plant, day, rows, moment_utc)
    equipment, stopped = _after_outages(equipment, plant, day - ONE_DAY)
    equipment, changes = ready_for(equipment, plant.unit_limits(day), plant.market.minutes_on(day) / 60)
    notes |= stopped | changes
    names = [unit.name for unit in equipment.units] + [store.name for store in equipment.stores]
    declared: set[str] = set()
    used = rows[(rows["day"] == day) | (source == "declared")]
    if not (today := rows[rows["day"] == day]).empty:
        equipment, declared = declare(equipment, today)
        others = [name for name in names if name not in declared]
        origin = "earlier declaration" if source == "declared" else source.replace("_", " ")
        notes = {name: notes.get(name, f"not declared, so taken from the {origin}") for name in others}
        source, late, remark = "declared", late if others else None, remark if others else None
    note = "; ".join(filter(None, [late, remark, describe(notes)])) or None
    undated = bool(today["known_utc"].isna().any())
    told_of = known | declared | stopped.keys()
    guessed = tuple(name for name in names if name not in told_of)
    adjusted = describe({name: change for name, change in changes.items() if name not in declared})
    return OpeningState(equipment, source, note, late, undated, bool(used["simulated"].any()), guessed, adjusted)


def _last_known(lake: Lake, plant: Plant, day: date, declared: pd.DataFrame, moment_utc: datetime) -> _Carried:
    """Returns the end of the newest plan, or a later declaration, carried over any days that have neither."""
    limit = plant.operation.max_input_age_days
    earlier = (day - timedelta(days=back) for back in range(1, limit + _LOOK_BACK_DAYS))
    planned = next((past for past in earlier if versions(lake, plant.name, past)), None)
    carried, since = _Carried(plant.equipment, "plant_file", {}), None
    if planned and (day - planned).days - 1 > limit:
        late = f"the last plan, of {planned}, is older than operation.max_input_age_days, so the plant file stands in"
        carried = carried._replace(late=late)
    elif planned:
        try:
            carried = _end_of(lake, plant, plan_followed(lake, plant.name, planned), moment_utc)
            since = planned + ONE_DAY
        except DamagedFileError as damage:  # a bid that says so is worth more than none
            carried = carried._replace(late=f"the plant file stands in for the plan of {planned}, since {damage}")
    for past, rows in declared[(declared["day"] >= (since or date.min)) & (declared["day"] < day)].groupby("day"):
        assert isinstance(past, date)
        equipment, names = declare(_aged(carried.equipment, since or past, past), rows)
        carried, since = _Carried(equipment, "declared", {}, known=carried.known | names), past
    if since is None or since == day:
        return carried
    late = f"{day - ONE_DAY} has no plan, so the state as {since} began is carried forward"
    return carried._replace(equipment=_aged(carried.equipment, since, day), late=late)


def _end_of(lake: Lake, plant: Plant, version: PlanVersion, moment_utc: datetime) -> _Carried:
    end, late = expected_end(lake, plant, version, moment_utc), None
    equipment, notes = carry_over(plant.equipment, end.state)
    if end.awaited:
        market, aimed_at = end.awaited
        if not acts_alike(equipment, carry_over(plant.equipment, aimed_at)[0], version.minutes() / 60):
            late = f"what cleared on {market} for {version.day} is unknown, and its orders would change that state"
    source: StateSource = "simulated_plan" if end.simulated else "previous_plan"
    return _Carried(equipment, source, notes, late, end.remark, frozenset(row["name"] for row in end.state))


def _aged(equipment: Equipment, since: date, until: date) -> Equipment:
    hours = (clock_utc(until) - clock_utc(since)) / timedelta(hours=1)
    state = [row | {"hours_in_state": (row["hours_in_state"] or 0.0) + hours} for row in initial_state(equipment)]
    return carry_over(equipment, state)[0]


def _after_outages(equipment: Equipment, plant: Plant, yesterday: date) -> tuple[Equipment, dict[str, str]]:
    """Stops each unit that is out of service as the day before ends, whatever a plan expected."""
    limits, units, notes = plant.unit_limits(yesterday), [], {}
    for unit in equipment.units:
        caps_mw = limits[unit.name].max_power_mw if unit.name in limits else (1.0,)
        if unit.initial.on and caps_mw[-1] == 0:
            steps = next((back for back, mw in enumerate(reversed(caps_mw)) if mw), len(caps_mw))
            off = UnitState(on=False, hours_in_state=steps * plant.market.minutes_on(yesterday) / 60)
            unit = unit.in_state(off)
            notes[unit.name] = "taken as off, since it is out of service"
        units.append(unit)
    return equipment.model_copy(update={"units": tuple(units)}), notes
