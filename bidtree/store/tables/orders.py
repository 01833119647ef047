"""The tables that every decision has, whichever gate it was made for: its orders, and the position it counts on."""

from dataclasses import replace

from bidtree.market.gates import ASM, DAM, INTRADAY_MARKETS
from bidtree.store.schema import DAY, PERIOD, PLANT, SESSION, SIMULATED, Column, Table
from bidtree.store.sql import PLANS_IN_FORCE, REPLANS_IN_FORCE

GATE = Column(
    "gate",
    "VARCHAR",
    f"Where it was decided: {DAM} by the day's plan, {ASM}3 by a replan from session 3, or an intraday market",
)
_KEY = (PLANT, DAY, GATE, Column("version", "INTEGER", "Version of the decision at that gate, from 1"))
_ADDRESS = (
    Column("unit_code", "VARCHAR", "The plant file's; empty if it has none, and null before format 8", nullable=True),
    Column("zone", "VARCHAR", "The plant's bidding zone; null before format 8", nullable=True),
)
_ON_THE_PLAN_IN_FORCE = f"SELECT * FROM ({REPLANS_IN_FORCE}) SEMI JOIN ({PLANS_IN_FORCE}) USING (plant, day, version)"
# A session belongs to the last replan from it or from an earlier session, and to the plan if there is none.
_BY_SESSION = f"""
    SELECT plant, day, gate, version,
        lead(from_session) OVER (PARTITION BY plant, day ORDER BY from_session) AS until_session
    FROM (
        SELECT plant, day, '{DAM}' AS gate, version, 0 AS from_session FROM ({PLANS_IN_FORCE})
        UNION ALL SELECT plant, day, gate, replan_version, from_session FROM ({_ON_THE_PLAN_IN_FORCE})
        WHERE from_session IS NOT NULL
    )"""
_INTRADAY = f"SELECT plant, day, gate, replan_version, NULL FROM ({_ON_THE_PLAN_IN_FORCE}) WHERE from_session IS NULL"


def _in_force(name: str, decisions: str) -> str:
    return f"""SELECT own.* FROM {{{name}}} AS own JOIN ({decisions}) USING (plant, day, gate, version)
        WHERE (session >= until_session) IS NOT TRUE"""


TABLES = (
    Table(
        "orders",
        "decision",
        "Every sale, purchase and ASM offer of the decision in force at each gate",
        (
            *_KEY,
            Column("market", "VARCHAR", f"{DAM} (the DAM), {', '.join(INTRADAY_MARKETS)} or {ASM} (the ASM)"),
            Column("order_id", "VARCHAR", "Names the order within its decision. The rows of a block share it"),
            Column("form", "VARCHAR", "step: one step of a period's curve; block: one period of a block"),
            Column("side", "VARCHAR", "sell or buy"),
            *PERIOD,
            Column("quantity_mw", "DOUBLE", "Quantity of this order alone, MW; positive on both sides"),
            Column("price_eur_mwh", "DOUBLE", "The least price of a sale, or the highest of a purchase, EUR/MWh"),
            replace(SESSION, comment="ASM session, from 1; null on the other markets", nullable=True),
            Column("step", "INTEGER", "Place in the period's curve, from 1, in the order in which the steps clear"),
            Column("total_mw", "DOUBLE", "What is traded if this step and all before it are accepted, MW"),
            Column("minimum_mw", "DOUBLE", "Least acceptance, MW. All of a block; on the ASM, a unit's least load"),
            Column(
                "cost_eur_mwh",
                "DOUBLE",
                "What a sale costs the plant, or a purchase saves it, EUR/MWh; null if it cannot do without",
                nullable=True,
            ),
            Column(
                "asm_offer_mw",
                "DOUBLE",
                "Of a DAM step: what is left of the period's ASM offer if this is the last step accepted, MW",
                nullable=True,
            ),
            Column("needed_by_period", "INTEGER", "The first period whose sale needs this purchase", nullable=True),
            Column("if_rejected", "VARCHAR", "What to do if this purchase is rejected", nullable=True),
            SIMULATED,
            *_ADDRESS,
        ),
        select=_in_force("orders", f"{_BY_SESSION} UNION ALL {_INTRADAY}"),
    ),
    Table(
        "planned_positions",
        "decision",
        "The position that the plan, or the ASM replan in force, counts on in each period",
        (
            *_KEY,
            SESSION,
            *PERIOD,
            Column(
                "dam_mw",
                "DOUBLE",
                "At the forecast prices or, in a replan, net of all trades, MW; a purchase is negative",
            ),
            SIMULATED,
            *_ADDRESS,
            Column("pv_forecast_mw", "DOUBLE", "The PV forecast that it used, MW; null without one", nullable=True),
        ),
        select=_in_force("planned_positions", _BY_SESSION),
    ),
    Table(
        "submissions",
        "daily",
        "What `bidtree sent` recorded: the version that was submitted at a gate",
        (
            PLANT,
            DAY,
            GATE,
            Column("version", "INTEGER", "Version of the decision; null if nothing was submitted", nullable=True),
            Column("recorded_utc", "TIMESTAMP", "When that was recorded, UTC"),
        ),
    ),
)
