"""Lists the days that are stored of each input, with gaps and implausible values."""

from collections.abc import Sequence
from datetime import date

import pandas as pd
import pyarrow as pa

from bidtree.market.rules import ZONES
from bidtree.plant.plant_file import Plant
from bidtree.sources.plausible import IMPLAUSIBLE
from bidtree.store.frames import to_frame
from bidtree.store.lake import Lake, cursor
from bidtree.store.schema import Table
from bidtree.store.sql import unmerged_rows
from bidtree.store.tables import TABLES
from bidtree.store.tables.calls import WHOLE_ASM

_BY_UNIT = ("asm_accepted", "asm_accepted_down", "asm_fees", "asm_units")  # hundreds of units, shown together
_SPARSE = (*_BY_UNIT, "asm_zonal_results", "carbon_prices", "declared_state")  # a day without a row is no gap
_LARGEST_PLANT_MW = 5000.0
_CHANGE_DAY = "month(day) = {} AND day(day) >= 25 AND dayofweek(day) = 0"
_DAY_MINUTES = f"CASE WHEN {_CHANGE_DAY.format(3)} THEN 1380 WHEN {_CHANGE_DAY.format(10)} THEN 1500 ELSE 1440 END"


def coverage(
    lake: Lake, first: date | None = None, last: date | None = None, plants: Sequence[Plant] = ()
) -> pd.DataFrame:
    """A row for each table and series that has rows between `first` and `last`. Only those months are read.

    `gaps` counts the days that are missing or incomplete between a series' first and last day; a day without
    a gas trade is one. `implausible` counts rows. PV and heat are judged against the sizes of `plants`.
    Foreign zones are left out.
    """
    first, last = first or date.min, last or date.max
    tables = [table for table in TABLES.values() if table.kind == "input"]
    stored = {table.name: lake.months_scan(table.name, first, last) for table in tables}
    days = " UNION ALL ".join(_days(table, unmerged_rows(table, stored)) for table in tables)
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
    with cursor() as connection:
        connection.register("sizes", _sizes(plants))
        return to_frame(connection.sql(query, params={"first": first, "last": last}).to_arrow_table())


def _days(table: Table, rows: str) -> str:
    """A row for each series and day."""
    names = {column.name for column in table.columns}
    series = [name for name in table.series if not (name == "unit" and table.name in _BY_UNIT)]
    series += [f"nullif(market, '{WHOLE_ASM}')"] if table.name == "asm_days" else []  # a gap in either market matters
    is_sparse = table.name in _SPARSE
    is_partial = f"sum(minutes) < {_DAY_MINUTES}" if "minutes" in names and not is_sparse else "false"
    in_italy = f"zone IN {(*ZONES, 'PUN', 'ITALY')}" if "zone" in table.series else "true"
    sized = f"""SELECT r.*, coalesce(pv, {_LARGEST_PLANT_MW}) AS pv_size_mw,
        coalesce(heat, {_LARGEST_PLANT_MW}) AS heat_size_mw FROM ({rows}) AS r LEFT JOIN sizes USING (plant)"""
    return f"""
        SELECT '{table.name}' AS "table", concat_ws(' ', {", ".join(series) or "''"}) AS series, day,
            {is_sparse} AS is_sparse, {is_partial} AS is_partial, bool_or(simulated) AS simulated,
            count(*) FILTER ({IMPLAUSIBLE.get(table.name, "false")}) AS implausible
        FROM ({sized if "plant" in names else rows}) WHERE day BETWEEN $first AND $last AND {in_italy}
        GROUP BY {", ".join([*series, "day"])}"""


def _sizes(plants: Sequence[Plant]) -> pa.Table:
    return pa.table(
        {
            "plant": pa.array([plant.name for plant in plants], pa.string()),
            "pv": pa.array([plant.pv.capacity_mw if plant.pv else None for plant in plants], pa.float64()),
            "heat": pa.array([plant.heat.peak_mw if plant.heat else None for plant in plants], pa.float64()),
        }
    )
