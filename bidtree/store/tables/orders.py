"""The tables that every decision has, whichever gate it was made for: its orders, and the position it counts on."""

from dataclasses import replace

from bidtree.market.gates import ASM, DAM
from bidtree.store.schema import DAY, PERIOD, PLANT, SESSION, SIMULATED, Column, Table
from bidtree.store.sql import LATEST_REPLANS, PLANS_IN_FORCE

_KEY = (
    PLANT,
    DAY,
    Column("gate", "VARCHAR", f"Where it was decided: {DAM} by the day's plan, {ASM}3 by a replan from session 3"),
    Column("version", "INTEGER", "Version of the decision at that gate, from 1"),
)


def _in_force(name: str) -> str:
    """A session belongs to the last replan from it or from an earlier session, and to the plan if there is none."""
    return f"""SELECT own.* FROM {{{name}}} AS own JOIN (
        SELECT *, lead(from_session) OVER (PARTITION BY plant, day ORDER BY from_session) AS until_session FROM (
            SELECT plant, day, '{DAM}' AS gate, version, 0 AS from_session FROM ({PLANS_IN_FORCE})
            UNION ALL SELECT plant, day, '{ASM}' || from_session, replan_version, from_session
            FROM ({LATEST_REPLANS}) SEMI JOIN ({PLANS_IN_FORCE}) USING (plant, day, version)
        )
    ) USING (plant, day, gate, version) WHERE (session >= until_session) IS NOT TRUE"""


TABLES = (
    Table(
        "orders",
        "decision",
        "Every sale, purchase and ASM offer of the decision in force at each gate",
        (
            *_KEY,
            Column("market", "VARCHAR", f"{DAM} (the DAM) or {ASM} (the ASM)"),
            Column("order_id", "VARCHAR", "Names the order within its decision"),
            Column("form", "VARCHAR", "step: one step of a period's curve"),
            Column("side", "VARCHAR", "sell or buy"),
            *PERIOD,
            Column("quantity_mw", "DOUBLE", "Quantity of this order alone, MW; positive on both sides"),
            Column("price_eur_mwh", "DOUBLE", "The least price of a sale, or the highest of a purchase, EUR/MWh"),
            replace(SESSION, comment="ASM session, from 1; null on the DAM", nullable=True),
            Column("step", "INTEGER", "Place in the period's curve, from 1, in the order in which the steps clear"),
            Column("total_mw", "DOUBLE", "What is traded if this step and all before it are accepted, MW"),
            Column("minimum_mw", "DOUBLE", "Least acceptance, MW. On the ASM it keeps a unit at its least load"),
            Column(
                "cost_eur_mwh",
                "DOUBLE",
                "What a DAM sale costs the plant, or a purchase saves it, EUR/MWh; null if it cannot do without",
                nullable=True,
            ),
            Column(
                "asm_offer_mw",
                "DOUBLE",
                "Of a DAM sale: what is left of the period's ASM offer if this is the last step accepted, MW",
                nullable=True,
            ),
            Column("needed_by_period", "INTEGER", "The first period whose sale needs this purchase", nullable=True),
            Column("if_rejected", "VARCHAR", "What to do if this purchase is rejected", nullable=True),
            SIMULATED,
        ),
        select=_in_force("orders"),
    ),
    Table(
        "planned_positions",
        "decision",
        "The DAM position that the decision in force counts on in each period",
        (
            *_KEY,
            SESSION,
            *PERIOD,
            Column(
                "dam_mw", "DOUBLE", "At the forecast prices or, in a replan, as cleared, MW; a purchase is negative"
            ),
            SIMULATED,
        ),
        select=_in_force("planned_positions"),
    ),
)
