"""Lists the days that are stored of each input, with gaps and implausible values."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from bidtree.plant.plant_file import Plant
from bidtree.sources.plausible import FIRST_JUDGED_DAY, JUDGED_ZONES, Range, plausible_ranges
from bidtree.store.frames import to_frame
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.schema import Table
from bidtree.store.sql import literal, unmerged_rows
from bidtree.store.tables import TABLES
from bidtree.store.tables.calls import KNOWN_BY_ASM_DAYS, WHOLE_ASM

# In these, a day without a row is no gap.
_SPARSE = (*KNOWN_BY_ASM_DAYS, "asm_zonal_results", "carbon_prices", "declared_state", "trades")
_CHANGE_DAY = "month(day) = {} AND day(day) >= 25 AND dayofweek(day) = 0"
_DAY_MINUTES = f"CASE WHEN {_CHANGE_DAY.format(3)} THEN 1380 WHEN {_CHANGE_DAY.format(10)} THEN 1500 ELSE 1440 END"


def coverage(
    lake: Lake, first: date | None = None, last: date | None = None, plants: Sequence[Plant] = ()
) -> pd.DataFrame:
    """Returns a row for each table and series that has rows between `first` and `last`.

    `gaps` counts the days that are missing or incomplete between a series' first and last day; a day without
    a gas trade is one. `implausible` counts rows. PV and heat are judged against the sizes of `plants`.
    Foreign zones are left out.
    """
    first, last = first or date.min, last or date.max
    tables = [table for table in TABLES.values() if table.kind == "input"]
    stored = {table.name: lake.months_scan(table.name, first, last) for table in tables}
    days = " UNION ALL ".join(_days(table, unmerged_rows(table, stored), plants) for table in tables)
    query = f"""
        SELECT "table", series, min(day) AS first_day, max(day) AS last_day, count(*) AS days,
            (sum(skipped) + count_if(is_partial))::BIGINT AS gaps,
            least(min(day) FILTER (is_partial), min(day - skipped::INTEGER) FILTER (skipped > 0)) AS first_gap,
            sum(implausible)::BIGINT AS implausible, min(day) FILTER (implausible > 0) AS first_implausible,
            count_if(simulated)::BIGINT AS simulated_days
        FROM (
            SELECT *, CASE WHEN is_sparse THEN 0 ELSE day - lag(day, 1, day - 1) OVER series_days - 1 END AS skipped
            FROM ({days}) WINDOW series_days AS (PARTITION BY "table", series ORDER BY day))
        GROUP BY ALL ORDER BY ALL"""
    paths = (path for table in tables for path in lake.input_paths(table.name, first, last))
    with cursor() as connection, naming_damage(lambda: paths):
        return to_frame(connection.sql(query, params={"first": first, "last": last}).to_arrow_table())


def _days(table: Table, rows: str, plants: Sequence[Plant]) -> str:
    """Returns SQL for a row for each series and day."""
    names = {column.name for column in table.columns}
    series = [name for name in table.series if name != "unit" or table.name not in KNOWN_BY_ASM_DAYS]  # units together
    series += [f"nullif(market, '{WHOLE_ASM}')"] if table.name == "asm_days" else []  # a gap in either market matters
    is_sparse = table.name in _SPARSE
    has_whole_days = "minutes" in names and not is_sparse and table.name != "intraday_prices"  # MI-A3 begins at noon
    is_partial = f"sum(minutes) < {_DAY_MINUTES}" if has_whole_days else "false"
    in_italy = f"zone IN {JUDGED_ZONES}" if "zone" in table.series else "true"
    return f"""
        SELECT '{table.name}' AS "table", concat_ws(' ', {", ".join(series) or "''"}) AS series, day,
            {is_sparse} AS is_sparse, {is_partial} AS is_partial, bool_or(simulated) AS simulated,
            CASE WHEN day < DATE '{FIRST_JUDGED_DAY}' THEN 0 ELSE {_implausible(table, plants)} END AS implausible
        FROM ({rows}) WHERE day BETWEEN $first AND $last AND {in_italy}
        GROUP BY {", ".join([*series, "day"])}"""


def _implausible(table: Table, plants: Sequence[Plant]) -> str:
    """Returns SQL that counts the implausible rows in one day of a series."""

    def count(ranges: Sequence[Range]) -> str:
        outside = " OR ".join(f"{each.column} NOT BETWEEN {each.low} AND {each.high}" for each in ranges)
        too_small = " OR ".join(
            f"nullif(max(abs({each.column})), 0) < {each.least_peak}" for each in ranges if each.peak_by_day
        )
        return f"CASE WHEN {too_small or 'false'} THEN count(*) ELSE count(*) FILTER ({outside or 'false'}) END"

    sized = [plant for plant in plants if plant.pv or plant.heat] if "plant" in table.series else []
    by_plant = "".join(
        f"WHEN plant = {literal(plant.name)} THEN {count(plausible_ranges(table.name, plant))} " for plant in sized
    )
    of_any_plant = count(plausible_ranges(table.name))
    return f"CASE {by_plant}ELSE {of_any_plant} END" if by_plant else of_any_plant
