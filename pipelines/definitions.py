"""What Dagster loads. Importing it opens the home that BIDTREE_HOME names."""

from bidtree.util.process import tune_process

tune_process()

from pipelines.repository import build_definitions  # noqa: E402

defs = build_definitions()
