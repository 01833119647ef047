"""The tables of a replan, beside its orders. Each shows the version in force at each gate."""

from bidtree.store.schema import DAY, PERIOD, PLANT, SIMULATED, Column, Table
from bidtree.store.tables.lineage import ORIGIN
from bidtree.store.tables.orders import GATE
from bidtree.store.tables.plans import DISPATCH, STATE

FROM_SESSION = Column(
    "from_session", "INTEGER", "The session that was replanned from; null at an intraday gate", nullable=True
)
REPLAN_VERSION = Column("replan_version", "INTEGER", "Version of the replan at its gate, from 1, as in orders")


def _table(name: str, comment: str, *columns: Column, added: tuple[Column, ...] = ()) -> Table:
    return Table(name, "replan", comment, (PLANT, DAY, FROM_SESSION, *columns, REPLAN_VERSION, GATE, *added))


TABLES = (
    _table(
        "replans",
        "One row for each ASM session and intraday market for which a day was replanned",
        Column("version", "INTEGER", "Version of the plan that it follows"),
        Column("created_utc", "TIMESTAMP", "When the replan was made, UTC"),
        Column("remaining_profit_eur", "DOUBLE", "Expected profit of the periods left, before imbalance, EUR"),
        Column("imbalance_mwh", "DOUBLE", "Expected shortfall and surplus of power and heat from then on, MWh"),
        Column("note", "VARCHAR", "What stood in for missing data, and other remarks", nullable=True),
        SIMULATED,
        Column(
            "remaining_net_eur",
            "DOUBLE",
            "That profit after imbalance, at PV's margin or else the penalty, EUR; null if it was not kept",
            nullable=True,
        ),
        added=(
            Column("gate_closure_utc", "TIMESTAMP", "When its gate closes, UTC; null before format 8", nullable=True),
            Column("warning", "VARCHAR", "A line for each thing to check before its orders are sent", nullable=True),
        ),
    ),
    _table(
        "replan_dispatch",
        "How to run for the rest of the day, with and without a call in the first session left",
        Column("called", "BOOLEAN", "True if Terna takes that session's whole offer; false if it calls the least"),
        *PERIOD,
        *DISPATCH,
        SIMULATED,
    ),
    _table(
        "replan_states",
        "The most probable state at the end of the day, as each replan sees it",
        Column("known_utc", "TIMESTAMP", "By when all that the replan rests on was known, UTC"),
        *STATE,
        SIMULATED,
    ),
    _table("replan_lineage", "What a replan was made from", *ORIGIN),
    Table(
        "position_states",
        "daily",
        "The state at the end of the day that its traded position leads to, where no decision foresaw that position",
        (PLANT, DAY, Column("basis_sha256", "VARCHAR", "Of the position and the decision"), *STATE, SIMULATED),
    ),
)
