"""The tables of GME's and Terna's data."""

from bidtree.market.rules import QUARTER_HOURS_FROM
from bidtree.store.schema import DAY, PERIOD, PROVENANCE, Column, Table

_ZONE = Column("zone", "VARCHAR", "GME's zone code, such as NORD")
_UNCONVERTED = "Null in rows from before format 5, whose quarter-hour volumes are MW until they are ingested again"

TABLES = (
    Table(
        "dam_prices",
        "input",
        "DAM (MGP) prices. A day stored at two resolutions shows the one at which the market cleared",
        (
            Column("zone", "VARCHAR", "GME's zone code, such as NORD, or PUN"),
            DAY,
            *PERIOD,
            Column("price_eur_mwh", "DOUBLE", "Clearing price, EUR/MWh"),
            *PROVENANCE,
        ),
        series=("zone",),
        variant=("simulated", "minutes"),
        prefer=f"simulated, CASE WHEN day >= DATE '{QUARTER_HOURS_FROM}' THEN minutes ELSE -minutes END",
    ),
    Table(
        "gas_prices",
        "input",
        "MGP-GAS prices. A day with no trade has no row",
        (DAY, Column("price_eur_mwh", "DOUBLE", "Weighted mean price, EUR/MWh of gross heating value"), *PROVENANCE),
    ),
    Table(
        "carbon_prices",
        "input",
        "Prices of EU emission allowances. A day with no auction or trade has no row",
        (
            DAY,
            Column("price_eur_t", "DOUBLE", "Price, EUR a tonne of CO2; of several auctions, the mean by volume"),
            Column("known_utc", "TIMESTAMP", "When the auction ended or, if no time is given, the day, UTC"),
            *PROVENANCE,
        ),
    ),
    Table(
        "asm_zonal_results",
        "input",
        "GME's MSD results by zone. GME leaves out many periods in which nothing was accepted",
        (
            _ZONE,
            Column("phase", "VARCHAR", "ex-ante or ex-post"),
            DAY,
            *PERIOD,
            Column("up_mwh", "DOUBLE", "Volume sold to Terna, MWh", nullable=True),
            Column("down_mwh", "DOUBLE", "Volume bought from Terna, MWh", nullable=True),
            Column("up_mean_eur_mwh", "DOUBLE", "Mean selling price, EUR/MWh", nullable=True),
            Column("up_max_eur_mwh", "DOUBLE", "Highest selling price, EUR/MWh", nullable=True),
            Column("down_mean_eur_mwh", "DOUBLE", "Mean buying price, EUR/MWh", nullable=True),
            Column("down_min_eur_mwh", "DOUBLE", "Lowest buying price, EUR/MWh", nullable=True),
            *PROVENANCE,
            Column("up_mw", "DOUBLE", f"Mean power sold to Terna, MW. {_UNCONVERTED}", nullable=True),
            Column("down_mw", "DOUBLE", "Mean power bought from Terna, MW", nullable=True),
        ),
        series=("zone", "phase"),
    ),
    Table(
        "zonal_load",
        "input",
        "Terna's total load. ITALY is the sum of the zones: leave it out when adding them",
        (
            Column("zone", "VARCHAR", "GME's zone code, such as NORD, or ITALY"),
            DAY,
            *PERIOD,
            Column("load_mw", "DOUBLE", "Total load, MW"),
            Column("forecast_mw", "DOUBLE", "Terna's forecast, MW; for a zone it leaks the outcome", nullable=True),
            *PROVENANCE,
        ),
        series=("zone",),
    ),
    Table(
        "generation",
        "input",
        "Terna's national generation by source",
        (
            Column("source", "VARCHAR", "Primary source in lower case, such as photovoltaic"),
            DAY,
            *PERIOD,
            Column("power_mw", "DOUBLE", "Mean power, MW"),
            *PROVENANCE,
        ),
        series=("source",),
    ),
    Table(
        "imbalance_prices",
        "input",
        "Terna's imbalance prices",
        (
            Column("macrozone", "VARCHAR", "NORD, or SUD for every other zone"),
            DAY,
            *PERIOD,
            Column("price_eur_mwh", "DOUBLE", "Imbalance price, EUR/MWh"),
            *PROVENANCE,
        ),
        series=("macrozone",),
    ),
)
