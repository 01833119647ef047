"""The views of `orders` by market and side. The warehouse shows them, and the bid files are written from them."""

from collections.abc import Mapping
from dataclasses import replace

from bidtree.market.gates import ASM, DAM
from bidtree.store.schema import DAY, PERIOD, PLAN_KEY, PLANT, SESSION, SIMULATED, Column, View
from bidtree.store.tables import TABLES
from bidtree.store.tables.replans import FROM_SESSION, REPLAN_VERSION

_ORDER = {column.name: column for column in TABLES["orders"].columns}
_STEP = tuple(_ORDER[name] for name in ("step", "quantity_mw", "total_mw", "price_eur_mwh"))
_OFFER = (
    Column("quantity_mw", "DOUBLE", "Upward power to offer on top of the DAM position, MW; 0 means no offer"),
    Column("price_eur_mwh", "DOUBLE", "Offer price, EUR/MWh; null with no offer"),
    _ORDER["minimum_mw"],
)
_OFFERS_BY_PERIOD = f"""
    SELECT p.*, coalesce(quantity_mw, 0) AS quantity_mw, price_eur_mwh, coalesce(minimum_mw, 0) AS minimum_mw
    FROM {{planned_positions}} AS p
    LEFT JOIN (SELECT * FROM {{orders}} WHERE market = '{ASM}') USING (plant, day, gate, version, period)"""

# Each selects from every version.
_VIEWS = (
    View(
        "dam_bid_steps",
        "What to offer for sale on the DAM beside `dam_blocks`: up to four steps a period, and no row without an offer",
        (*PLAN_KEY, *PERIOD, *_STEP, _ORDER["cost_eur_mwh"], _ORDER["asm_offer_mw"], SIMULATED),
        f"SELECT * FROM {{orders}} WHERE market = '{DAM}' AND side = 'sell' AND form = 'step'",
    ),
    View(
        "dam_purchase_steps",
        "What to bid for on the DAM as a buyer: up to four steps a period, and no row for a period without a bid",
        (
            *PLAN_KEY,
            *PERIOD,
            *_STEP,
            replace(_ORDER["cost_eur_mwh"], name="worth_eur_mwh"),
            _ORDER["needed_by_period"],
            _ORDER["if_rejected"],
            SIMULATED,
        ),
        f"SELECT *, cost_eur_mwh AS worth_eur_mwh FROM {{orders}} WHERE market = '{DAM}' AND side = 'buy'",
    ),
    View(
        "dam_blocks",
        "The blocks to offer on the DAM, with a row for each of their periods. A block clears whole or not at all",
        (
            *PLAN_KEY,
            _ORDER["order_id"],
            *PERIOD,
            *(_ORDER[name] for name in ("quantity_mw", "price_eur_mwh", "cost_eur_mwh")),
            SIMULATED,
        ),
        f"SELECT * FROM {{orders}} WHERE market = '{DAM}' AND form = 'block'",
    ),
    View(
        "asm_offers",
        "What the day's plan offers on the ASM in each period, if no earlier session brought a call. Else, replan",
        (*PLAN_KEY, SESSION, *PERIOD, *_OFFER, SIMULATED),
        f"{_OFFERS_BY_PERIOD} WHERE gate = '{DAM}'",
    ),
    View(
        "replan_offers",
        "What each replan offers on the ASM for the rest of the day, as long as no further call comes",
        (
            PLANT,
            DAY,
            FROM_SESSION,
            SESSION,
            *PERIOD,
            Column("dam_mw", "DOUBLE", "The position, net of all trades, MW; negative for a purchase"),
            *_OFFER,
            SIMULATED,
            REPLAN_VERSION,
            _ORDER["gate"],
        ),
        f"""SELECT *, TRY_CAST(replace(gate, '{ASM}', '') AS INTEGER) AS from_session, version AS replan_version
            FROM ({_OFFERS_BY_PERIOD}) WHERE starts_with(gate, '{ASM}')""",
    ),
)


def bid_views(stored: Mapping[str, str]) -> dict[str, View]:
    """Returns the views by name, given a table expression for the rows of `orders` and of `planned_positions`."""

    def over_stored(view: View) -> View:
        names = ", ".join(column.name for column in view.columns)
        return replace(view, select=f"SELECT {names} FROM ({view.select.format_map(stored)})")

    return {view.name: over_stored(view) for view in _VIEWS}
