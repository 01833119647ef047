"""Reads the state that an operator declares for the start of a day."""

from collections import defaultdict
from datetime import date, datetime
from typing import NamedTuple

from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.sources.own.columns import Context, MappedTable, matching_name
from bidtree.sources.parsers.numbers import parse_switch
from bidtree.sources.reading import Block, as_columns


class _State(NamedTuple):
    name: str
    is_on: bool | None
    hours_in_state: float | None
    power_mw: float | None
    level_mwh: float | None
    known_utc: datetime | None


def read_state(table: MappedTable, context: Context) -> list[Block]:
    records, switch = table.records, table.find("is_on")
    for key in ("minutes", "stamps", *(["timezone"] if table.find("known_from") is None else [])):
        table.note_unused(key, "a state is declared for the Italian midnight")
    states = map(
        _State,
        records.texts(table.column("name")),
        [None] * len(records) if switch is None else records.parsed(switch, parse_switch),
        table.numbers("hours_in_state"),
        table.numbers("power_mw", "MW"),
        table.numbers("level_mwh", "MWh"),
        table.known_from_utc(),
    )
    found: dict[tuple[str, date], dict[str, _State]] = defaultdict(dict)
    for row, (plant, day, given) in enumerate(zip(table.plants(context), table.days(), states, strict=True)):
        try:
            state = _checked(plant, given)
        except ValueError as error:
            raise records.fault(row, f"{given.name}: {error}") from None
        # Arriving after the gate proves nothing, since in a backfill everything arrives late.
        if not state.known_utc and (now := calendar.now_utc()) <= gate_closure_utc(day):
            state = state._replace(known_utc=now)
        if found[plant.name, day].setdefault(state.name, state) is not state:
            raise records.fault(row, f"{state.name} comes twice on {day}")
    return [
        Block("declared_state", day, {"plant": plant}, as_columns(_State._fields, rows.values()), {"name": list(rows)})
        for (plant, day), rows in found.items()
    ]


def _checked(plant: Plant, state: _State) -> _State:
    """Returns the state under the name that the plant file spells, with only the fields of a unit or of a store."""
    units, stores = {unit.name: unit for unit in plant.units}, {store.name: store for store in plant.stores}
    if (name := matching_name(state.name, [*units, *stores])) is None:
        raise ValueError(f"{plant.name} has no such unit or store; it has {', '.join([*units, *stores])}")
    if store := stores.get(name):
        if state.level_mwh is None or not 0 <= state.level_mwh <= store.capacity_mwh:
            raise ValueError(f"level_mwh must be between 0 and the capacity, {store.capacity_mwh:g} MWh")
        return state._replace(name=name, is_on=None, hours_in_state=None, power_mw=None)
    unit, power_mw = units[name], state.power_mw or 0.0
    if state.is_on is None or state.hours_in_state is None or state.hours_in_state < 0:
        raise ValueError("a unit needs is_on, and hours_in_state of 0 or more")
    if state.is_on and not unit.min_power_mw <= power_mw <= unit.max_power_mw:
        raise ValueError(f"is on, so power_mw must be between {unit.min_power_mw:g} and {unit.max_power_mw:g} MW")
    if not state.is_on and power_mw:
        raise ValueError("is off, so power_mw must be 0 or empty")
    return state._replace(name=name, power_mw=power_mw, level_mwh=None)
