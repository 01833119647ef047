"""Reads the state of units and stores from a dispatch or a declaration, and starts a plant from it."""

from typing import Any

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.plant.equipment import Equipment, Store
from bidtree.plant.unit import Unit, UnitLimits, UnitState
from bidtree.problem.check import Replay, replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.store.tables.plans import STATE

_NOISE = 1e-3  # MW or MWh; solvers miss a limit by less


def describe(notes: dict[str, str]) -> str | None:
    return "; ".join(f"{name}: {note}" for name, note in notes.items()) or None


def state_after(problem: Problem, dispatch: Dispatch, played: Replay, slot: int) -> pd.DataFrame:
    """A row a unit and store, with the columns of `STATE`."""
    return _state_frame(_rows_after(problem, dispatch, played, slot))


def equipment_after(problem: Problem, dispatch: Dispatch, played: Replay, slot: int) -> Equipment:
    names = [column.name for column in STATE]
    rows = [dict(zip(names, row, strict=True)) for row in _rows_after(problem, dispatch, played, slot)]
    return _carried(problem.plant, rows)[0]


def _rows_after(problem: Problem, dispatch: Dispatch, played: Replay, slot: int) -> list[tuple[Any, ...]]:
    units = [
        (unit.name, bool(dispatch.on[row, slot]), played.hours_in_state[row, slot], dispatch.power_mw[row, slot], None)
        for row, unit in enumerate(problem.plant.units)
    ]
    stores = [(s.name, None, None, None, played.level_mwh[row, slot]) for row, s in enumerate(problem.plant.stores)]
    return [*units, *stores]


def initial_state(equipment: Equipment) -> pd.DataFrame:
    """The state that the equipment holds, in the same form."""
    units = [(u.name, u.initial.on, u.initial.hours_in_state, u.initial.power_mw, None) for u in equipment.units]
    return _state_frame([*units, *((store.name, None, None, None, store.initial_mwh) for store in equipment.stores)])


def _state_frame(rows: list[Any]) -> pd.DataFrame:
    kinds = ("str", "boolean", "float", "float", "float")
    columns = enumerate(zip(STATE, kinds, strict=True))
    return pd.DataFrame({each.name: pd.Series([row[at] for row in rows], dtype=kind) for at, (each, kind) in columns})


def acts_alike(one: Equipment, other: Equipment, step_h: float) -> bool:
    """Whether two states of one plant leave it the same choices."""

    def traits(equipment: Equipment) -> list[float]:
        levels_mwh = [store.initial_mwh for store in equipment.stores]
        return [*levels_mwh, *(trait for unit in equipment.units for trait in unit.state_traits(step_h))]

    return np.allclose(traits(one), traits(other), rtol=0, atol=_NOISE)


def closing_state(problem: Problem, dispatch: Dispatch) -> pd.DataFrame:
    """Finds the set of units most probably on at the end, and takes the most probable scenario that ends so.

    A battery gets its lowest level of any scenario, or the next bid would sell energy that a call has taken.
    """
    layout = lay_out(problem)
    ends = layout.first_slot[layout.leaves + 1] - 1
    probability = layout.probability[ends]
    pattern = pd.factorize(pd.Series([on.tobytes() for on in dispatch.on[:, ends].T]))[0]
    likeliest = pattern == np.bincount(pattern, probability).argmax()
    slot = int(ends[np.where(likeliest, probability, -1).argmax()])
    played, rows = replay(problem, dispatch), problem.plant.batteries
    played.level_mwh[rows, slot] = played.level_mwh[rows][:, ends[probability > 0]].min(axis=1)
    return state_after(problem, dispatch, played, slot)


def carry_over(equipment: Equipment, state: pd.DataFrame) -> tuple[Equipment, dict[str, str]]:
    """Put a stored state into equipment that may have changed since. Also says, by name, what did not fit."""
    return _carried(equipment, state.to_dict("records"))


def _carried(equipment: Equipment, state: list[dict[Any, Any]]) -> tuple[Equipment, dict[str, str]]:
    rows = {row["name"]: row for row in state}
    notes: dict[str, str] = {}
    parts: list[Unit | Store] = []
    for part in _parts(equipment):
        key, least, most = _range(part)
        row = rows.get(part.name)
        if row is None or pd.isna(row[key]):
            notes[part.name] = "new since the day before, so taken from the plant file"
            parts.append(part)
            continue
        is_off = isinstance(part, Unit) and not row["is_on"]
        value = 0.0 if is_off else float(np.clip(row[key], least, most))
        if abs(value - row[key]) > _NOISE:
            notes[part.name] = f"{key} {row[key]:g} no longer fits the plant file, so {value:g} is taken"
        parts.append(_with_state(part, {**row, key: value}))
    return _with_parts(equipment, parts), notes


def ready_for(equipment: Equipment, limits: dict[str, UnitLimits], step_h: float) -> tuple[Equipment, dict[str, str]]:
    """A day may end in a state that the next one's restrictions rule out. The operator is taken to have prepared."""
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
    """Put rows of `declared_state` into the equipment. Also gives the names that they cover."""
    parts = _parts(equipment)
    declared: dict[int, Unit | Store] = {}
    for row in rows.to_dict("records"):
        place = f"{row['source_file']}: state of {row['name']!r} on {row['day']}"
        named = [at for at, part in enumerate(parts) if part.name.casefold() == row["name"].casefold()]
        if not named:
            raise InputError(f"{place}: the plant has only {', '.join(part.name for part in parts)}")
        at = max(named, key=lambda at: (pd.notna(row[_range(parts[at])[0]]), parts[at].name == row["name"]))
        if fault := "is declared twice" if at in declared else _fault(parts[at], row):
            raise InputError(f"{place}: {fault}")
        declared[at] = _with_state(parts[at], row)
    everything = [declared.get(at, part) for at, part in enumerate(parts)]
    return _with_parts(equipment, everything), {part.name for part in declared.values()}


def _fault(part: Unit | Store, row: dict[Any, Any]) -> str | None:
    key, least, most = _range(part)
    if isinstance(part, Unit):
        if pd.isna(row["is_on"]) or pd.isna(row["hours_in_state"]):
            return "a unit needs is_on and hours_in_state"
        if row["hours_in_state"] < 0:
            return f"hours_in_state is negative ({row['hours_in_state']:g})"
        if not row["is_on"]:
            return f"is off, but has power_mw {row[key]:g}" if pd.notna(row[key]) and row[key] else None
    if pd.isna(row[key]):
        return f"needs {key}"
    return None if least <= row[key] <= most else f"{key} is {row[key]:g}, outside {least:g} to {most:g}"


def _parts(equipment: Equipment) -> list[Unit | Store]:
    return [*equipment.units, *equipment.stores]


def _range(part: Unit | Store) -> tuple[str, float, float]:
    if isinstance(part, Unit):
        return "power_mw", part.min_power_mw, part.max_power_mw
    return "level_mwh", 0.0, part.capacity_mwh


def _with_state(part: Unit | Store, row: dict[Any, Any]) -> Unit | Store:
    if isinstance(part, Store):
        return part.model_copy(update={"initial_mwh": float(row["level_mwh"])})
    on = bool(row["is_on"])
    state = UnitState(on=on, hours_in_state=float(row["hours_in_state"]), power_mw=float(row["power_mw"] if on else 0))
    return part.in_state(state)


def _with_parts(equipment: Equipment, parts: list[Unit | Store]) -> Equipment:
    units, stores = (tuple(part for part in parts if isinstance(part, kind)) for kind in (Unit, Store))
    return equipment.model_copy(update={"units": units, "stores": stores})
