"""The tables of GME's and Terna's data."""

from bidtree.market.gates import AUCTIONS
from bidtree.market.rules import QUARTER_HOURS_FROM
from bidtree.store.schema import DAY, PERIOD, PROVENANCE, Column, Table

OWN = "own"  # the origin of a price that is not the exchange's

_ZONE = Column("zone", "VARCHAR", "GME's zone code, such as NORD")
_UNCONVERTED = "Null in rows from before format 5, whose quarter-hour volumes are MW until they are ingested again"


def _daily_prices(name: str, comment: str, columns: tuple[Column, ...], exchange: str) -> Table:
    origin = Column("origin", "VARCHAR", f"{exchange}, or {OWN} for any other list of prices")
    return Table(
        name,
        "input",
        f"{comment}. A price of your own hides the exchange's on its day",
        (DAY, *columns, *PROVENANCE, origin),
        variant=("simulated", "origin"),
        prefer=f"simulated, origin <> '{OWN}'",
    )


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
        "intraday_prices",
        "input",
        "Prices of the intraday auctions. MI-A3 has no rows before noon. Quarter-hours hide hours",
        (
            _ZONE,
            Column("market", "VARCHAR", ", ".join(AUCTIONS)),
            DAY,
            *PERIOD,
            Column("price_eur_mwh", "DOUBLE", "Clearing price, EUR/MWh"),
            *PROVENANCE,
        ),
        series=("zone", "market"),
        variant=("simulated", "minutes"),
        prefer="simulated, minutes",
    ),
    _daily_prices(
        "gas_prices",
        "Gas prices, such as those of MGP-GAS. A day with no trade has no row",
        (Column("price_eur_mwh", "DOUBLE", "Weighted mean price, EUR/MWh of gross heating value"),),
        exchange="gme",
    ),
    _daily_prices(
        "carbon_prices",
        "Prices of EU emission allowances. A day with no auction or trade has no row",
        (
            Column("price_eur_t", "DOUBLE", "Price, EUR a tonne of CO2; of several auctions, the mean by volume"),
            Column("known_utc", "TIMESTAMP", "End of the auction or, if no time is given, of the day, UTC"),
        ),
        exchange="eex",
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
            Column(
                "forecast_mw",
                "DOUBLE",
                "Terna's forecast, MW; a zone's is partly derived from the outcome",
                nullable=True,
            ),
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
