"""The table of what each day really earned."""

from bidtree.store.schema import DAY, PLANT, SIMULATED, Column, Table

FIGURES = tuple(
    Column(name, "DOUBLE", comment, nullable=True)
    for name, comment in {
        "plan_eur": "Profit that the plan expected, EUR; 0 without a plan",
        "price_eur": "What the trades brought beyond the plan's prices, EUR",
        "volume_eur": "What other output, calls and starts than the plan's brought, at its prices and costs, EUR",
        "fuel_eur": "What fuel's price and the units' efficiency saved against the plan's, EUR",
        "imbalance_eur": "What imbalance brought beyond the plan's prices, EUR",
        "earned_eur": "Revenue less the imbalance charge and the costs, EUR; also the sum of the five before it",
        "revenue_eur": "Sales less purchases, on all markets, EUR",
        "imbalance_charge_eur": "Charges for shortfalls less payments for surplus, EUR",
        "fuel_cost_eur": "Fuel and carbon at the day's prices, EUR",
        "other_cost_eur": "Maintenance, starts, wear and import fees, by the plant file, EUR",
        "traded_mwh": "Sales less purchases, MWh",
        "metered_mwh": "Exports less imports, MWh",
        "imbalance_mwh": "Shortfall and surplus, MWh",
        "unpriced_imbalance_mwh": "Of that, what had no price from Terna, MWh",
        "fuel_mwh": "Fuel burnt, MWh",
        "unmetered_fuel_mwh": "Of that, what was read off the units' curves for lack of a meter, MWh",
    }.items()
)

TABLES = (
    Table(
        "statements",
        "daily",
        "What a day earned by its trades and meters, against its plan",
        (
            PLANT,
            DAY,
            Column("version", "INTEGER", "Version of the plan that was followed", nullable=True),
            *FIGURES,
            Column("lack", "VARCHAR", "The record that the day lacks; its figures are then null", nullable=True),
            SIMULATED,
        ),
    ),
)
