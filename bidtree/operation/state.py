"""Reads the state of units and stores from a dispatch or a declaration, and starts a plant from it.

A state is a list of rows with the columns of `STATE`: one for each unit and store.
"""

from typing import Any

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.plant.equipment import Equipment, Store
from bidtree.plant.unit import Unit, UnitState
from bidtree.plant.unit_limits import UnitLimits
from bidtree.problem.check import Replay, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import TOLERANCE, Dispatch
from bidtree.store.frames import Rows


def describe(notes: dict[str, str]) -> str | None:
    """Joins notes that are kept by the name of a unit or a store."""
    return "; ".join(f"{name}: {note}" for name, note in notes.items()) or None


def _unit_row(
    unit: Unit, is_on: bool, hours_in_state: float, power_mw: float, starts_in_h: float | None
) -> dict[str, Any]:
    row = {"is_on": bool(is_on), "hours_in_state": float(hours_in_state), "power_mw": float(power_mw) if is_on else 0.0}
    # No start is under way at midnight, so no stored state has this key.
    ordered = {} if starts_in_h is None else {"starts_in_h": starts_in_h}
    return {"name": unit.name, **row, "level_mwh": None, **ordered}


def _store_row(store: Store, level_mwh: float) -> dict[str, Any]:
    return {"name": store.name, "is_on": None, "hours_in_state": None, "power_mw": None, "level_mwh": float(level_mwh)}


def initial_state(equipment: Equipment) -> Rows:
    """Returns the state that the equipment holds."""
    units = [
        _unit_row(unit, unit.initial.on, unit.initial.hours_in_state, unit.initial.power_mw, unit.initial.starts_in_h)
        for unit in equipment.units
    ]
    return units + [_store_row(store, store.initial_mwh) for store in equipment.stores]


def state_after(problem: Problem, dispatch: Dispatch, played: Replay, slot: int) -> Rows:
    units = []
    for row, unit in enumerate(problem.plant.units):
        steps_to_start = int(played.steps_to_start[row, slot])
        starts_in_h = (steps_to_start - 1) * problem.step_h if steps_to_start > 0 else None
        hours, power_mw = played.hours_in_state[row, slot], dispatch.power_mw[row, slot]
        units.append(_unit_row(unit, dispatch.on[row, slot], hours, power_mw, starts_in_h))
    return units + [_store_row(store, played.level_mwh[row, slot]) for row, store in enumerate(problem.plant.stores)]


def equipment_after(problem: Problem, dispatch: Dispatch, played: Replay, slot: int) -> Equipment:
    return carry_over(problem.plant, state_after(problem, dispatch, played, slot))[0]


def closing_state(problem: Problem, dispatch: Dispatch) -> Rows:
    """Finds the set of units most probably on at midnight, and returns the end of the likeliest scenario with it.

    A battery gets its lowest level of any scenario, or the next bid would sell energy that a call has taken.
    """
    tree, played = lay_out(problem), replay(problem, dispatch, checks=False)
    ends = tree.first_slot[tree.leaves + 1] - 1
    probability = tree.probability[ends]
    units_on = pd.factorize(np.array([on.tobytes() for on in dispatch.on[:, ends].T], dtype=object))[0]
    is_likeliest_set = units_on == np.bincount(units_on, probability).argmax()
    state = state_after(problem, dispatch, played, int(ends[np.where(is_likeliest_set, probability, -1).argmax()]))
    for row in problem.plant.batteries:
        state[len(problem.plant.units) + row]["level_mwh"] = float(played.level_mwh[row, ends[probability > 0]].min())
    return state


def acts_alike(one: Equipment, other: Equipment, step_h: float) -> bool:
    """Whether two states of one plant leave it the same choices."""
    return np.allclose(_traits(one, step_h), _traits(other, step_h), rtol=0, atol=TOLERANCE)


def what_binds(equipment: Equipment, step_h: float) -> list[float]:
    """Returns the parts of a state that limit the plant, to the kW. A decision holds for as long as they stay."""
    return [round(float(trait), 3) + 0.0 for trait in _traits(equipment, step_h)]


def _traits(equipment: Equipment, step_h: float) -> list[float]:
    levels_mwh = [store.initial_mwh for store in equipment.stores]
    return [*levels_mwh, *(trait for unit in equipment.units for trait in unit.state_traits(step_h))]


def carry_over(equipment: Equipment, state: Rows) -> tuple[Equipment, dict[str, str]]:
    """Puts a stored state into equipment that may have changed since. Also returns what did not fit, by name."""
    rows = {row["name"]: row for row in state}
    notes: dict[str, str] = {}
    parts: list[Unit | Store] = []
    for part in _parts(equipment):
        column, least, most = _allowed_range(part)
        row = rows.get(part.name)
        if row is None or row[column] is None:
            notes[part.name] = "new since the day before, so taken from the plant file"
            parts.append(part)
            continue
        is_off = isinstance(part, Unit) and not row["is_on"]
        value = 0.0 if is_off else min(max(row[column], least), most)
        if abs(value - row[column]) > TOLERANCE:
            notes[part.name] = f"{column} {row[column]:g} no longer fits the plant file, so {value:g} is taken"
        parts.append(_with_state(part, {**row, column: value}))
    return _with_parts(equipment, parts), notes


def ready_for(equipment: Equipment, limits: dict[str, UnitLimits], step_h: float) -> tuple[Equipment, dict[str, str]]:
    """Changes a state that the day's restrictions rule out, as an operator would have. Also returns the changes."""
    units = [
        unit.in_state(unit.state_ready_for(limits[unit.name], step_h)) if unit.name in limits else unit
        for unit in equipment.units
    ]
    notes = {
        unit.name: f"taken as {'on' if unit.initial.on else 'off'} for {unit.initial.hours_in_state:g} h "
        f"at {unit.initial.power_mw:g} MW, to meet the day's restrictions"
        for unit, before in zip(units, equipment.units, strict=True)
        if unit.initial != before.initial
    }
    return _with_parts(equipment, [*units, *equipment.stores]), notes


def declare(equipment: Equipment, rows: pd.DataFrame) -> tuple[Equipment, set[str]]:
    """Puts rows of `declared_state` into the equipment. Also returns the names that they cover."""
    parts = _parts(equipment)
    declared: dict[int, Unit | Store] = {}
    for row in rows.to_dict("records") if len(rows) else ():
        place = f"{row['source_file']}: state of {row['name']!r} on {row['day']}"
        named = [at for at, part in enumerate(parts) if part.name.casefold() == row["name"].casefold()]
        if not named:
            raise InputError(f"{place}: the plant has only {', '.join(part.name for part in parts)}")
        # Of names that differ only by case, the kind of equipment that the row describes wins, and then the spelling.
        at = max(named, key=lambda at: (pd.notna(row[_allowed_range(parts[at])[0]]), parts[at].name == row["name"]))
        if fault := "is declared twice" if at in declared else _fault(parts[at], row):
            raise InputError(f"{place}: {fault}")
        declared[at] = _with_state(parts[at], row)
    everything = [declared.get(at, part) for at, part in enumerate(parts)]
    return _with_parts(equipment, everything), {part.name for part in declared.values()}


def _fault(part: Unit | Store, row: dict[Any, Any]) -> str | None:
    column, least, most = _allowed_range(part)
    if isinstance(part, Unit):
        if pd.isna(row["is_on"]) or pd.isna(row["hours_in_state"]):
            return "a unit needs is_on and hours_in_state"
        if row["hours_in_state"] < 0:
            return f"hours_in_state is negative ({row['hours_in_state']:g})"
        if not row["is_on"]:
            return f"is off, but has power_mw {row[column]:g}" if pd.notna(row[column]) and row[column] else None
    if pd.isna(row[column]):
        return f"needs {column}"
    return None if least <= row[column] <= most else f"{column} is {row[column]:g}, outside {least:g} to {most:g}"


def _parts(equipment: Equipment) -> list[Unit | Store]:
    return [*equipment.units, *equipment.stores]


def _allowed_range(part: Unit | Store) -> tuple[str, float, float]:
    """Returns the column that holds its power or level, with the least and the most that this can be."""
    if isinstance(part, Unit):
        return "power_mw", part.min_power_mw, part.max_power_mw
    return "level_mwh", 0.0, part.capacity_mwh


def _with_state(part: Unit | Store, row: dict[Any, Any]) -> Unit | Store:
    if isinstance(part, Store):
        return part.model_copy(update={"initial_mwh": float(row["level_mwh"])})
    on = bool(row["is_on"])
    hours, power_mw = float(row["hours_in_state"]), float(row["power_mw"] if on else 0)
    return part.in_state(UnitState(on=on, hours_in_state=hours, power_mw=power_mw, starts_in_h=row.get("starts_in_h")))


def _with_parts(equipment: Equipment, parts: list[Unit | Store]) -> Equipment:
    units, stores = (tuple(part for part in parts if isinstance(part, kind)) for kind in (Unit, Store))
    return equipment.model_copy(update={"units": units, "stores": stores})
