"""The tables of a replan, beside its orders. Each shows the last version from each session."""

from bidtree.store.schema import DAY, PERIOD, PLANT, SIMULATED, Column, Table
from bidtree.store.tables.lineage import ORIGIN
from bidtree.store.tables.plans import DISPATCH, STATE

FROM_SESSION = Column("from_session", "INTEGER", "The session that was replanned from")
REPLAN_VERSION = Column("replan_version", "INTEGER", "Version of the replan from that session, from 1, as in orders")


def _table(name: str, comment: str, *columns: Column) -> Table:
    return Table(name, "replan", comment, (PLANT, DAY, FROM_SESSION, *columns, REPLAN_VERSION))


TABLES = (
    _table(
        "replans",
        "One row for each session that a day was replanned from",
        Column("version", "INTEGER", "Version of the plan that was in force"),
        Column("created_utc", "TIMESTAMP", "When the replan was made, UTC"),
        Column("remaining_profit_eur", "DOUBLE", "Expected profit from that session on, before any imbalance, EUR"),
        Column("imbalance_mwh", "DOUBLE", "Expected shortfall and surplus of power and heat from then on, MWh"),
        Column("note", "VARCHAR", "What stood in for missing data, and other remarks", nullable=True),
        SIMULATED,
        Column(
            "remaining_net_eur",
            "DOUBLE",
            "That profit after imbalance, at PV's margin or else the penalty, EUR; null if it was not kept",
            nullable=True,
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
)
