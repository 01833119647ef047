"""The rule that gives a bid its status, and the view `plants`, which applies it to tomorrow's bid of every plant."""

from functools import cache

from bidtree.store.caveats import NOTE
from bidtree.store.lake import cursor
from bidtree.store.schema import PLANT, Column
from bidtree.store.sql import TOMORROW
from bidtree.store.tables import TABLES
from bidtree.store.tables.operation import FAILED, RUNNING

READY, DEGRADED, NOT_RUN = "ready", "degraded", "not_run"
# `codes` lists the plan's stored errors and warnings. `run_status` is that of the day's last planning run.
_STATUS = f"""CASE
    WHEN has_plan AND len(codes) = 0 THEN '{READY}'
    WHEN has_plan AND NOT list_contains(codes, 'bid_files') THEN '{DEGRADED}'
    WHEN run_status = '{RUNNING}' THEN '{RUNNING}'
    WHEN has_plan OR is_file_broken OR run_status = '{FAILED}' THEN '{FAILED}'
    ELSE '{NOT_RUN}' END"""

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

ROWS = f"""
    WITH newest AS (
        SELECT plant, day AS last_run_day, status AS last_run_status, reason AS last_run_reason FROM runs
        QUALIFY row_number() OVER (PARTITION BY plant ORDER BY started_utc DESC, day DESC) = 1
    ), tried AS (
        SELECT * FROM runs WHERE day = {TOMORROW} AND task = 'plan'
        QUALIFY row_number() OVER (PARTITION BY plant ORDER BY started_utc DESC) = 1
    ), objections AS (
        SELECT plant, string_agg(text, chr(10) ORDER BY severity, code, text) AS texts, list(code) AS codes
        FROM plan_caveats WHERE day = {TOMORROW} AND severity <> '{NOTE}' GROUP BY plant
    ), facts AS (
        SELECT f.*, {TOMORROW} AS day, p.version, p.expected_profit_eur, p.simulated_inputs AS simulated,
            p.before_gate_closure, p.version IS NOT NULL AS has_plan, coalesce(o.codes, []) AS codes,
            f.file_fault IS NOT NULL AS is_file_broken, t.status AS run_status,
            CASE WHEN p.version IS NOT NULL THEN texts
                ELSE coalesce(f.file_fault, CASE WHEN t.status = '{FAILED}' THEN t.reason END) END AS reason
        FROM plant_files AS f LEFT JOIN tried AS t USING (plant) LEFT JOIN objections AS o USING (plant)
        LEFT JOIN (SELECT * FROM plans WHERE day = {TOMORROW}) AS p USING (plant)
    )
    SELECT *, {_STATUS} AS status FROM facts LEFT JOIN newest USING (plant)
    LEFT JOIN (SELECT plant, max(day) AS last_planned_day FROM plans_versions GROUP BY 1) USING (plant)"""


@cache
def status_of(has_plan: bool, codes: tuple[str, ...], is_file_broken: bool, run_status: str | None) -> str:
    """Applies the view's rule to one bid, of any day."""
    facts = "SELECT ? AS has_plan, ?::VARCHAR[] AS codes, ? AS is_file_broken, ?::VARCHAR AS run_status"
    with cursor() as connection:
        connection.execute(f"SELECT {_STATUS} FROM ({facts})", [has_plan, list(codes), is_file_broken, run_status])
        ((status,),) = connection.fetchall()
    return str(status)
