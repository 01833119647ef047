"""Each plant's last days: what was earned beside what was expected, and the price forecast's error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from bidtree.errors import DamagedFileError
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.sql import scan, visible_rows
from bidtree.store.tables import TABLES
from bidtree.store.views import FORECAST_ERROR

DAYS = 14


@dataclass(frozen=True)
class SettledDay:
    day: date
    settled_eur: float
    expected_eur: float | None
    simulated: bool
    hindsight: bool


@dataclass(frozen=True)
class ForecastError:
    days: int
    last_day: date
    mean_absolute_eur_mwh: float
    bias_eur_mwh: float
    simulated: bool


@dataclass
class History:
    settled: list[SettledDay] = field(default_factory=list)
    error: ForecastError | None = None
    fault: str | None = None  # why the rest is missing


def histories(lake: Lake, names: Sequence[str]) -> dict[str, History]:
    """Only the last days' files are opened, so ten years cost no more than a month."""
    try:
        return _histories(lake, names)
    except DamagedFileError as damage:
        if len(names) == 1:
            return {names[0]: History(fault=str(damage))}
    return {name: histories(lake, [name])[name] for name in names}  # one plant's damage must not hide the others


def _histories(lake: Lake, names: Sequence[str]) -> dict[str, History]:
    found = {name: History() for name in names}
    for name, *row in _settled(lake, names):
        found[name].settled.append(SettledDay(*row))
    for name, *row in _forecast_errors(lake, names):
        found[name].error = ForecastError(*row)
    return found


def _settled(lake: Lake, names: Sequence[str]) -> list[tuple[Any, ...]]:
    files = [
        f"settlements/{name}/{day}.parquet" for name in names for day in lake.stored_days("settlements", name, DAYS)
    ]
    columns = "plant, day, version, profit_eur, simulated, hindsight"
    rows = _fetch(lake.root, files, f"SELECT {columns} FROM {{}} WHERE policy = 'plan' ORDER BY day")
    files = [f"plans/{plant}/{day}/{version}/plans.parquet" for plant, day, version, *_ in rows]
    files = [file for file in files if (lake.root / file).exists()]
    expected = {row[:2]: row[2] for row in _fetch(lake.root, files, "SELECT plant, day, expected_profit_eur FROM {}")}
    return [(plant, day, eur, expected.get((plant, day)), *marks) for plant, day, _, eur, *marks in rows]


def _forecast_errors(lake: Lake, names: Sequence[str]) -> list[tuple[Any, ...]]:
    days = {name: lake.stored_days("dam_forecasts", name, DAYS) for name in names}
    if not (months := sorted({day[:7] for own in days.values() for day in own})):
        return []
    stored = [f"{month}.parquet" for month in ("_empty", *months)]
    stored = [file for file in stored if (lake.root / "dam_prices" / file).exists()]
    prices = visible_rows(TABLES["dam_prices"], {"dam_prices": scan(lake.root / "dam_prices", stored)})
    query = f"""
        WITH dam_forecasts AS (SELECT * FROM {{}} WHERE method <> 'hindsight'), dam_prices AS ({prices})
        SELECT plant, count(DISTINCT day), max(day), sum(minutes * abs(error_eur_mwh)) / sum(minutes),
            sum(minutes * error_eur_mwh) / sum(minutes), bool_or(simulated)
        FROM ({FORECAST_ERROR.select}) GROUP BY plant"""
    files = [f"dam_forecasts/{name}/{day}.parquet" for name in names for day in days[name]]
    with naming_damage(lambda: (lake.root / "dam_prices" / file for file in stored)):
        return _fetch(lake.root, files, query)


def _fetch(root: Path, files: Sequence[str], query: str) -> list[tuple[Any, ...]]:
    """The first `{}` in the query stands for the files."""
    if not files:
        return []
    with cursor() as connection, naming_damage(lambda: (root / file for file in files)):
        return connection.execute(query.replace("{}", scan(root, files), 1)).fetchall()
