"""Each plant's last days: what was earned beside what was expected, and the price forecast's error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any

from bidtree.errors import DamagedFileError
from bidtree.store.frames import Rows
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.sql import scan, visible_rows
from bidtree.store.tables import TABLES
from bidtree.store.views import FORECAST_ERROR

DAYS = 14


@dataclass
class History:
    settled: Rows = field(default_factory=list)
    forecast_error: dict[str, Any] | None = None
    fault: str | None = None  # why the rest is missing


def histories(lake: Lake, names: Sequence[str]) -> dict[str, History]:
    """Returns each plant's history. Only the last days' files are opened, so ten years cost no more than a month."""
    found = {name: History() for name in names}
    try:
        for row in _settled_days(lake, names):
            found[row["plant"]].settled.append(row)
        for row in _forecast_errors(lake, names):
            found[row["plant"]].forecast_error = row
    except DamagedFileError as damage:
        if len(names) == 1:
            return {names[0]: History(fault=str(damage))}
        return {name: histories(lake, [name])[name] for name in names}  # one plant's damage must not hide the others
    return found


def _settled_days(lake: Lake, names: Sequence[str]) -> Rows:
    days = {name: lake.stored_days("settlements", name, DAYS) for name in names}
    files = [f"settlements/{name}/{day}.parquet" for name in names for day in days[name]]
    columns = "plant, day, version, profit_eur, simulated, hindsight"
    settled = _query(lake, files, f"SELECT {columns} FROM files WHERE policy = 'plan' ORDER BY day")
    files = [f"plans/{row['plant']}/{row['day']}/{row['version']}/plans.parquet" for row in settled]
    files = [file for file in files if (lake.root / file).exists()]
    plans = _query(lake, files, "SELECT plant, day, expected_profit_eur FROM files")
    expected_eur = {(row["plant"], row["day"]): row["expected_profit_eur"] for row in plans}
    return [row | {"expected_eur": expected_eur.get((row["plant"], row["day"]))} for row in settled]


def _forecast_errors(lake: Lake, names: Sequence[str]) -> Rows:
    days = {name: lake.stored_days("dam_forecasts", name, DAYS) for name in names}
    if not (all_days := [date.fromisoformat(day) for name in names for day in days[name]]):
        return []
    price_span = ("dam_prices", min(all_days), max(all_days))
    prices = visible_rows(TABLES["dam_prices"], {"dam_prices": lake.months_scan(*price_span)})
    query = f"""
        WITH dam_forecasts AS (SELECT * FROM files WHERE method <> 'hindsight'), dam_prices AS ({prices})
        SELECT plant, count(DISTINCT day) AS days, max(day) AS last_day, bool_or(simulated) AS simulated,
            sum(minutes * abs(error_eur_mwh)) / sum(minutes) AS mean_absolute_eur_mwh,
            sum(minutes * error_eur_mwh) / sum(minutes) AS bias_eur_mwh
        FROM ({FORECAST_ERROR.select}) GROUP BY plant"""
    with naming_damage(partial(lake.input_paths, *price_span)):
        return _query(lake, [f"dam_forecasts/{name}/{day}.parquet" for name in names for day in days[name]], query)


def _query(lake: Lake, files: Sequence[str], query: str) -> Rows:
    """Runs a query in which the table `files` has the rows of these files of the lake."""
    if not files:
        return []
    with cursor() as connection, naming_damage(lambda: (lake.root / file for file in files)):
        result = connection.sql(f"WITH files AS (FROM {scan(lake.root, files)}) FROM ({query})")
        return list(result.to_arrow_table().to_pylist())
