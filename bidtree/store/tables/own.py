"""The tables of a plant's own data: trades, meters, PV, heat, price forecasts and declared states."""

from bidtree.market.gates import MARKETS
from bidtree.store.schema import DAY, PERIOD, PLANT, PROVENANCE, Column, Table


def _series(name: str, comment: str, value: Column) -> Table:
    return Table(name, "input", comment, (PLANT, DAY, *PERIOD, value, *PROVENANCE), series=("plant",))


TABLES = (
    Table(
        "trades",
        "input",
        "What the plant really sold and bought. A period may have several rows, which add up",
        (
            PLANT,
            Column("market", "VARCHAR", ", ".join(MARKETS)),
            DAY,
            *PERIOD,
            Column("quantity_mw", "DOUBLE", "Mean power, MW; a sale is positive"),
            Column("price_eur_mwh", "DOUBLE", "Price, EUR/MWh; may be null where the quantity is 0", nullable=True),
            Column("trade_id", "VARCHAR", "On XBID: the file's trade_id, else its known_from; otherwise empty"),
            Column("known_utc", "TIMESTAMP", "The file's known_from, UTC", nullable=True),
            *PROVENANCE,
        ),
        series=("plant", "market"),
    ),
    _series(
        "metered_output",
        "What crossed the plant's connection",
        Column("power_mw", "DOUBLE", "Mean power, MW; negative where the plant took power"),
    ),
    _series("metered_fuel", "Fuel burnt, as measured", Column("fuel_mw", "DOUBLE", "By net heating value, MW")),
    _series("pv_forecast", "The day-ahead PV forecast", Column("power_mw", "DOUBLE", "Forecast power, MW")),
    _series("pv_output", "Measured PV output", Column("power_mw", "DOUBLE", "Power before curtailment, MW")),
    _series("heat_demand", "Heat demand as expected a day ahead", Column("heat_mw", "DOUBLE", "Demand, MW")),
    _series("heat_measured", "Heat demand as measured", Column("heat_mw", "DOUBLE", "Demand, MW")),
    _series("own_price_forecast", "The user's DAM price forecast", Column("price_eur_mwh", "DOUBLE", "Price, EUR/MWh")),
    Table(
        "declared_state",
        "input",
        "The state that the operator declares for the midnight at which a day starts",
        (
            PLANT,
            DAY,
            Column("name", "VARCHAR", "Name of a unit or a store"),
            Column("is_on", "BOOLEAN", "Whether the unit is on; null for a store", nullable=True),
            Column("hours_in_state", "DOUBLE", "Time that the unit has been on or off, hours", nullable=True),
            Column("power_mw", "DOUBLE", "The unit's power in the last period, MW", nullable=True),
            Column("level_mwh", "DOUBLE", "The store's level, MWh; null for a unit", nullable=True),
            *PROVENANCE,
            Column(
                "known_utc",
                "TIMESTAMP",
                "When it was declared, UTC: the file's known_from, else the time of an ingestion before gate closure",
                nullable=True,
            ),
        ),
        series=("plant",),
    ),
)
