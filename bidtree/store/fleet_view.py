"""The view `plants`: every plant with the state of tomorrow's bid, so that one without a plan stays in sight."""

from bidtree.store.caveats import NOTE
from bidtree.store.schema import PLANT, Column
from bidtree.store.sql import TOMORROW
from bidtree.store.tables import TABLES
from bidtree.store.tables.operation import FAILED, RUNNING

COLUMNS = (
    PLANT,
    Column("day", "DATE", "The next Italian day, which the next six columns are about"),
    Column("status", "VARCHAR", "ready, degraded, failed, running or not_run"),
    Column(
        "reason",
        "VARCHAR",
        "Why it is degraded or failed: its errors and warnings in plan_caveats, or why there is no plan",
        nullable=True,
    ),
    Column("version", "INTEGER", "Version of the plan in force; null without one", nullable=True),
    Column("expected_profit_eur", "DOUBLE", "Its expected profit, EUR", nullable=True),
    Column("simulated", "BOOLEAN", "Whether it rests on simulated data", nullable=True),
    Column("before_gate_closure", "BOOLEAN", "Whether it was stored in time to be bid", nullable=True),
    Column("last_planned_day", "DATE", "The latest day that has a plan", nullable=True),
    Column("last_run_day", "DATE", "The day of the plant's newest run, of any task", nullable=True),
    Column("last_run_status", "VARCHAR", "How that run stands, as in runs", nullable=True),
    Column("last_run_reason", "VARCHAR", "Why it failed", nullable=True),
    *(column for column in TABLES["plant_files"].columns if column.name not in ("plant", "settings_sha256")),
)

# `bidtree.desk.standing` has the same rules, and keeps the caveats of tomorrow's plans up to date.
ROWS = f"""
    WITH newest AS (
        SELECT plant, day AS last_run_day, status AS last_run_status, reason AS last_run_reason FROM runs
        QUALIFY row_number() OVER (PARTITION BY plant ORDER BY started_utc DESC, day DESC) = 1
    ), tried AS (
        SELECT * FROM runs WHERE day = {TOMORROW} AND task = 'plan'
        QUALIFY row_number() OVER (PARTITION BY plant ORDER BY started_utc DESC) = 1
    ), objections AS (
        SELECT plant, string_agg(text, chr(10) ORDER BY severity, code, text) AS texts,
            bool_or(code = 'bid_files') AS lacks_files
        FROM plan_caveats WHERE day = {TOMORROW} AND severity <> '{NOTE}' GROUP BY plant
    ), causes AS (
        SELECT f.*, {TOMORROW} AS day, p.version, p.expected_profit_eur, p.simulated_inputs AS simulated,
            p.before_gate_closure, t.status AS run_status, p.version IS NOT NULL AND lacks_files IS NOT TRUE AS has_bid,
            CASE WHEN p.version IS NOT NULL THEN texts
                ELSE coalesce(f.file_fault, CASE WHEN t.status = '{FAILED}' THEN t.reason END) END AS reason
        FROM plant_files AS f LEFT JOIN tried AS t USING (plant) LEFT JOIN objections USING (plant)
        LEFT JOIN (SELECT * FROM plans WHERE day = {TOMORROW}) AS p USING (plant)
    )
    SELECT *, CASE
        WHEN has_bid THEN CASE WHEN reason IS NULL THEN 'ready' ELSE 'degraded' END
        WHEN run_status = '{RUNNING}' THEN 'running' WHEN reason IS NOT NULL THEN 'failed' ELSE 'not_run' END AS status
    FROM causes LEFT JOIN newest USING (plant)
    LEFT JOIN (SELECT plant, max(day) AS last_planned_day FROM plans_versions GROUP BY 1) USING (plant)"""
