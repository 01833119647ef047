"""The newest stored day of each input that a plant needs, for a whole fleet at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

from bidtree.errors import DamagedFileError
from bidtree.inputs.fuel import needs_carbon_prices
from bidtree.inputs.known import CALLS_DUE_DAYS_BACK, DUE_DAYS_BACK
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.tables.calls import ALL_UNITS

# By table: the SQL for what tells its series apart, and for the rows that count.
_SERIES = {
    "dam_prices": ("zone", "true"),
    "gas_prices": ("''", "price_eur_mwh > 0"),
    "carbon_prices": ("''", "true"),
    "asm_days": ("origin || ' ' || unit", "true"),
    "heat_demand": ("plant", "true"),
    "pv_forecast": ("plant", "true"),
}
_RECENT_DAYS = 45


@dataclass(frozen=True)
class InputAge:
    name: str
    due: date
    newest: date | None = None  # none if it was never ingested
    simulated: bool = False
    fault: str | None = None  # why its newest day cannot be told

    @property
    def late_days(self) -> int:
        return max((self.due - self.newest).days, 0) if self.newest else 0


def input_ages(lake: Lake, plants: Sequence[Plant], day: date) -> dict[str, list[InputAge]]:
    """By the days alone. Whether a day is whole is for `readiness`, which is too slow for a fleet."""
    needs = {plant.name: _needs(plant) for plant in plants}
    newest, faults = {}, {}
    for table in _SERIES:
        try:
            newest[table] = _newest(lake, table, [own[table] for own in needs.values() if table in own], day)
        except DamagedFileError as damage:
            faults[table] = str(damage)

    def age(table: str, days_back: dict[str, int]) -> InputAge:
        name = "asm_accepted" if table == "asm_days" else table
        if table in faults:
            return InputAge(name, day, fault=faults[table])
        ages = [InputAge(name, day - timedelta(back), *newest[table].get(key, ())) for key, back in days_back.items()]
        return min(ages, key=lambda each: (each.newest is None, each.late_days, each.simulated))

    return {name: [age(*need) for need in own.items()] for name, own in needs.items()}


def _needs(plant: Plant) -> dict[str, dict[str, int]]:
    """By table: the series, any of which will do, with how far back each is due."""
    series = {
        "dam_prices": plant.price_zone,
        "gas_prices": "" if plant.units and plant.fuel.price_eur_mwh is None else None,
        "carbon_prices": "" if needs_carbon_prices(plant) else None,
        "heat_demand": plant.name if plant.heat else None,
        "pv_forecast": plant.name if plant.pv else None,
    }
    needs = {table: {key: DUE_DAYS_BACK[table]} for table, key in series.items() if key is not None}
    if plant.market.asm:
        codes = (*plant.unit_codes, ALL_UNITS)
        needs["asm_days"] = {f"{origin} {code}": back for origin, back in CALLS_DUE_DAYS_BACK.items() for code in codes}
    return needs


def _newest(lake: Lake, table: str, needs: list[dict[str, int]], day: date) -> dict[str, tuple[date, bool]]:
    """The whole history is read only for a series that has nothing recent."""
    (series, counts), found = _SERIES[table], dict[str, tuple[date, bool]]()
    for first in (day - timedelta(_RECENT_DAYS), date.min):
        if not (wanted := sorted({key for need in needs if not need.keys() & found.keys() for key in need})):
            break
        query = f"""SELECT {series}, max(day), max(day) FILTER (NOT simulated) IS DISTINCT FROM max(day)
            FROM {lake.months_scan(table, first, day)}
            WHERE {counts} AND day <= ? AND list_contains(?, {series}) GROUP BY 1"""
        with cursor() as connection, naming_damage(partial(lake.input_paths, table, first, day)):
            found |= {row[0]: row[1:] for row in connection.execute(query, [day, wanted]).fetchall()}
    return found
