"""Keeps the table `statements` in step with the trades, meters, prices and plans of each month."""

import hashlib
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain

from bidtree.market import calendar
from bidtree.month_end.statement import statement
from bidtree.plant.plant_file import Plant
from bidtree.store.code_fingerprint import code_fingerprint
from bidtree.store.decisions import day_folder
from bidtree.store.home import Home
from bidtree.store.lake import Lake, file_state
from bidtree.store.lineage import settings_sha256
from bidtree.util.files import read_notes, write_json

_STAMPS = "statements/.stamps.json"
_RECORDS = ("trades", "metered_output")  # a day that has either gets a statement
_PRICES = ("dam_prices", "imbalance_prices", "gas_prices", "carbon_prices")
_OWN = ("metered_fuel", "asm_days", "asm_accepted", "pv_output", "pv_forecast", "heat_measured", "heat_demand")
_LOOK_BACK = timedelta(days=31)  # an older price of fuel may stand in


def outdated_months(home: Home) -> dict[tuple[str, date], str]:
    """Returns a stamp of the files that each plant's month rests on, if its statements were made from others."""
    stored = read_notes(home.lake.root / _STAMPS, dict)
    return {
        (name, month): stamp
        for name, month, stamp in _stamps(home)
        if stored.get(f"{name} {month}") != [stamp, _statement_count(home.lake, name, month)]
    }


def refresh_statements(home: Home) -> bool:
    """Returns whether any month was worked out again."""
    lake, record = home.lake, home.lake.root / _STAMPS
    with lake.lock("statements"):
        for (name, month), stamp in (outdated := outdated_months(home)).items():
            plant, days = home.plant(name), _days_over(month)
            rows = (lake.read(table, month, days[-1], plant=name) for table in _RECORDS)
            recorded = set(chain.from_iterable(each["day"] for each in rows))
            for day in days:
                # A planned day among recorded ones counts too, so that a gap in the records shows.
                counts = day in recorded or (bool(recorded) and lake.has_day("plans", name, day))
                lake.put_day(name, day, {"statements": [statement(lake, plant, day)] if counts else []})
            write_json(
                record, read_notes(record, dict) | {f"{name} {month}": [stamp, _statement_count(lake, name, month)]}
            )
    return bool(outdated)


def _statement_count(lake: Lake, plant: str, month: date) -> int:
    """Counts the month's stored statements, so that one that was deleted is made again."""
    return sum(lake.has_day("statements", plant, day) for day in _days_over(month))


def _stamps(home: Home) -> Iterator[tuple[str, date, str]]:
    lake = home.lake
    paths = (path for table in _RECORDS for path in lake.input_paths(table, date.min, date.max))
    months = sorted({date.fromisoformat(f"{path.stem}-01") for path in paths})
    plants = home.plants()[0] if months else []
    for month in months:
        if days := _days_over(month):
            inputs = (lake.input_paths(table, month - _LOOK_BACK, days[-1]) for table in (*_RECORDS, *_PRICES, *_OWN))
            shared = code_fingerprint(), days[-1], [file_state(path) for path in chain.from_iterable(inputs)]
            for plant in plants:
                state = shared, settings_sha256(plant), _plan_states(lake, plant, days)
                yield plant.name, month, hashlib.sha256(repr(state).encode()).hexdigest()


def _plan_states(lake: Lake, plant: Plant, days: list[date]) -> list[object]:
    paths = [
        path
        for day in days
        for path in (day_folder(lake, plant.name, day), lake.day_path("submissions", plant.name, day))
    ]
    return [path.exists() and file_state(path) for path in paths]


def _days_over(month: date) -> list[date]:
    """Returns those of the month's days that have ended."""
    end = min((month + timedelta(days=31)).replace(day=1), calendar.day_of(calendar.now_utc()))
    return calendar.days_between(month, end - calendar.ONE_DAY)
