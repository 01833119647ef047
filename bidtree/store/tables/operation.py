"""The tables of the home's plants, and of the runs that worked on them."""

from bidtree.store.schema import DAY, PLANT, Column, Table

RUNNING, SUCCEEDED, FAILED = "running", "succeeded", "failed"

TABLES = (
    Table(
        "runs",
        "daily",
        "Each run of a job, with a row for each plant and day that it covered, and why it failed",
        (
            PLANT,
            DAY,
            Column("run_id", "VARCHAR", "Dagster's id. It does not know a run that a broken plant file stopped"),
            Column("task", "VARCHAR", "plan, replan, settle or certify"),
            Column("scheduled", "BOOLEAN", "Whether the nightly schedule or the trading sensor started it"),
            Column("status", "VARCHAR", f"{RUNNING}, {SUCCEEDED} or {FAILED}; a run that was stopped has failed"),
            Column("reason", "VARCHAR", "Why it failed", nullable=True),
            Column("started_utc", "TIMESTAMP", "When it began, UTC"),
            Column("ended_utc", "TIMESTAMP", "When it ended or was found dead, UTC", nullable=True),
        ),
    ),
    Table(
        "plant_files",
        "home",
        "The plant files, as the last command or run found them",
        (
            PLANT,
            Column("nightly", "BOOLEAN", "Whether it is in the nightly schedule, as a broken file always is"),
            Column(
                "zone", "VARCHAR", "Bidding zone; null, as are the next three, if the file is broken", nullable=True
            ),
            Column("unit_code", "VARCHAR", "GME's unit code; empty if it has none", nullable=True),
            Column("export_limit_mw", "DOUBLE", "Most that it can sell, MW", nullable=True),
            Column("in_asm", "BOOLEAN", "Whether it takes part in the ASM", nullable=True),
            Column("file_fault", "VARCHAR", "Why the file cannot be read", nullable=True),
            Column("settings_sha256", "VARCHAR", "As lineage has it for results made with this file", nullable=True),
        ),
    ),
)
