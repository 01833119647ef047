"""A day's plan. Each table shows the version that stands; its `_versions` twin shows them all."""

from bidtree.store.schema import PERIOD, PLAN_KEY, SIMULATED, Column, Table

TABLES = (
    Table(
        "plans",
        "plan",
        "One row a plant and day",
        (
            *PLAN_KEY,
            Column("created_utc", "TIMESTAMP", "When the plan was stored, UTC"),
            Column("before_gate_closure", "BOOLEAN", "Whether it was stored in time to be bid"),
            Column("method", "VARCHAR", "Solver method that was asked for"),
            Column("route", "VARCHAR", "Route that the method took"),
            Column("expected_profit_eur", "DOUBLE", "Expected profit, EUR"),
            Column("bound_eur", "DOUBLE", "Proven upper bound on any plan's expected profit, EUR"),
            Column("simulated_inputs", "BOOLEAN", "Whether any input was simulated"),
            Column("degraded", "BOOLEAN", "Whether an input was late, so that older data stood in"),
            Column("degraded_reason", "VARCHAR", "Which inputs were late, and what stood in", nullable=True),
            Column("state_source", "VARCHAR", "Where the state at midnight came from"),
            Column("solve_time_s", "DOUBLE", "Time in the solver, seconds"),
        ),
    ),
    Table(
        "dam_bids",
        "plan",
        "What to offer on the DAM, for every period of the day",
        (
            *PLAN_KEY,
            *PERIOD,
            Column("quantity_mw", "DOUBLE", "Quantity to sell, MW; 0 means no offer"),
            Column("price_eur_mwh", "DOUBLE", "Offer price, EUR/MWh"),
            SIMULATED,
        ),
    ),
)
