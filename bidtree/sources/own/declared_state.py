"""The state that an operator declares for the start of a day."""

from collections import defaultdict
from datetime import UTC, date, datetime
from functools import partial
from typing import NamedTuple

from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import TableMapping
from bidtree.sources.own.columns import OwnColumns, Plants
from bidtree.sources.parsers.dates import parse_stamp
from bidtree.sources.parsers.numbers import is_blank, parse_switch
from bidtree.sources.reading import Block


class _State(NamedTuple):
    name: str
    is_on: bool | None
    hours_in_state: float | None
    power_mw: float | None
    level_mwh: float | None
    known_utc: datetime | None = None


def read_state(columns: OwnColumns, plants: Plants) -> list[Block]:
    records, switch = columns.records, columns.find("is_on")
    states = map(
        _State,
        records.texts(columns.column("name")),
        [None] * len(records) if switch is None else records.parsed(switch, parse_switch),
        columns.numbers("hours_in_state"),
        columns.numbers("power_mw", "MW"),
        columns.numbers("level_mwh", "MWh"),
    )
    found: dict[tuple[str, date], dict[str, _State]] = defaultdict(dict)
    stated = columns.find("known_from")
    for key in ("minutes", "stamps", *(["timezone"] if stated is None else [])):
        columns.note_unused(key, "a state is declared for the Italian midnight")
    moments = [None] * len(records) if stated is None else records.parsed(stated, partial(_moment, columns.mapping))
    for row, (plant, day, given) in enumerate(zip(columns.plants(plants), columns.days(), states, strict=True)):
        try:
            state = _checked(plant, given)._replace(known_utc=moments[row] or _now_if_in_time(day))
        except ValueError as error:
            raise records.fault(row, f"{given.name}: {error}") from None
        if found[plant.name, day].setdefault(state.name, state) is not state:
            raise records.fault(row, f"{state.name} comes twice on {day}")
    return [
        Block(
            "declared_state",
            day,
            {"plant": plant},
            dict(zip(_State._fields, zip(*rows.values(), strict=True), strict=True)),
            covers={"name": list(rows)},
        )
        for (plant, day), rows in found.items()
    ]


def _moment(mapping: TableMapping, cell: object) -> datetime | None:
    if is_blank(cell):
        return None
    stamp = parse_stamp(cell, mapping.date_order == "month_first")
    return (stamp if stamp.tzinfo else stamp.replace(tzinfo=mapping.clock)).astimezone(UTC)


def _now_if_in_time(day: date) -> datetime | None:
    """A later arrival proves nothing: in a backfill, everything arrives late."""
    now = calendar.now_utc()
    return now if now <= gate_closure_utc(day) else None


def _checked(plant: Plant, state: _State) -> _State:
    """With the name as the plant file spells it."""
    names = [*(unit.name for unit in plant.units), *(store.name for store in plant.stores)]
    matches = [state.name] if state.name in names else [name for name in names if name.lower() == state.name.lower()]
    if len(matches) != 1:
        raise ValueError(f"{plant.name} has no such unit or store; it has {', '.join(names)}")
    name = matches[0]
    for store in plant.stores:
        if store.name == name:
            if state.level_mwh is None or not 0 <= state.level_mwh <= store.capacity_mwh:
                raise ValueError(f"level_mwh must be between 0 and the capacity, {store.capacity_mwh:g} MWh")
            return _State(name, None, None, None, state.level_mwh)
    unit = next(unit for unit in plant.units if unit.name == name)
    if state.is_on is None or state.hours_in_state is None or state.hours_in_state < 0:
        raise ValueError("a unit needs is_on, and hours_in_state of 0 or more")
    power_mw = state.power_mw or 0.0
    if state.is_on and not unit.min_power_mw <= power_mw <= unit.max_power_mw:
        raise ValueError(f"is on, so power_mw must be between {unit.min_power_mw:g} and {unit.max_power_mw:g} MW")
    if not state.is_on and power_mw:
        raise ValueError("is off, so power_mw must be 0 or empty")
    return _State(name, state.is_on, state.hours_in_state, power_mw, None)
