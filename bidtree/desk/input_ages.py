"""Finds the newest stored day of each input that a plant needs, for a whole fleet at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

from bidtree.errors import DamagedFileError
from bidtree.inputs.declarations import ASM_CALLS, CALLS_DUE_DAYS_BACK, GAS_PRICES, REQUIRED_INPUTS, Input
from bidtree.plant.plant_file import Plant
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.tables.calls import ALL_UNITS

_RECENT_DAYS = 45


@dataclass(frozen=True)
class InputAge:
    name: str
    due: date
    newest: date | None = None  # None if it was never ingested
    simulated: bool = False
    fault: str | None = None  # why its newest day cannot be read

    @property
    def late_days(self) -> int:
        return max((self.due - self.newest).days, 0) if self.newest else 0


def input_ages(lake: Lake, plants: Sequence[Plant], day: date) -> dict[str, list[InputAge]]:
    """Returns the ages by plant. Only `readiness` checks that a day is complete, and it is too slow for a fleet."""
    ages: dict[str, list[InputAge]] = {plant.name: [] for plant in plants}
    for source in REQUIRED_INPUTS:
        needing = [plant for plant in plants if source.is_needed_by(plant)]
        try:
            newest = _newest_days(lake, source, needing, day)
        except DamagedFileError as damage:
            for plant in needing:
                ages[plant.name].append(InputAge(source.table, day, fault=str(damage)))
            continue
        for plant in needing:
            candidates = [
                InputAge(source.table, day - timedelta(days_back), *newest.get(series, ()))
                for series, days_back in _due_days_back(source, plant).items()
            ]
            ages[plant.name].append(min(candidates, key=lambda age: (age.newest is None, age.late_days, age.simulated)))
    return ages


def _due_days_back(source: Input, plant: Plant) -> dict[str, int]:
    """Returns how far back each of the plant's series is due. Any one of them is enough."""
    if source is ASM_CALLS:
        codes = (*plant.unit_codes, ALL_UNITS)
        return {f"{origin} {code}": days for origin, days in CALLS_DUE_DAYS_BACK.items() for code in codes}
    return {" ".join(source.series(plant).values()): source.due_days_back}


def _newest_days(lake: Lake, source: Input, plants: list[Plant], day: date) -> dict[str, tuple[date, bool]]:
    """Returns each series' newest day and whether it is simulated. Old months are read only if recent ones lack it."""
    found: dict[str, tuple[date, bool]] = {}
    needs = [_due_days_back(source, plant).keys() for plant in plants]
    for first in (day - timedelta(_RECENT_DAYS), date.min):
        if not (wanted := sorted({series for need in needs if not need & found.keys() for series in need})):
            break
        table, columns = source.table, list(source.series(plants[0]))
        if source is ASM_CALLS:  # a day without a call has a row only in asm_days
            table, columns = "asm_days", ["origin", "unit"]
        series = f"concat_ws(' ', {', '.join(columns) or 'NULL'})"
        counts = "price_eur_mwh > 0" if source is GAS_PRICES else "true"
        query = f"""SELECT {series}, max(day), max(day) FILTER (NOT simulated) IS DISTINCT FROM max(day)
            FROM {lake.months_scan(table, first, day)}
            WHERE {counts} AND day <= ? AND list_contains(?, {series}) GROUP BY 1"""
        with cursor() as connection, naming_damage(partial(lake.input_paths, table, first, day)):
            found |= {row[0]: row[1:] for row in connection.execute(query, [day, wanted]).fetchall()}
    return found
