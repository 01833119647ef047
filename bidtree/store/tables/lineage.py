"""The table of what each stored result was made from, which shows when it is out of date."""

from bidtree.store.schema import DAY, PLAN_KEY, PLANT, Column, Table

CODE, PLANT_FILE = "bidtree itself", "the plant file"  # the sources of every result

ORIGIN = (
    Column("source", "VARCHAR", "An input table, or the plant file, the state at midnight, bidtree itself and so on"),
    Column("query", "VARCHAR", "The days and series read of an input table, as JSON", nullable=True),
    Column("sha256", "VARCHAR", "SHA-256 of the values that were used"),
    Column("files_sha256", "VARCHAR", "SHA-256 of the files that held them", nullable=True),
)

TABLES = (
    Table(
        "lineage",
        "daily",
        "What a day's stored stages were made from. A stage without rows is out of date",
        (PLANT, DAY, Column("stage", "VARCHAR", "features, matrices, tree or settlement"), *ORIGIN),
    ),
    Table("plan_lineage", "plan", "What a plan was made from", (*PLAN_KEY, *ORIGIN)),
)
