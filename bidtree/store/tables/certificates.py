"""The table of tight bounds on a day's profit, which take minutes and so follow the bids."""

from bidtree.store.schema import PLAN_KEY, SIMULATED, Column, Table

TABLES = (
    Table(
        "certificates",
        "daily",
        "A tight bound on the day's best expected profit, for the plan in force when it was computed",
        (
            *PLAN_KEY,
            Column("bound_eur", "DOUBLE", "Proven upper bound on any plan's expected profit, EUR"),
            Column("gap_eur", "DOUBLE", "The bound less the plan's expected profit, EUR"),
            SIMULATED,
        ),
    ),
)
