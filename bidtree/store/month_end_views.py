"""The views that add up `statements` by month: for each plant, and for the fleet."""

from dataclasses import replace

from bidtree.store.schema import PLANT, SIMULATED, Column, View
from bidtree.store.tables.statements import FIGURES

_COLUMNS = (
    Column("month", "DATE", "First day of the month"),
    Column("days", "INTEGER", "Number of statements that are counted"),
    Column("incomplete_days", "INTEGER", "Number of those left out, since they lack a record"),
    *FIGURES,
    replace(SIMULATED, comment="True if any day rests on simulated data"),
)
_SUMS = f"""CAST(date_trunc('month', day) AS DATE) AS month, CAST(count(earned_eur) AS INTEGER) AS days,
    CAST(count(lack) AS INTEGER) AS incomplete_days,
    {", ".join(f"sum({column.name}) AS {column.name}" for column in FIGURES)}, bool_or(simulated) AS simulated"""

BY_PLANT = View(
    "month_end",
    "What each plant earned in each month by its trades and meters, against its plans",
    (PLANT, *_COLUMNS),
    f"SELECT plant, {_SUMS} FROM statements GROUP BY 1, 2 ORDER BY 1, 2",
)
OF_THE_FLEET = View(
    "fleet_month_end",
    "The same for all plants together",
    _COLUMNS,
    f"SELECT {_SUMS} FROM statements GROUP BY 1 ORDER BY 1",
)
