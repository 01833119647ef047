"""The tables of what each day really earned."""

from bidtree.store.schema import PERIOD, Column, daily
from bidtree.store.tables.plans import (
    ACCOUNTS,
    BATTERIES_AND_PV,
    HINDSIGHT,
    IMBALANCE,
    PURCHASES,
    SALES,
    STATE,
)

POLICIES = ("plan", "dam_only", "mean_value", "perfect_foresight", "single_day", "no_intraday")
PERIOD_FORESIGHT = "period_foresight"

_POLICY = Column("policy", "VARCHAR", f"One of {', '.join(POLICIES)}")
_VERSION = Column("version", "INTEGER", "Version of the plan that was in force")
_NOTE = Column("note", "VARCHAR", "What stood in for missing data, and other remarks", nullable=True)
_IMBALANCE = (
    *IMBALANCE[:2],
    Column("heat_shortfall_mwh", "DOUBLE", "Heat demand not met, MWh"),
    IMBALANCE[2],
    Column("rejected_mwh", "DOUBLE", "Energy offered on the DAM above the clearing price, MWh"),
    Column("starts", "INTEGER", "Number of unit starts"),
)
_LATER_ACCOUNTS = (
    *PURCHASES,
    Column("rejected_purchase_mwh", "DOUBLE", "Planned purchases whose limit was under the clearing price, MWh"),
    *BATTERIES_AND_PV,
)
INTRADAY = (
    Column("intraday_sold_mwh", "DOUBLE", "Energy sold after the DAM, MWh"),
    Column("intraday_bought_mwh", "DOUBLE", "Energy bought after the DAM, with any recorded downward call, MWh"),
    Column("intraday_revenue_eur", "DOUBLE", "What those sales earned, EUR; part of revenue_eur"),
    Column("intraday_purchases_eur", "DOUBLE", "What those purchases cost, EUR; part of opex_eur"),
    Column("intraday_cost_eur", "DOUBLE", "market.intraday_cost_eur_mwh on those trades, EUR; part of opex_eur"),
    Column("mended_mwh", "DOUBLE", "The part of those trades that had no price of its own, and got the DAM's, MWh"),
)

TABLES = (
    daily(
        "settlements",
        "What each policy earned when the day was replayed on what really happened",
        _POLICY,
        _VERSION,
        *ACCOUNTS,
        *_IMBALANCE,
        Column("state_source", "VARCHAR", "previous_settlement, or the source of the plan's state at midnight"),
        HINDSIGHT,
        _NOTE,
        added=(
            Column("simulated_calls", "BOOLEAN", "Whether the day's own calls were simulated", nullable=True),
            Column("simulated_prices", "BOOLEAN", "Whether the day's DAM prices were simulated", nullable=True),
            Column(
                "fuel_price_eur_mwh", "DOUBLE", "The day's fuel with its carbon cost, EUR/MWh of fuel", nullable=True
            ),
            *_LATER_ACCOUNTS,
            Column("calls_partly_known", "BOOLEAN", "True if only one of the MSD's and the MB's offers is stored"),
            Column("pv_imbalance_unpriced", "BOOLEAN", "True if PV had an imbalance without a stored price for it"),
            *INTRADAY,
            Column("priced_auctions", "INTEGER", "How many of the day's three intraday auctions had stored prices"),
        ),
    ),
    daily(
        "settlement_periods",
        "Each policy's sales and earnings in each period",
        _POLICY,
        *PERIOD,
        Column("dam_price_eur_mwh", "DOUBLE", "Clearing price, EUR/MWh"),
        Column("imbalance_price_eur_mwh", "DOUBLE", "Terna's price, EUR/MWh; null if none is stored", nullable=True),
        *SALES,
        *ACCOUNTS,
        *_IMBALANCE,
        added=(
            Column(
                "offer_source", "VARCHAR", "plan or replan; null for a policy that makes no ASM offer", nullable=True
            ),
            Column("offer_mw", "DOUBLE", "Offered on the ASM before the session's calls were seen, MW", nullable=True),
            Column("offer_minimum_mw", "DOUBLE", "That offer's least acceptance, MW", nullable=True),
            Column("offer_price_eur_mwh", "DOUBLE", "Its price, which caps what a call pays, EUR/MWh", nullable=True),
            *_LATER_ACCOUNTS,
            Column("battery_level_mwh", "DOUBLE", "Stored in the batteries as the period ends, MWh", nullable=True),
            *INTRADAY,
        ),
    ),
    daily(
        "settlement_states",
        "Each policy's state at the end of the day, which its next day starts from",
        _POLICY,
        Column(
            "basis",
            "VARCHAR",
            "planned (what its next bid assumes), evening (what it expects at MI-A2's gate) or realised",
        ),
        *STATE,
    ),
    daily(
        "backtests",
        "Each range that `bidtree backtest` was run on, from `day` to `last_day`: what each policy earned over it",
        Column("last_day", "DATE", "Last day of the range"),
        Column("days", "INTEGER", "Number of its days that are settled"),
        Column("policy", "VARCHAR", f"As in settlements, or {PERIOD_FORESIGHT}: all the days known in advance"),
        Column("profit_eur", "DOUBLE", "Profit over the range, EUR"),
        Column("is_bound", "BOOLEAN", "True if the profit is an upper bound, which no dispatch may reach"),
        Column(
            "foresight_share", "DOUBLE", f"Over that of {PERIOD_FORESIGHT}; null without a positive one", nullable=True
        ),
        Column("lead_eur", "DOUBLE", "The plan's profit less this, EUR"),
        Column("lead_low_eur", "DOUBLE", "Low end of its 95 % interval, EUR; null under 28 days", nullable=True),
        Column("lead_high_eur", "DOUBLE", "High end of that interval, EUR", nullable=True),
        added=(
            Column(
                "is_outdated",
                "BOOLEAN",
                "True if, when a run last touched the range, one of its days was out of date: run the backtest again",
            ),
        ),
    ),
)
