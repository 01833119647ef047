"""The tables of a day's inputs, forecasts and cleaned history."""

from bidtree.store.schema import PERIOD, SESSION, Column, daily

_HOUR = Column("start_utc", "TIMESTAMP", "Start of the past hour, UTC")
_SERIES = Column("series", "VARCHAR", "asm, load (the zone's), pv (national), pv_output or pv_error (the plant's)")
_HOURS_USED = Column("hours", "INTEGER", "Hours of history behind the figure")
FUEL = (
    Column("quoted_eur_mwh", "DOUBLE", "The ingested gas price, or the plant file's fixed price, EUR/MWh"),
    Column("heating_value_ratio", "DOUBLE", "Gross over net heating value; 1 for a fixed price"),
    Column("net_eur_mwh", "DOUBLE", "The price by net heating value, EUR/MWh of fuel"),
    Column("carbon_price_eur_t", "DOUBLE", "EUR a tonne of CO2; null if none was known", nullable=True),
    Column("emission_t_mwh", "DOUBLE", "CO2, tonnes for each MWh of fuel"),
    Column("carbon_eur_mwh", "DOUBLE", "The cost of that CO2, EUR/MWh of fuel"),
    Column("fuel_price_eur_mwh", "DOUBLE", "Fuel with its carbon cost, EUR/MWh of fuel"),
)
LOOK_AHEAD = (
    Column("for_day", "DATE", "The later day"),
    *PERIOD,
    Column("price_eur_mwh", "DOUBLE", "Forecast price, EUR/MWh"),
)
PRICE_SCENARIO = (
    Column("price_scenario", "INTEGER", "A whole day of prices, from 1. All are equally likely"),
    PERIOD[0],
    Column("price_eur_mwh", "DOUBLE", "Clearing price, EUR/MWh"),
)
CAVEAT = (
    Column("code", "VARCHAR", "Its kind, such as simulated or late_input; docs/desk.md lists them"),
    Column("severity", "VARCHAR", "error (do not send), warning (check first) or note (the bid is ready all the same)"),
    Column("text", "VARCHAR", "What is wrong"),
    Column("remedy", "VARCHAR", "What to do about it"),
)

_FEATURES = (
    daily(
        "day_inputs",
        "Each input of a day's plan, as known at gate closure",
        Column("input", "VARCHAR", "Name of the input table, such as gas_prices"),
        Column("source", "VARCHAR", "File of the newest row used, `plant file`, or `none`"),
        Column("newest_day", "DATE", "Day of the newest row used; null if there is none", nullable=True),
        Column("age_days", "INTEGER", "From newest_day to the operating day, days", nullable=True),
        Column("late", "BOOLEAN", "Whether the input was overdue, so that other data stood in"),
        Column("note", "VARCHAR", "What was used, and anything that stood in or was left out"),
    ),
    daily("day_caveats", "What is wrong with a day's inputs. Its plan takes them over", *CAVEAT),
    daily(
        "cleaning",
        "What was left out of the history, and why",
        Column("input", "VARCHAR", "Name of the input table"),
        Column("first_day", "DATE", "First day of the run of days concerned"),
        Column("last_day", "DATE", "Last day of that run"),
        Column("hours", "INTEGER", "Time left out, hours"),
        Column("reason", "VARCHAR", "Why it was left out"),
    ),
    daily(
        "dam_forecasts",
        "The DAM prices that a day was planned on",
        *PERIOD,
        Column("zone", "VARCHAR", "Zone in dam_prices that is forecast"),
        Column("method", "VARCHAR", "own, regression, naive, representative, or hindsight for the realised prices"),
        Column("price_eur_mwh", "DOUBLE", "Forecast price, EUR/MWh"),
    ),
    daily("dam_look_ahead", "The DAM prices forecast at a day's gate closure for the days after it", *LOOK_AHEAD),
    daily(
        "dam_price_scenarios",
        "Scenarios of DAM prices: the forecast plus one past day's errors",
        *PRICE_SCENARIO,
    ),
    daily(
        "day_profiles",
        "The other series that a day was planned on",
        *PERIOD,
        SESSION,
        Column("fuel_price_eur_mwh", "DOUBLE", "Fuel with its carbon cost, EUR/MWh of fuel"),
        Column("asm_reference_eur_mwh", "DOUBLE", "The price to which past ASM spreads are added, EUR/MWh"),
        Column("heat_mw", "DOUBLE", "Heat demand, MW; null without heat", nullable=True),
        Column("pv_forecast_mw", "DOUBLE", "PV forecast, MW; null without PV", nullable=True),
        Column("clear_sky_w_m2", "DOUBLE", "Clear-sky irradiance in the hour, W/m2; null without PV", nullable=True),
        added=(
            Column(
                "pv_margin_eur_mwh", "DOUBLE", "Cost of PV imbalance, EUR/MWh; null if none is planned", nullable=True
            ),
        ),
    ),
    daily("day_fuel", "How the day's fuel price is made up; no row for a plant without units", *FUEL),
    daily(
        "asm_sessions",
        "The cleaned ASM history that a day's matrices are fitted on. An unknown session has no row",
        Column("past_day", "DATE", "Day of the past session"),
        SESSION,
        Column("hours", "INTEGER", "Length of the session, hours"),
        Column("accepted_mw", "DOUBLE", "Mean accepted power over the session, MW; 0 if there was no call"),
        Column("price_eur_mwh", "DOUBLE", "Mean accepted price, EUR/MWh; null if none is usable", nullable=True),
        Column("pricing", "VARCHAR", "dam_spread, fuel_spread or absolute: how the calls are priced"),
        Column("reference_eur_mwh", "DOUBLE", "DAM price, fuel cost or 0, by pricing, EUR/MWh", nullable=True),
    ),
    daily(
        "pv_errors",
        "The PV forecast's past errors, in daylight hours",
        _HOUR,
        Column("clear_sky_w_m2", "DOUBLE", "Clear-sky irradiance, W/m2"),
        Column("error_mw", "DOUBLE", "Output less forecast, MW"),
    ),
)
_DIAGNOSTICS = (
    daily(
        "decomposition",
        "The last two weeks of each series' additive decomposition",
        _SERIES,
        _HOUR,
        Column("observed_mw", "DOUBLE", "The series, MW"),
        Column("trend_mw", "DOUBLE", "Centred mean over a week, MW"),
        Column("seasonal_mw", "DOUBLE", "Mean for the hour of the week, less the trend, MW"),
        Column("residual_mw", "DOUBLE", "The series less its trend and seasonal part, MW"),
    ),
    daily(
        "correlations",
        "Pearson correlation of the residuals of accepted ASM power with those of other series",
        _SERIES,
        Column("pearson", "DOUBLE", "Coefficient, -1 to 1"),
        _HOURS_USED,
    ),
    daily(
        "autocorrelations",
        "Autocorrelation of the hourly series",
        _SERIES,
        Column("lag_h", "INTEGER", "Lag, hours"),
        Column("acf", "DOUBLE", "Autocorrelation, -1 to 1"),
        Column("pacf", "DOUBLE", "Partial autocorrelation, -1 to 1"),
        _HOURS_USED,
    ),
)

TABLES = (*_FEATURES, *_DIAGNOSTICS)
FEATURE_TABLES = tuple(table.name for table in _FEATURES)
