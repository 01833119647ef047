"""Writes the page of the month's end, `reports/month-end.html`."""

from pathlib import Path
from typing import NamedTuple

from bidtree.market import calendar
from bidtree.month_end.refresh import refresh_statements
from bidtree.publish.page import write_page
from bidtree.store.frames import Rows
from bidtree.store.home import Home
from bidtree.store.lake import Lake, cursor, naming_damage
from bidtree.store.month_end_views import BY_PLANT, OF_THE_FLEET
from bidtree.store.sql import scan
from bidtree.store.tables import TABLES

_GAPS = """SELECT plant, CAST(date_trunc('month', day) AS DATE) AS month, lack, list(day ORDER BY day) AS days
    FROM statements WHERE lack IS NOT NULL GROUP BY ALL ORDER BY ALL"""


class MonthEnd(NamedTuple):
    fleet: Rows
    plants: Rows
    gaps: Rows  # the days that are left out, by plant, month and what they lack


def month_end_path(home: Home) -> Path:
    return home.reports / "month-end.html"


def refresh_month_end(home: Home) -> None:
    """Brings the statements and their page up to date. A home without trades or meters has neither."""
    if not home.lake.is_writable:
        return
    with home.lake.lock("month-end"):
        has_changed, path = refresh_statements(home), month_end_path(home)
        if has_changed or (not path.exists() and any((home.lake.root / "statements").glob("*/????-??-??.parquet"))):
            write_page(path, "month_end.html", {}, now=calendar.now_utc(), **read_month_end(home.lake)._asdict())


def read_month_end(lake: Lake) -> MonthEnd:
    statements = scan(lake.root, [lake.pattern(TABLES["statements"])])
    with cursor() as connection, naming_damage(lambda: (lake.root / "statements").glob("*/*.parquet")):
        results = (
            connection.sql(f"WITH statements AS (FROM {statements}) FROM ({query})")
            for query in (OF_THE_FLEET.select, BY_PLANT.select, _GAPS)
        )
        return MonthEnd(*(result.to_arrow_table().to_pylist() for result in results))
