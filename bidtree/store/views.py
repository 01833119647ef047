"""Views that answer an analyst's everyday questions."""

from dataclasses import replace

from bidtree.market.gates import DAM
from bidtree.store import fleet_view, month_end_views
from bidtree.store.schema import DAY, PERIOD, PLANT, SESSION, SIMULATED, VERSION, Column, View
from bidtree.store.sql import TOMORROW, italian_time, utc_offset_h
from bidtree.store.tables import TABLES
from bidtree.store.tables.lineage import PLANT_FILE
from bidtree.store.tables.plans import DISPATCH, HINDSIGHT, PROBABILITY, SALES, SCENARIO
from bidtree.store.tables.settlement import POLICIES

_LOCAL_TIME = (
    Column("start_local", "TIMESTAMP", "Start of the period on Italian clocks, which show one hour twice in October"),
    Column("utc_offset_h", "INTEGER", "start_local less start_utc, hours"),
)


def with_local_time(view: View) -> View:
    """Orders are entered by the clock, so their views get the local time."""
    local = f"{italian_time('start_utc')} AS start_local, {utc_offset_h('start_utc')} AS utc_offset_h"
    return replace(view, columns=(*view.columns, *_LOCAL_TIME), select=f"SELECT *, {local} FROM ({view.select})")


def _view(name: str, comment: str, columns: tuple[Column, ...], rows: str, order: str) -> View:
    """Declares a view that takes these columns from `rows`, with their declared types."""
    selected = ", ".join(f'CAST("{column.name}" AS {column.type}) AS "{column.name}"' for column in columns)
    return View(name, comment, columns, f"SELECT {selected} FROM ({rows}) ORDER BY {order}")


def _columns_of(table: str, *names: str) -> list[Column]:
    return [column for column in TABLES[table].columns if column.name in names]


def _by_scenario(name: str, comment: str, table: str, columns: tuple[Column, ...]) -> View:
    return _view(
        name,
        comment,
        (PLANT, DAY, SCENARIO, PROBABILITY, SESSION, *PERIOD, *columns, SIMULATED),
        f"""SELECT n.*, scenario, probability, session FROM {table} AS n
            JOIN scenario_nodes USING (plant, day, version, node)
            JOIN plan_scenarios USING (plant, day, version, scenario)""",
        "plant, day, scenario, period",
    )


_TOMORROWS_BIDS = _view(
    "tomorrows_bids",
    "The DAM orders in force for the next Italian day. `plants` also shows who has none, and why",
    (
        PLANT,
        DAY,
        VERSION,
        *PERIOD,
        *_columns_of("orders", "side", "quantity_mw", "price_eur_mwh", "step", "total_mw"),
        SIMULATED,
        *_columns_of("plans", "hindsight", "degraded", "degraded_reason"),
        *_LOCAL_TIME,
        Column(
            "status",
            "VARCHAR",
            "As in plants: only ready is safe to send. Null if the plant file is gone",
            nullable=True,
        ),
        *_columns_of("orders", "order_id", "form"),
    ),
    f"""SELECT * FROM orders JOIN plans USING (plant, day, version)
        LEFT JOIN (SELECT plant, status FROM plants) USING (plant) WHERE day = {TOMORROW} AND market = '{DAM}'""",
    "plant, period, side, form DESC, step, order_id",
)

_SETTLED_WITH = f"SELECT plant, day, sha256 FROM lineage WHERE stage = 'settlement' AND source = '{PLANT_FILE}'"
_OUTDATED_SETTLEMENTS = _view(
    "outdated_settlements",
    "The settled days whose plan or plant file has changed since. `bidtree backtest` does them again",
    (PLANT, DAY, Column("changed", "VARCHAR", f"{PLANT_FILE}, or the plan")),
    f"""SELECT plant, day, CASE WHEN l.sha256 IS DISTINCT FROM f.settings_sha256 THEN '{PLANT_FILE}'
            WHEN s.version <> p.version THEN 'the plan'
            WHEN NOT p.before_gate_closure AND m.sha256 <> f.settings_sha256 THEN '{PLANT_FILE}' END AS changed
        FROM (SELECT DISTINCT plant, day, version FROM settlements) AS s JOIN plant_files AS f USING (plant)
        LEFT JOIN ({_SETTLED_WITH}) AS l USING (plant, day) LEFT JOIN plans AS p USING (plant, day)
        LEFT JOIN (SELECT plant, day, sha256 FROM plan_lineage WHERE source = '{PLANT_FILE}') AS m USING (plant, day)
        WHERE changed IS NOT NULL""",
    "plant, day",
)

_MONTH = Column("month", "DATE", "First day of the month")
_EARNED = {name: Column(f"{name}_eur", "DOUBLE", f"Realised profit of the policy {name}, EUR") for name in POLICIES}
_PROFIT_BY_MONTH = _view(
    "profit_by_month",
    "What the plans earned on the settled days of each month, beside the other policies",
    (
        PLANT,
        _MONTH,
        Column("days", "INTEGER", "Number of days settled"),
        Column("expected_eur", "DOUBLE", "Profit that the plans expected, EUR"),
        *(_EARNED[name] for name in ("plan", "dam_only", "mean_value", "perfect_foresight")),
        Column("gain_over_dam_only_eur", "DOUBLE", "plan_eur less dam_only_eur, EUR"),
        Column("gain_over_mean_value_eur", "DOUBLE", "plan_eur less mean_value_eur, EUR"),
        replace(HINDSIGHT, comment="True if any day was planned with hindsight"),
        replace(SIMULATED, comment="True if any day rests on simulated data"),
        _EARNED["single_day"],
        Column("mixes_plant_files", "BOOLEAN", "True if its days were settled with different settings, as of fuel"),
        Column("outdated_days", "INTEGER", "How many of its days are in outdated_settlements"),
        _EARNED["no_intraday"],
    ),
    f"""SELECT plant, date_trunc('month', day) AS month, count(DISTINCT day) AS days,
            sum(expected_profit_eur) FILTER (policy = 'plan') AS expected_eur,
            {", ".join(f"sum(profit_eur) FILTER (policy = '{name}') AS {name}_eur" for name in POLICIES)},
            plan_eur - dam_only_eur AS gain_over_dam_only_eur, plan_eur - mean_value_eur AS gain_over_mean_value_eur,
            bool_or(s.hindsight) AS hindsight, bool_or(simulated) AS simulated,
            count(DISTINCT sha256) > 1 AS mixes_plant_files,
            count(DISTINCT day) FILTER (changed IS NOT NULL) AS outdated_days
        FROM settlements AS s LEFT JOIN plans_versions USING (plant, day, version)
        LEFT JOIN ({_SETTLED_WITH}) USING (plant, day) LEFT JOIN outdated_settlements USING (plant, day)
        GROUP BY 1, 2""",
    "plant, month",
)

FORECAST_ERROR = _view(
    "forecast_error",
    "Each DAM price forecast beside the price that came, averaged over the forecast's period",
    (
        PLANT,
        DAY,
        *PERIOD,
        *(column for column in TABLES["dam_forecasts"].columns if column.name in ("zone", "method")),
        Column("forecast_eur_mwh", "DOUBLE", "Forecast price, EUR/MWh"),
        Column("price_eur_mwh", "DOUBLE", "Clearing price, EUR/MWh"),
        Column("error_eur_mwh", "DOUBLE", "Forecast less clearing price, EUR/MWh"),
        SIMULATED,
    ),
    """SELECT f.plant, f.day, f.period, f.start_utc, f.minutes, f.zone, f.method, f.price_eur_mwh AS forecast_eur_mwh,
            avg(p.price_eur_mwh) AS price_eur_mwh, f.price_eur_mwh - avg(p.price_eur_mwh) AS error_eur_mwh,
            bool_or(f.simulated OR p.simulated) AS simulated
        FROM dam_forecasts AS f JOIN dam_prices AS p ON p.zone = f.zone AND p.day = f.day
            AND p.start_utc < f.start_utc + to_minutes(f.minutes) AND f.start_utc < p.start_utc + to_minutes(p.minutes)
        GROUP BY 1, 2, 3, 4, 5, 6, 7, 8 HAVING sum(p.minutes) >= f.minutes""",
    "plant, day, period",
)

_PERCENTS = (5, 10, 25, 50, 75, 90, 95)
_PRICE_QUANTILES = _view(
    "dam_price_quantiles",
    "Each DAM price forecast with the quantiles of its scenarios. From p10 to p90 is the 80 % band",
    (
        PLANT,
        DAY,
        *PERIOD,
        Column("forecast_eur_mwh", "DOUBLE", "Forecast price, EUR/MWh"),
        *(
            Column(f"p{n:02}_eur_mwh", "DOUBLE", f"The price stays under it {n} times in 100, EUR/MWh")
            for n in _PERCENTS
        ),
        SIMULATED,
    ),
    f"""SELECT plant, day, period, start_utc, minutes, f.simulated, f.price_eur_mwh AS forecast_eur_mwh,
            {", ".join(f"quantile_cont(s.price_eur_mwh, {n / 100}) AS p{n:02}_eur_mwh" for n in _PERCENTS)}
        FROM dam_forecasts AS f JOIN dam_price_scenarios AS s USING (plant, day, period)
        GROUP BY 1, 2, 3, 4, 5, 6, 7""",
    "plant, day, period",
)


def _days_held() -> str:
    """Returns SQL for the days of each input series. Tables with rows only for calls are covered by asm_days."""
    inputs = [table for table in TABLES.values() if table.kind == "input"]
    return " UNION ALL ".join(
        f"""SELECT '{table.name}' AS table_name, concat_ws(' ', {", ".join(table.series) or "''"}) AS series, day,
            bool_or(simulated) AS simulated FROM {table.name} GROUP BY ALL"""
        for table in inputs
        if table.name == "asm_days" or "unit" not in table.series
    )


_DATA_COVERAGE = _view(
    "data_coverage",
    "The days held of each input series. For ASM acceptances, see the rows of asm_days",
    (
        Column("table_name", "VARCHAR", "Name of the input table"),
        Column("series", "VARCHAR", "The zone, unit, plant or source; empty if the table has one series"),
        Column("first_day", "DATE", "First day held"),
        Column("last_day", "DATE", "Last day held"),
        Column("days", "INTEGER", "Number of days held"),
        Column("missing_days", "INTEGER", "Number of days between the first and the last that have no row"),
        Column("simulated_days", "INTEGER", "Number of days held that are simulated"),
    ),
    f"""SELECT table_name, series, min(day) AS first_day, max(day) AS last_day, count(*) AS days,
            max(day) - min(day) + 1 - count(*) AS missing_days, count_if(simulated) AS simulated_days
        FROM ({_days_held()}) GROUP BY 1, 2""",
    "table_name, series",
)

VIEWS = (
    _view(
        "plants",
        "One row for each plant file: whether tomorrow's bid is ready, and if not, why",
        fleet_view.COLUMNS,
        fleet_view.ROWS,
        "plant",
    ),
    _TOMORROWS_BIDS,
    _by_scenario(
        "dispatch_by_scenario", "What each unit, store and PV field does in each scenario", "node_dispatch", DISPATCH
    ),
    _by_scenario("sales_by_scenario", "Calls and sales in each scenario", "node_sales", SALES),
    _OUTDATED_SETTLEMENTS,
    _PROFIT_BY_MONTH,
    month_end_views.BY_PLANT,
    month_end_views.OF_THE_FLEET,
    FORECAST_ERROR,
    _PRICE_QUANTILES,
    _DATA_COVERAGE,
)
